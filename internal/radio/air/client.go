package air

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/fadekey/fadekey/internal/frame"
	"github.com/fadekey/fadekey/internal/pause"
	"github.com/fadekey/fadekey/internal/radio/feed"
	"github.com/fadekey/fadekey/internal/units"
	"github.com/fadekey/fadekey/radio"
)

const redialPause = 100 * time.Millisecond

// patience is how long a client bears a silent or absent server. Tests shorten it.
var patience = 5 * time.Second

// A Client is a simulated half-duplex radio on a Server. If the connection drops it reconnects,
// and reports the time between as lost samples.
type Client struct {
	uri, address string
	settings     radio.Settings
	turnaround   time.Duration
	room         Room

	queue *feed.Queue
	stop  context.CancelFunc
	done  chan struct{} // closed when the receiving goroutine has ended

	mu   sync.Mutex
	conn *frame.Conn
	plug plug
}

// Dial connects to "air://host:port/place". The place is alice, bob or eve, and by default eve.
// Gains have no effect, and since nothing is radiated none is needed to transmit.
func Dial(ctx context.Context, uri string, s radio.Settings) (*Client, error) {
	u, err := url.Parse(uri)
	if err != nil || u.Scheme != "air" || u.Opaque != "" || u.RawQuery != "" {
		return nil, fmt.Errorf("%q is not of the form air://host:port", uri)
	}
	place := cmp.Or(strings.Trim(u.Path, "/"), "eve")
	if _, ok := parsePlace(place); !ok {
		return nil, fmt.Errorf("%s: the place after the port must be alice, bob or eve", uri)
	}
	c := &Client{
		uri: uri, address: net.JoinHostPort(cmp.Or(u.Hostname(), "127.0.0.1"), cmp.Or(u.Port(), DefaultPort)),
		settings: s, plug: plug{place, s.RateHz, s.CarrierHz}, done: make(chan struct{}),
	}
	w, err := c.redial(ctx, time.Second) // the server may have been started a moment ago
	if err != nil {
		return nil, fmt.Errorf("%s: %w", uri, err)
	}
	c.plug.RateHz, c.plug.CarrierHz = w.RateHz, w.CarrierHz
	c.room = w.Room
	c.turnaround = time.Duration(w.TurnaroundSeconds * float64(time.Second))
	if math.Abs(w.CarrierHz/w.MediumHz-1) > 0.2 {
		s.Warnf("%s fades as at %vHz, and this radio is tuned to %vHz: give both the same --config",
			uri, units.Hz(w.MediumHz), units.Hz(w.CarrierHz))
	}
	c.queue = feed.New(c.Stream(), s.Transmit, 3*patience+c.turnaround) // receive gives up first
	ctx, c.stop = context.WithCancel(context.WithoutCancel(ctx))
	go c.receive(ctx)
	return c, nil
}

// At returns uri with a place, unless it has one or is not an air:// URI.
func At(uri, place string) string {
	u, err := url.Parse(uri)
	if err != nil || u.Scheme != "air" || u.Opaque != "" || strings.Trim(u.Path, "/") != "" {
		return uri
	}
	u.Path = "/" + place
	return u.String()
}

func (c *Client) redial(ctx context.Context, within time.Duration) (welcome, error) {
	for deadline := time.Now().Add(within); ; {
		w, err := c.connect(ctx)
		if err == nil || errors.Is(err, frame.ErrForeign) || time.Now().After(deadline) {
			return w, err
		}
		if err := pause.For(ctx, redialPause); err != nil {
			return w, err
		}
	}
}

