package air

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/fadekey/fadekey/internal/dsp/fading"
	"github.com/fadekey/fadekey/internal/frame"
	"github.com/fadekey/fadekey/radio/sim"
)

const (
	tick = 2 * time.Millisecond
	// A radio that falls further behind the clock than this overflows, as a device's ring would.
	ringSeconds = 0.25
)

// A station is one client's radio, kept level with the clock.
type station struct {
	server   *Server
	place    sim.Place
	radio    *sim.Radio
	ticker   *time.Ticker
	schedule *schedule
	random   *rand.Rand
	buf      []complex64

	busyUntil, jammedUntil float64 // seconds on the link's clock
}

func (s *Server) newStation(place sim.Place, rateHz, carrierHz float64) (*station, error) {
	now := s.now()
	s.mu.Lock()
	unplugged := now < s.unplugged[place]
	s.mu.Unlock()
	if unplugged {
		return nil, errors.New("the radio is unplugged")
	}
	r, err := s.plug(place, rateHz, carrierHz)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats.Radios++
	random := fading.Rand(s.options.Medium.Seed, uint64(s.stats.Radios))
	return &station{
		server: s, place: place, radio: r, ticker: time.NewTicker(tick), random: random,
		schedule: newSchedule(s.options.Faults, place, now, random), buf: make([]complex64, maxBlockSamples),
	}, nil
}

func (st *station) close() {
	st.ticker.Stop()
	_ = st.radio.Close() // cannot fail
}

// busy reports whether the radio is sending or stalled, and so takes no commands.
func (st *station) busy() bool { return st.server.now() < st.busyUntil }

func (st *station) obey(ctx context.Context, kind frame.Kind, payload []byte) (err error) {
	switch {
	case kind == kindTune && len(payload) == 8:
		st.radio.SkipTo(st.server.now())
		return st.radio.Tune(ctx, parseHz(payload))
	case kind == kindBurst && len(payload)%signed.Size == 0:
		burst := make([]complex64, len(payload)/signed.Size)
		signed.Decode(burst, payload)
		st.busyUntil, err = st.server.transmit(st.radio, burst)
		st.radio.SkipTo(st.busyUntil)
		return err
	default:
		return errMalformed
	}
}

// advance delivers the samples up to the present.
func (st *station) advance(ctx context.Context, deliver func(index int64, samples []complex64) error) error {
	now := st.server.now()
	if f, ok := st.schedule.next(now); ok {
		if err := st.suffer(f, now); err != nil {
			return err
		}
	}
	if now-st.radio.Now() > ringSeconds {
		st.radio.SkipTo(now - tick.Seconds())
	}
	for due := int((now - st.radio.Now()) * st.radio.Stream().RateHz); due > 0; {
		samples := st.buf[:min(due, len(st.buf))]
		block, err := st.radio.Read(ctx, samples)
		if err != nil {
			return err
		}
		if now < st.jammedUntil {
			for i := range samples {
				samples[i] = complex(2*st.random.Float32()-1, 2*st.random.Float32()-1)
			}
		}
		if err := deliver(block.Index, samples); err != nil {
			return err
		}
		due -= len(samples)
	}
	return nil
}

func (st *station) suffer(f Fault, now float64) error {
	s, until := st.server, now+f.Length.Seconds()
	s.notef("fault: %s of %v's radio for %v", f.Kind, st.place, f.Length)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats.Faults[f.Kind]++
	switch f.Kind {
	case Unplug:
		s.unplugged[st.place] = until
		return errUnplugged
	case Jam:
		st.jammedUntil = until
	case Stall:
		st.busyUntil = until
		st.radio.SkipTo(until)
	case Overflow:
		st.radio.SkipTo(until)
	}
	return nil
}
