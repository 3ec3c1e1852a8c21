package replay_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/fadekey/fadekey/csi"
)

// rayleigh is a complex Gaussian channel whose I(A;B) is known: equal, orthogonal taps, each
// fading with a flat spectrum over a share band of the probing rate, seen through white noise.
type rayleigh struct {
	taps, subcarriers int
	band, snrDB       float64
}

func (c rayleigh) information() float64 {
	snr := math.Pow(10, c.snrDB/10) * float64(c.subcarriers) / float64(c.taps) / c.band
	rho := snr / (snr + 1)
	return -float64(c.taps) * c.band * math.Log2(1-rho*rho)
}

func (c rayleigh) traces(s source, n int) (alice, bob *csi.Trace) {
	normal := func(variance float64) complex128 {
		return complex(s.NormFloat64()*math.Sqrt(variance/2), s.NormFloat64()*math.Sqrt(variance/2))
	}
	taps, bins := make([][]complex128, c.taps), int(c.band*float64(n))
	for l := range taps {
		taps[l] = make([]complex128, n)
		for f := range bins {
			taps[l][(f-bins/2+n)%n] = normal(1 / float64(bins*c.taps))
		}
		fourier.SequenceRadix2(taps[l])
	}
	side := func() *csi.Trace {
		t := &csi.Trace{Layout: csi.Layout{Fields: csi.HasSeq, Paths: 1}}
		for k := range c.subcarriers {
			t.Subcarriers = append(t.Subcarriers, k)
		}
		for i := range n {
			p := csi.Probe{Seq: int64(i)}
			for k := range c.subcarriers {
				h := normal(math.Pow(10, -c.snrDB/10))
				for l, tap := range taps {
					h += tap[i] * cmplx.Rect(1, 2*math.Pi*float64(k*l)/float64(c.subcarriers))
				}
				p.CSI = append(p.CSI, h)
			}
			t.Probes = append(t.Probes, p)
		}
		return t
	}
	return side(), side()
}

// Amplitudes are not linear in the channel, so an oversampled one has residuals that look white
// and are reciprocal, yet follow from the past. They must not be counted as new.
func TestOversampledFadingIsNotCountedTwice(t *testing.T) {
	for i, c := range []rayleigh{{1, 8, 0.08, 50}, {2, 8, 0.05, 40}, {8, 16, 0.05, 40}, {6, 12, 0.25, 60}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			alice, bob := c.traces(seeded(uint64(i)), 2048)
			// Independent probes of such a channel give about 0.4 of its information, the phase being lost.
			if share := perProbe(run(t, defaults(), alice, bob, nil)) / c.information(); share > 0.6 || share < 0.1 {
				t.Errorf("the key is %.2f of I(A;B)", share)
			}
		})
	}
}
