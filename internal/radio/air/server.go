package air

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/fadekey/fadekey/internal/accept"
	"github.com/fadekey/fadekey/internal/frame"
	"github.com/fadekey/fadekey/internal/units"
	"github.com/fadekey/fadekey/radio/sim"
)

const (
	maxClients    = 32
	clientTimeout = 10 * time.Second
)

// Options describe the medium that a Server offers.
type Options struct {
	Medium     sim.Config
	Hardware   func(sim.Place) sim.Hardware // a client may choose another rate and carrier
	Turnaround time.Duration                // from a client's Send to its burst, during which it is deaf
	Room       Room
	Faults     []Fault
	Note       func(string) // told of clients and faults, from any goroutine; may be nil
}

// Stats count what a Server has done.
type Stats struct {
	Radios int               `json:"radios"`
	Bursts int64             `json:"bursts"`
	Faults map[FaultKind]int `json:"faults"`
}

// A Server runs a simulated link against the wall clock.
type Server struct {
	options Options
	link    *sim.Link
	began   time.Time

	// mu also orders readings of the clock, so that no radio reads past a burst as it is sent.
	mu        sync.Mutex
	stats     Stats
	unplugged map[sim.Place]float64 // until when
}

// NewServer starts the link's clock.
func NewServer(o Options) (*Server, error) {
	link, err := sim.NewLink(o.Medium)
	return &Server{
		options: o, link: link, began: time.Now(),
		stats: Stats{Faults: map[FaultKind]int{}}, unplugged: map[sim.Place]float64{},
	}, err
}

// Stats returns the counts. Call it once serving has ended.
func (s *Server) Stats() Stats { return s.stats }

// Serve gives a radio to each air:// client of l. It closes l and returns nil when ctx ends.
func (s *Server) Serve(ctx context.Context, l net.Listener) error {
	return s.serve(ctx, l, s.serveNode)
}

func (s *Server) serve(ctx context.Context, l net.Listener, handle func(context.Context, net.Conn) error) error {
	return accept.Each(ctx, l, maxClients, func(ctx context.Context, conn net.Conn) {
		if err := handle(ctx, conn); ctx.Err() == nil {
			s.notef("%s %v", conn.RemoteAddr(), err)
		}
	})
}

func (s *Server) notef(format string, args ...any) {
	if s.options.Note != nil {
		s.options.Note(fmt.Sprintf(format, args...))
	}
}

func (s *Server) now() float64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return time.Since(s.began).Seconds()
}

// transmit puts a burst on the air after the turn-around, and returns when it will be over.
func (s *Server) transmit(r *sim.Radio, burst []complex64) (float64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats.Bursts++
	at := (time.Since(s.began) + s.options.Turnaround).Seconds()
	return at + float64(len(burst))/r.Stream().RateHz, r.SendAt(at, r.Stream().CarrierHz, burst)
}

func (s *Server) serveNode(ctx context.Context, raw net.Conn) error {
	conn, err := frame.Open(ctx, raw, protocol, clientTimeout)
	if err != nil {
		return err
	}
	st, err := s.admit(ctx, conn)
	if err != nil {
		return err
	}
	defer st.close()
	stream := st.radio.Stream()
	s.notef("%s is %v, at %v samples a second on %vHz", raw.RemoteAddr(), st.place, units.Hz(stream.RateHz), units.Hz(stream.CarrierHz))

	var payload []byte
	for {
		ready := conn.Ready()
		if st.busy() {
			ready = nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ready:
			var kind frame.Kind
			if kind, payload, err = conn.Receive(ctx, payload[:0], maxBurstSamples*signed.Size); err == nil {
				err = st.obey(ctx, kind, payload)
			}
		case <-st.ticker.C:
			err = st.advance(ctx, func(index int64, samples []complex64) error {
				payload = binary.BigEndian.AppendUint64(payload[:0], uint64(index))
				payload = appendSamples(appendHz(payload, st.radio.Stream().CarrierHz), signed, samples)
				return conn.Send(ctx, kindSamples, payload)
			})
		}
		if err != nil {
			return err
		}
	}
}

// admit reads a client's plug and answers it.
func (s *Server) admit(ctx context.Context, conn *frame.Conn) (*station, error) {
	kind, payload, err := conn.Receive(ctx, nil, maxJSONBytes)
	if err != nil {
		return nil, err
	}
	var p plug
	if kind != kindPlug || json.Unmarshal(payload, &p) != nil {
		return nil, errMalformed
	}
	place, ok := parsePlace(p.Place)
	if !ok {
		return nil, errMalformed
	}
	st, refusal := s.newStation(place, p.RateHz, p.CarrierHz)
	answer := welcome{MediumHz: s.options.Medium.CarrierHz, TurnaroundSeconds: s.options.Turnaround.Seconds(), Room: s.options.Room}
	if refusal != nil {
		answer.Refusal, refusal = refusal.Error(), fmt.Errorf("was refused: %w", refusal)
	} else {
		answer.RateHz, answer.CarrierHz = st.radio.Stream().RateHz, st.radio.Stream().CarrierHz
	}
	if payload, err = json.Marshal(answer); err == nil {
		err = conn.Send(ctx, kindWelcome, payload)
	}
	if err != nil && st != nil {
		st.close()
	}
	return st, cmp.Or(refusal, err)
}

// plug returns a radio that stands at the present.
func (s *Server) plug(place sim.Place, rateHz, carrierHz float64) (*sim.Radio, error) {
	h := s.options.Hardware(place)
	h.RateHz, h.CarrierHz = cmp.Or(rateHz, h.RateHz), cmp.Or(carrierHz, h.CarrierHz)
	if h.RateHz < minRateHz || h.RateHz > maxRateHz {
		return nil, fmt.Errorf("simulated radios sample at %v to %v, not %v", units.Hz(minRateHz), units.Hz(maxRateHz), units.Hz(h.RateHz))
	}
	r, err := s.link.Plug(place, h)
	if err == nil {
		r.SkipTo(s.now())
	}
	return r, err
}

var errUnplugged = errors.New("was unplugged by an injected fault")
