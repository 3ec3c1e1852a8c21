package series

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

func autoregressive(r *rand.Rand, n int, lag1 float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = lag1*At(x, i-1) + r.NormFloat64()
	}
	return x
}

func TestWhitenLeavesUncorrelatedInnovations(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	first, second := autoregressive(r, 20000, 0.9), autoregressive(r, 20000, 0.9)
	for i := range second {
		second[i] += 3*first[i] - 70
	}
	white, filter := NewFrame(pairing.Labels{Count: len(first)}).Whiten(Matrix{first, second, slices.Clone(first)}, nil, 1)
	gain := filter.NoiseGain
	for c, x := range white[:2] {
		if lag1 := stat.Correlation(x[1:], x[:len(x)-1], nil); math.Abs(lag1) > 0.02 || math.Abs(RMS(x)-1) > 0.02 || math.Abs(gain[c]-1.81) > 0.05 {
			t.Errorf("column %d: lag-1 correlation %.3f, RMS %.3f, noise gain %.2f", c, lag1, RMS(x), gain[c])
		}
	}
	if RMS(white[2]) != 0 {
		t.Error("a copy of a column has a residual")
	}
}

func TestComponentsIgnoreGainPhaseAndFilter(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 1))
	layout := csi.Layout{Paths: 1, Subcarriers: []int{-3, -2, -1, 1, 2, 3}}
	plain, distorted := &csi.Trace{Layout: layout}, &csi.Trace{Layout: layout}
	var index []int
	for i := range 2000 {
		var p, q csi.Probe
		gain := complex(r.NormFloat64(), r.NormFloat64())
		for k := range layout.Subcarriers {
			h := complex(2+r.NormFloat64()/2, r.NormFloat64()/2)
			p.CSI, q.CSI = append(p.CSI, h), append(q.CSI, h*gain*complex(1+0.1*float64(k), 0.1))
		}
		plain.Probes, distorted.Probes, index = append(plain.Probes, p), append(distorted.Probes, q), append(index, i)
	}
	shape := Common(ShapeOf(layout), ShapeOf(layout))
	a, b := Components(plain, index, shape), Components(distorted, index, shape)
	for c := 1; c < 6; c++ {
		if r := stat.Correlation(a[c], b[c], nil); r < 0.999 {
			t.Errorf("component %d correlates %.4f", c, r)
		}
	}
}

func TestHopsGetColumnsAndMissedOnesAreHeld(t *testing.T) {
	var labels pairing.Labels
	var level []float64
	for cycle := range MinRows {
		for _, hop := range []float64{0, 0, 1, 2} {
			if cycle != 5 || hop != 1 {
				labels.CarrierHz, level = append(labels.CarrierHz, 433e6+hop*1e6), append(level, 100*hop+float64(cycle))
			}
		}
	}
	labels.Count = len(level)
	m, held := NewFrame(labels).Arrange(Matrix{level})
	if len(m) != 3 || m.Rows() != MinRows || m[0][7] != 7 || m[2][5] != 205 || m[1][5] != 104 || slices.Index(held[1], true) != 5 {
		t.Errorf("got %v, held %v", m, held)
	}
}

func TestDecimateBridgesLostProbes(t *testing.T) {
	frame := NewFrame(pairing.Labels{Count: 7, Seq: []int64{0, 1, 2, 5, 6, 7, 8}})
	if got := frame.Decimate([]float64{0, 10, 20, 50, 60, 70, 80}, 3); !slices.Equal(got, []float64{10, 40, 70}) {
		t.Errorf("got %v", got)
	}
	if got := frame.Gaps(3); !slices.Equal(got, []float64{0, 2, 0}) {
		t.Errorf("gaps %v", got)
	}
}

func TestOnlySmoothSeriesMustBeAveraged(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 1))
	const n, span = 8000, 20
	frame := NewFrame(pairing.Labels{Count: n})
	for _, lag1 := range []float64{0, 0.5, 0.9, 0.99} {
		if d := frame.LeastDecimation(Matrix{autoregressive(r, n, lag1), autoregressive(r, n, lag1)}); d != 1 {
			t.Errorf("a first-order series with lag-1 correlation %v must be averaged by %d", lag1, d)
		}
	}
	noise, smooth := autoregressive(r, n+span, 0), make([]float64, n)
	for i := range smooth {
		for k := range span {
			smooth[i] += noise[i+k] * math.Sin(math.Pi*float64(k)/span)
		}
	}
	if one, several := frame.LeastDecimation(Matrix{smooth}), frame.LeastDecimation(Matrix{smooth, smooth}); several < span/2 || several > span || one != several/2 {
		t.Errorf("a series that is smooth over %d rows must be averaged by %d alone and by %d in a spectrum", span, one, several)
	}
}

