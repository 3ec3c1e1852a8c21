package schema

import (
	"errors"
	"math"
	"math/cmplx"
)

// A Pair is the one or two columns or arrays that make up complex values.
type Pair struct {
	First  *Binding // complex, real part or amplitude
	Second *Binding // imaginary part, phase or nil
}

// Add offers a binding to the pair. Parts go before amplitudes, which files often add for convenience.
func (p *Pair) Add(b *Binding) error {
	slot := &p.First
	if b.Kind == Imaginary || b.Kind == Phase {
		slot = &p.Second
	}
	switch old := *slot; {
	case old == nil || old.Kind != b.Kind && (old.Kind == Amplitude || old.Kind == Phase):
		*slot = b
	case old.Kind == b.Kind:
		return errors.New("occurs twice")
	}
	return nil
}

// Check says which half is missing, and drops one that is not needed.
func (p *Pair) Check() error {
	switch {
	case p.First == nil:
		return errors.New("has no real part or amplitude")
	case p.First.Kind == Real && (p.Second == nil || p.Second.Kind != Imaginary):
		return errors.New("has no imaginary part")
	case p.First.Kind == Complex || p.First.Kind == Amplitude && p.Second != nil && p.Second.Kind != Phase:
		p.Second = nil
	}
	return nil
}

// Polar returns the value of a pair whose first half is an amplitude.
func (im *Import) Polar(p *Pair, amplitude, phase float64) complex128 {
	if p.First.Unit == "db" || p.First.Unit == "dbm" {
		amplitude = math.Pow(10, amplitude/20)
	} else if amplitude < 0 && !im.negative {
		im.negative = true
		im.Warnf("some amplitudes are negative; if they are in dB, name them with --column amp_db=NAME, --column amp_db=1- or --column amp_db_*=NAME*")
	}
	switch {
	case p.Second == nil:
		return complex(amplitude, 0)
	case p.Second.Unit == "deg" || p.Second.Unit == "°":
		phase *= math.Pi / 180
	}
	return cmplx.Rect(amplitude, phase)
}