func (c *Client) connect(ctx context.Context) (w welcome, err error) {
	raw, err := (&net.Dialer{Timeout: patience}).DialContext(ctx, "tcp", c.address)
	if err != nil {
		return w, cmp.Or(ctx.Err(), fmt.Errorf("nothing answers at %s: is 'fadekey air' running?", c.address))
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	conn, err := frame.Open(ctx, raw, protocol, patience)
	if err == nil {
		w, err = handshake(ctx, conn, c.plug)
	}
	if err != nil {
		_ = raw.Close()
		return w, fmt.Errorf("the server %w", err)
	}
	c.conn = conn
	return w, nil
}

func handshake(ctx context.Context, conn *frame.Conn, p plug) (w welcome, err error) {
	payload, err := json.Marshal(p)
	if err == nil {
		err = conn.Send(ctx, kindPlug, payload)
	}
	if err != nil {
		return w, err
	}
	kind, payload, err := conn.Receive(ctx, nil, maxJSONBytes)
	switch {
	case err != nil:
		return w, err
	case kind != kindWelcome || json.Unmarshal(payload, &w) != nil:
		return w, errMalformed
	case w.Refusal != "":
		return w, fmt.Errorf("refuses: %s", w.Refusal)
	case w.RateHz < minRateHz || w.RateHz > maxRateHz || w.TurnaroundSeconds < 0 || w.TurnaroundSeconds > 60:
		return w, errMalformed
	}
	return w, nil
}

// receive drains the connection whether or not anyone reads, so that samples never go stale.
func (c *Client) receive(ctx context.Context) {
	defer close(c.done)
	for {
		err := c.stream(ctx)
		_ = c.conn.Close()
		broke := time.Now()
		switch {
		case errors.Is(err, frame.ErrSilent):
			err = fmt.Errorf("%w: the server %w", radio.ErrStalled, err)
		case errors.Is(err, frame.ErrClosed):
			if _, err = c.redial(ctx, patience); err == nil {
				c.settings.Warnf("%s: reconnected after %v", c.uri, time.Since(broke).Round(time.Millisecond))
				c.queue.Interrupt(0)
				continue
			}
			err = fmt.Errorf("the radio has vanished: %w", err)
		default:
			err = fmt.Errorf("the server %w", err)
		}
		c.queue.Fail(fmt.Errorf("%s: %w", c.uri, err))
		return
	}
}

// stream queues the samples of one connection.
func (c *Client) stream(ctx context.Context) error {
	var payload []byte
	for next := int64(-1); ; {
		wait, cancel := context.WithTimeout(ctx, patience+c.turnaround)
		kind, received, err := c.conn.Receive(wait, payload[:0], samplesHeaderLen+maxBlockSamples*signed.Size)
		cancel()
		if payload = received; err != nil {
			return err
		} else if kind != kindSamples || len(payload) <= samplesHeaderLen || len(payload)%signed.Size != 0 {
			return errMalformed
		}
		index, samples := int64(binary.BigEndian.Uint64(payload)), payload[samplesHeaderLen:]
		if index < max(next, 0) {
			return errMalformed
		}
		c.mu.Lock()
		if parseHz(payload[8:]) == c.plug.CarrierHz { // or else they are from before a retune
			if next >= 0 {
				c.queue.Lose(index - next)
			}
			c.queue.Push(samples)
			next = index + int64(len(samples)/signed.Size)
		}
		c.mu.Unlock()
	}
}

// Stream implements radio.Receiver.
func (c *Client) Stream() radio.Stream {
	c.mu.Lock()
	defer c.mu.Unlock()
	return radio.Stream{RateHz: c.plug.RateHz, CarrierHz: c.plug.CarrierHz, Format: radio.CS8}
}

// Room returns the server's, for an Alice who walks in it.
func (c *Client) Room() Room { return c.room }

// Read implements radio.Receiver.
func (c *Client) Read(ctx context.Context, buf []complex64) (radio.Block, error) {
	return c.queue.Read(ctx, buf)
}

// Send implements radio.Transmitter. Like a real radio, it returns when the burst has gone out.
func (c *Client) Send(ctx context.Context, burst []complex64) error {
	if len(burst) > maxBurstSamples {
		return fmt.Errorf("%s: a burst of %d samples is over the limit of %d", c.uri, len(burst), maxBurstSamples)
	}
	c.command(ctx, kindBurst, appendSamples(nil, signed, burst))
	return pause.For(ctx, c.turnaround+time.Duration(float64(len(burst))/c.plug.RateHz*float64(time.Second)))
}

// Tune implements radio.Tuner.
func (c *Client) Tune(ctx context.Context, carrierHz float64) error {
	if !(carrierHz > 0) || math.IsInf(carrierHz, 0) {
		return fmt.Errorf("%s: cannot tune to %g Hz", c.uri, carrierHz)
	}
	c.mu.Lock()
	c.plug.CarrierHz = carrierHz
	c.queue.Retune(carrierHz, 0)
	c.mu.Unlock()
	c.command(ctx, kindTune, appendHz(nil, carrierHz))
	return ctx.Err()
}

// command leaves a failure to the receiving goroutine, which reconnects or tells Read.
func (c *Client) command(ctx context.Context, kind frame.Kind, payload []byte) {
	c.mu.Lock()
	conn := c.conn
	c.mu.Unlock()
	if conn.Send(ctx, kind, payload) != nil {
		_ = conn.Close()
	}
}

// Close unplugs the radio.
func (c *Client) Close() error {
	c.stop()
	<-c.done
	return nil
}