func TestCommonBins(t *testing.T) {
	for _, c := range [][3][]int{
		{{-2, -1, 1, 2}, {-2, 1, 2}, {-2, 1, 2}},
		{{-2, -1, 1, 2}, {0, 1, 2, 3}, {-2, -1, 1, 2}}, // a device's log against a table of it
		{{-2, -1, 1, 2}, {0, 1, 2, 3, 4}, nil},
	} {
		if got := Common(Shape{Paths: 1, Bins: c[0]}, Shape{Paths: 1, Bins: c[1]}).Bins; !slices.Equal(got, c[2]) {
			t.Errorf("%v and %v have %v in common, want %v", c[0], c[1], got, c[2])
		}
	}
}

func TestStep(t *testing.T) {
	r := rand.New(rand.NewPCG(4, 1))
	for _, c := range []struct{ step, blur, want float64 }{{1, 0, 1}, {0.5, 0, 0.5}, {2, 0, 2}, {1, 0.05, 1}, {1, 0.5, 0}} {
		x := autoregressive(r, 2000, 0)
		for i, v := range x {
			x[i] = c.step*math.Round(5*v) + c.blur*r.NormFloat64()
		}
		if got := Step(x); got != c.want {
			t.Errorf("steps of %v with noise %v: got %v", c.step, c.blur, got)
		}
	}
}

func TestCountedBinsDoNotMatchASideThatLeftSomeOut(t *testing.T) {
	trace := &csi.Trace{Layout: csi.Layout{Paths: 1, Subcarriers: []int{-2, -1, 1, 2}}}
	for range 10 {
		trace.Probes = append(trace.Probes, csi.Probe{CSI: []complex128{1, cmplx.NaN(), 2, 3}})
	}
	_, index, own := Usable(trace)
	if len(index) != 10 || !slices.Equal(own.Bins, []int{-2, 1, 2}) {
		t.Fatalf("%d probes and the bins %v are usable", len(index), own.Bins)
	}
	if common := CommonWith(Shape{Paths: 1, Bins: []int{0, 1, 2}}, own, trace); common.Paths != 0 {
		t.Errorf("the sides share %v", common.Bins)
	}
}

func TestNoiseOutsideThePathsIsRemoved(t *testing.T) {
	const probes, bins = 600, 52
	r := rand.New(rand.NewPCG(3, 1))
	gauss := func(size float64) complex128 { return complex(size*r.NormFloat64(), size*r.NormFloat64()) }
	layout, index := csi.Layout{Paths: 1, Subcarriers: pairing.Count(bins)}, pairing.Count(probes)
	// The share of the error that is left: little more than the paths over the subcarriers, unless they fill the band.
	for paths, want := range map[int][2]float64{3: {0.05, 0.15}, bins: {1, 1}} {
		truth, heard := &csi.Trace{Layout: layout}, &csi.Trace{Layout: layout}
		for range probes {
			h, x := make([]complex128, bins), make([]complex128, bins)
			for delay := range paths {
				gain := gauss(1)
				for k := range h {
					h[k] += gain * cmplx.Rect(1, 2*math.Pi*float64(delay*k)/bins)
				}
			}
			for k := range x {
				x[k] = h[k] + gauss(0.1)
			}
			truth.Probes, heard.Probes = append(truth.Probes, csi.Probe{CSI: h}), append(heard.Probes, csi.Probe{CSI: x})
		}
		exact := Powers(truth, index, 0, layout.Subcarriers)
		normalizeRows(exact)
		missed := func(m Matrix) (sum float64) {
			normalizeRows(m)
			for k, col := range m {
				sum += math.Pow(floats.Distance(col, exact[k], 2), 2)
			}
			return sum
		}
		if left := missed(cleanPowers(heard, index, 0, layout.Subcarriers)) / missed(Powers(heard, index, 0, layout.Subcarriers)); left < want[0] || left > want[1] {
			t.Errorf("%d paths keep %.3f of the error", paths, left)
		}
	}
}
