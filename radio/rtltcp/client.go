// Package rtltcp receives from an RTL-SDR behind an rtl_tcp server.
//
// The protocol has no acknowledgements, timestamps or sequence numbers. So the client checks
// settings itself, never lets the server's queue grow, and drops the samples that may predate a
// command. If the connection breaks or falls silent it reconnects, and reports the pause as a gap.
package rtltcp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"sync"
	"time"

	"github.com/fadekey/fadekey/internal/radio/feed"
	"github.com/fadekey/fadekey/internal/units"
	"github.com/fadekey/fadekey/radio"
)

type timeouts struct {
	greeting  time.Duration // a server can take 5 s to notice that its last client has left
	silence   time.Duration // before a connection is given up
	reconnect time.Duration // without samples, before the server is given up
}

var defaultTimeouts = timeouts{greeting: 6 * time.Second, silence: 3 * time.Second, reconnect: 10 * time.Second}

const (
	retryPause = 200 * time.Millisecond
	settleTime = 50 * time.Millisecond // for a command to pass through USB and the tuner to lock
	paceWindow = 5 * time.Second
)

// A Client is a [radio.Receiver] and a [radio.Tuner].
type Client struct {
	address  string
	stream   radio.Stream
	gainDB   float64
	timeouts timeouts
	queue    *feed.Queue
	stop     context.CancelFunc
	stopped  chan struct{}

	mu        sync.Mutex
	settings  radio.Settings // CarrierHz follows Tune
	conn      net.Conn
	tuner     tuner
	roundTrip time.Duration
}

// Dial connects to the server at host:port and sets the dongle up. The context bounds only that.
func Dial(ctx context.Context, address string, s radio.Settings) (*Client, error) {
	return dial(ctx, address, s, defaultTimeouts)
}

func dial(ctx context.Context, address string, s radio.Settings, t timeouts) (*Client, error) {
	c := &Client{address: address, settings: s, timeouts: t, stopped: make(chan struct{})}
	if err := c.checkSettings(); err != nil {
		return nil, c.named(err)
	}
	c.queue = feed.New(c.stream, s.Transmit, 2*(t.reconnect+t.greeting))
	conn, err := c.connect(ctx, t.greeting)
	if err != nil {
		return nil, c.named(err)
	}
	c.warnOfTuning(s.CarrierHz)
	if got := float64(c.tuner.nearestGain(c.gainDB)) / 10; s.RxGain != "" && !s.RxGain.Auto() && math.Abs(got-c.gainDB) > 1 {
		c.warnf("using a gain of %g dB, the nearest to %g that the %s tuner has", got, c.gainDB, c.tuner.name)
	}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	c.stop = stop
	go c.run(life, conn)
	return c, nil
}

func (c *Client) checkSettings() (err error) {
	s := c.settings
	if s.Transmit {
		return fmt.Errorf("this is an RTL-SDR, and %w", radio.ErrReceiveOnly)
	}
	if err := s.Validate(); err != nil {
		return err
	}
	c.stream = radio.Stream{RateHz: math.Round(s.RateHz), CarrierHz: s.CarrierHz, Format: radio.CU8}
	if err := checkRate(c.stream.RateHz); err != nil {
		return err
	}
	if c.gainDB, err = wantedGain(s.RxGain); err != nil {
		return err
	}
	if s.RateHz > steadyRateHz {
		c.warnf("above %vsps most dongles drop samples, and rtl_tcp does not tell", units.Hz(steadyRateHz))
	}
	return checkCarrier(s.CarrierHz)
}

// connect opens a connection, waits for the greeting and sends every setting.
func (c *Client) connect(ctx context.Context, patience time.Duration) (net.Conn, error) {
	began := time.Now()
	conn, err := (&net.Dialer{Timeout: patience}).DialContext(ctx, "tcp", c.address)
	if err != nil {
		return nil, fmt.Errorf("cannot connect (is rtl_tcp running there?): %w", cause(err))
	}
	roundTrip := time.Since(began)
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_ = conn.SetReadDeadline(time.Now().Add(patience)) // if it fails, so does the read
	t, err := readGreeting(conn)
	if err == nil {
		c.mu.Lock()
		c.conn, c.tuner, c.roundTrip = conn, t, roundTrip
		c.queue.Interrupt(c.staleSamples(3 * settleTime))
		err = c.send(setupCommands(c.settings, t.nearestGain(c.gainDB)))
		c.mu.Unlock()
	}
	if err == nil {
		return conn, nil
	}
	_ = conn.Close()
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, fmt.Errorf("no greeting within %v: rtl_tcp serves one client at a time, so another may be connected", patience.Round(time.Second))
	}
	return nil, cause(err)
}

// staleSamples is how many samples may still arrive with old settings: a block on its way, the
// block being filled, and those taken while the command travels and takes effect.
func (c *Client) staleSamples(settle time.Duration) int64 {
	return 2*blockSamples + int64((settle+c.roundTrip).Seconds()*c.stream.RateHz)
}

func (c *Client) send(commands []byte) error {
	_ = c.conn.SetWriteDeadline(time.Now().Add(c.timeouts.silence)) // if it fails, so does the write
	_, err := c.conn.Write(commands)
	return err
}

