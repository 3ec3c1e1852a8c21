package sim

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"sync"

	"github.com/fadekey/fadekey/internal/dsp/fading"
	"github.com/fadekey/fadekey/internal/finite"
	"github.com/fadekey/fadekey/radio"
)

// A Radio is a simulated half-duplex transceiver. SendAt may be called from any goroutine; the
// other methods are for one goroutine at a time.
type Radio struct {
	link     *Link
	place    Place
	hardware Hardware
	seed     uint64
	crystal  float64 // true over nominal frequency
	phase    float64 // of the sample clock: sample n is taken at (n+phase)/rate
	tx       analog
	rx       frontEnd
	inbox    inbox

	sending sync.Mutex
	sent    uint64

	carrierHz    float64
	next, lost   int64 // the next sample to read, and how many were skipped just before it
	heard        []arrival
	propagator   propagator
	interference stretch
}

var (
	_ radio.Receiver    = (*Radio)(nil)
	_ radio.Transmitter = (*Radio)(nil)
	_ radio.Tuner       = (*Radio)(nil)
)

func newRadio(l *Link, place Place, h Hardware, seed uint64) *Radio {
	draw := fading.Rand(seed)
	r := &Radio{
		link: l, place: place, hardware: h, seed: seed, carrierHz: h.CarrierHz,
		crystal: 1 + h.PPM*1e-6, phase: draw.Float64(), tx: newAnalog(h, draw),
		rx: frontEnd{
			analog:    newAnalog(h, draw),
			noiseSeed: fading.Derive(seed, noisePart),
			noise:     float32(amplitude(h.GainDB) * math.Sqrt(h.NoiseDensity*h.RateHz/2)),
			dc:        complex64(cmplx.Rect(h.DC, 2*math.Pi*draw.Float64())),
		},
	}
	r.propagator.receiver = r
	return r
}

// Stream implements radio.Receiver. The values are nominal: the crystal's error is not in them.
func (r *Radio) Stream() radio.Stream {
	return radio.Stream{RateHz: r.hardware.RateHz, CarrierHz: r.carrierHz, Format: radio.CS8}
}

func (r *Radio) trueRateHz() float64 { return r.hardware.RateHz * r.crystal }

func (r *Radio) seconds(index int64) float64 { return (float64(index) + r.phase) / r.trueRateHz() }

// index returns the first sample taken at or after a time.
func (r *Radio) index(seconds float64) int64 {
	return int64(math.Ceil(seconds*r.trueRateHz() - r.phase))
}

// Now returns the link's time, in seconds, at the next sample.
func (r *Radio) Now() float64 { return r.seconds(r.next) }

// SkipTo skips ahead to a time, at no cost. The next Read reports the samples between as lost.
func (r *Radio) SkipTo(seconds float64) {
	if to := r.index(seconds); to > r.next {
		r.next, r.lost = to, r.lost+to-r.next
	}
}

// Read fills all of buf. It never waits.
func (r *Radio) Read(ctx context.Context, buf []complex64) (radio.Block, error) {
	if err := ctx.Err(); err != nil {
		return radio.Block{}, err
	} else if len(buf) == 0 {
		return radio.Block{}, errors.New("read into an empty buffer")
	}
	block := radio.Block{Index: r.next, Len: len(buf), Lost: r.lost, CarrierHz: r.carrierHz}
	end := r.next + int64(len(buf))
	r.inbox.take(r.seconds(end), r.hardware.RateHz, func(b *burst) {
		if a, ok := r.propagator.carry(b, r.next); ok {
			r.heard = append(r.heard, a)
		}
	})
	clear(buf)
	r.heard = slices.DeleteFunc(r.heard, func(a arrival) bool {
		last := a.index + int64(len(a.samples))
		for i := max(a.index, r.next); i < min(last, end); i++ {
			buf[i-r.next] += a.samples[i-a.index]
		}
		if last <= end {
			r.propagator.recycle(a)
		}
		return last <= end
	})
	r.interfere(buf)
	r.rx.digitize(buf, r.next)
	r.next, r.lost = end, 0
	return block, nil
}

// Send transmits burst at the radio's present time, and skips the samples that it takes.
func (r *Radio) Send(ctx context.Context, burst []complex64) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := r.SendAt(r.Now(), r.carrierHz, burst); err != nil {
		return err
	}
	r.next += int64(len(burst))
	r.lost += int64(len(burst))
	return nil
}

// SendAt transmits samples from a given time, on a given carrier, with a random phase. It leaves
// the receiver as it is. The channel holds still for the length of a burst.
func (r *Radio) SendAt(seconds, carrierHz float64, samples []complex64) error {
	if !finite.All(seconds) || !finiteAndNotNegative(carrierHz) {
		return fmt.Errorf("cannot send at %g s on %g Hz", seconds, carrierHz)
	}
	b := &burst{
		from: r.place, seconds: seconds, carrierHz: carrierHz * r.crystal,
		rateHz: r.trueRateHz(), nominalRateHz: r.hardware.RateHz,
		samples: make([]complex64, len(samples)+rippleDelay),
	}
	for n, v := range samples {
		if !finite.All(float64(real(v) + imag(v))) {
			return fmt.Errorf("sample %d of the burst is not a number", n)
		}
		i, q := quantize(real(v)), quantize(imag(v))
		b.samples[n] = complex(i, r.tx.imbalance(i, q))
	}
	r.tx.ripple(b.samples)
	r.sending.Lock()
	defer r.sending.Unlock()
	b.seed = fading.Derive(r.seed, burstPart, r.sent)
	r.sent++
	r.link.broadcast(r, b)
	return nil
}

// Tune implements radio.Tuner. The rest of a burst that is being heard is lost.
func (r *Radio) Tune(_ context.Context, carrierHz float64) error {
	if !finite.All(carrierHz) || carrierHz <= 0 {
		return fmt.Errorf("cannot tune to %g Hz", carrierHz)
	}
	if carrierHz != r.carrierHz {
		r.carrierHz, r.heard = carrierHz, nil
	}
	return nil
}

// Close unplugs the radio.
func (r *Radio) Close() error {
	r.link.unplug(r)
	return nil
}

// A burst is a transmission as it leaves the antenna. It does not change once sent.
type burst struct {
	from              Place
	seed              uint64
	seconds           float64
	carrierHz, rateHz float64 // true values
	nominalRateHz     float64
	samples           []complex64
}

// An inbox holds the bursts that a radio has not reached yet.
type inbox struct {
	mu     sync.Mutex
	bursts []*burst
	due    []*burst // the reader's scratch space
}

// maxWaiting bounds the memory of a radio that is never read.
const maxWaiting = 1 << 14

func (in *inbox) add(b *burst) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if len(in.bursts) == maxWaiting {
		in.bursts[0], in.bursts = nil, in.bursts[1:]
	}
	in.bursts = append(in.bursts, b)
}

// take removes the bursts that can affect samples before a time, and calls visit for each.
func (in *inbox) take(before, rateHz float64, visit func(*burst)) {
	in.mu.Lock()
	in.bursts = slices.DeleteFunc(in.bursts, func(b *burst) bool {
		due := b.seconds-precursorSeconds(b.rateHz, rateHz) < before
		if due {
			in.due = append(in.due, b)
		}
		return due
	})
	in.mu.Unlock()
	for _, b := range in.due {
		visit(b)
	}
	clear(in.due)
	in.due = in.due[:0]
}