// run drains one connection after another, until ctx ends or the server stays away.
func (c *Client) run(ctx context.Context, conn net.Conn) {
	defer close(c.stopped)
	var giveUp time.Time
	for {
		received, err := c.drain(ctx, conn)
		if ctx.Err() != nil {
			return
		}
		if received || giveUp.IsZero() {
			giveUp = time.Now().Add(c.timeouts.reconnect)
			c.warnf("%v; reconnecting", err)
		}
		for conn = nil; conn == nil; {
			select {
			case <-ctx.Done():
				return
			case <-time.After(retryPause):
			}
			left := time.Until(giveUp)
			if left <= 0 {
				c.queue.Fail(fmt.Errorf("%w: no samples for %v: %w", radio.ErrStalled, c.timeouts.reconnect, err))
				return
			}
			var dialErr error
			if conn, dialErr = c.connect(ctx, min(left, c.timeouts.greeting)); dialErr != nil && left > time.Second {
				err = dialErr
			}
		}
	}
}

// drain queues samples until the connection fails, and closes it. It reports whether any were of use.
func (c *Client) drain(ctx context.Context, conn net.Conn) (received bool, err error) {
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	c.mu.Lock()
	staleBytes := 2 * c.staleSamples(3*settleTime)
	c.mu.Unlock()
	buf := make([]byte, 2*blockSamples)
	pace := paceMeter{since: time.Now()}
	var total int64
	for held, suspect := 0, false; ; {
		_ = conn.SetReadDeadline(time.Now().Add(c.timeouts.silence / 2)) // if it fails, so does the read
		n, err := conn.Read(buf[held:])
		total += int64(n)
		// One missed deadline may only mean that this process was suspended.
		silent := errors.Is(err, os.ErrDeadlineExceeded)
		if err != nil && (suspect || !silent) {
			return total > staleBytes, cause(err)
		}
		suspect = silent
		n += held
		c.queue.Push(buf[:n&^1])
		held = copy(buf, buf[n&^1:n]) // a read can end between I and Q
		if share, slow := pace.slow(total/2, c.stream.RateHz); slow {
			c.warnf("only %.0f%% of the samples are arriving: the link is too slow, so they come late or are lost unmarked", 100*share)
		}
	}
}

// A paceMeter notices, once, that samples arrive slower than they are taken.
type paceMeter struct {
	since  time.Time
	before int64
	warned bool
}

func (p *paceMeter) slow(samples int64, rateHz float64) (share float64, slow bool) {
	elapsed := time.Since(p.since)
	if p.warned || elapsed < paceWindow {
		return 0, false
	}
	share = float64(samples-p.before+blockSamples) / (elapsed.Seconds() * rateHz)
	p.since, p.before, p.warned = time.Now(), samples, share < 0.9
	return share, p.warned
}

// cause strips a network error of the addresses that our messages already give.
func cause(err error) error {
	switch op, ok := errors.AsType[*net.OpError](err); {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the server closed the connection")
	case errors.Is(err, os.ErrDeadlineExceeded):
		return errors.New("the server is silent")
	case ok:
		return op.Err
	}
	return err
}

// Stream implements [radio.Receiver].
func (c *Client) Stream() radio.Stream { return c.stream }

// Read implements [radio.Receiver].
func (c *Client) Read(ctx context.Context, buf []complex64) (radio.Block, error) {
	block, err := c.queue.Read(ctx, buf)
	if err != nil && ctx.Err() == nil {
		err = c.named(err)
	}
	return block, err
}

// Tune implements [radio.Tuner]. It costs two of the server's blocks: 0.16 s at 2.4 Msps.
func (c *Client) Tune(ctx context.Context, carrierHz float64) error {
	if err := checkCarrier(carrierHz); err != nil {
		return c.named(err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.settings.CarrierHz = carrierHz
	c.warnOfTuning(carrierHz)
	if c.send(appendCommand(nil, opFrequency, int64(math.Round(carrierHz)))) != nil {
		_ = c.conn.Close() // the next connection starts on the new carrier
	}
	c.queue.Retune(carrierHz, c.staleSamples(settleTime))
	return ctx.Err()
}

func (c *Client) warnOfTuning(hz float64) {
	if t := &c.tuner; hz < t.lowHz || hz > t.highHz {
		c.warnf("the %s tuner covers %vHz to %vHz; at %vHz it may silently stay where it was",
			t.name, units.Hz(t.lowHz), units.Hz(t.highHz), units.Hz(hz))
		t.lowHz, t.highHz = 0, math.Inf(1) // once is enough
	}
}

// String names the hardware.
func (c *Client) String() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return fmt.Sprintf("RTL-SDR (%s tuner) through rtl_tcp", c.tuner.name)
}

// Close hangs up.
func (c *Client) Close() error {
	c.stop()
	<-c.stopped
	c.queue.Fail(net.ErrClosed)
	return nil
}

func (c *Client) named(err error) error { return fmt.Errorf("rtltcp://%s: %w", c.address, err) }

func (c *Client) warnf(format string, args ...any) {
	if warn := c.settings.Warn; warn != nil {
		warn(c.named(fmt.Errorf(format, args...)).Error())
	}
}
