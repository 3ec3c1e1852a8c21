package mend

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/finite"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// A side is a trace in the order of its labels. A row is a position in that order.
type side struct {
	*csi.Trace
	labels pairing.Labels
	index  []int   // of each row's probe
	hops   [][]int // the rows on each carrier
}

// columns are series with a value for each row of a side.
type columns [][]float64

func newSide(t *csi.Trace) *side {
	s := &side{Trace: t}
	s.labels, s.index = pairing.Label(t)
	place := map[uint64]int{}
	for row := range s.index {
		var carrier uint64
		if s.labels.CarrierHz != nil {
			carrier = math.Float64bits(s.labels.CarrierHz[row])
		}
		if _, ok := place[carrier]; !ok {
			place[carrier], s.hops = len(s.hops), append(s.hops, nil)
		}
		s.hops[place[carrier]] = append(s.hops[place[carrier]], row)
	}
	return s
}

func (s *side) column(value func(*csi.Probe) float64) []float64 {
	x := make([]float64, len(s.index))
	for row, i := range s.index {
		x[row] = value(&s.Probes[i])
	}
	return x
}

func (s *side) rssis(n int) (c columns) {
	for k := range min(n, s.RSSIs) {
		c = append(c, s.column(func(p *csi.Probe) float64 { return p.RSSI[k] }))
	}
	return c
}

// byFrequency returns the positions of the stored bins, from the lowest subcarrier up.
func byFrequency(l csi.Layout) []int {
	at := pairing.Count(len(l.Subcarriers))
	slices.SortStableFunc(at, func(a, b int) int { return cmp.Compare(l.Subcarriers[a], l.Subcarriers[b]) })
	return at
}

func usable(l csi.Layout, bin int) bool { return l.Unusable == nil || !l.Unusable[bin] }

// bands is how many parts of the spectrum stand for its shape.
const bands = 6

// spectral returns what the CSI tells of a probe: its power in dB, how uneven its amplitudes are,
// and the share of each band. The first two do not depend on the order of bins or paths.
func (s *side) spectral() (power, spread []float64, shares columns) {
	bins := slices.DeleteFunc(byFrequency(s.Layout), func(bin int) bool { return !usable(s.Layout, bin) })
	power, spread, shares = make([]float64, len(s.index)), make([]float64, len(s.index)), make(columns, bands)
	for b := range shares {
		shares[b] = make([]float64, len(s.index))
	}
	for row, i := range s.index {
		var sum, squares, n float64
		for path := range s.Paths {
			for k, bin := range bins {
				if a := amplitude(s.Probes[i].CSI[path*len(s.Subcarriers)+bin]); finite.Is(a) {
					sum, squares, n = sum+a, squares+a*a, n+1
					shares[(path*len(bins)+k)*bands/(s.Paths*len(bins))][row] += a
				}
			}
		}
		power[row], spread[row] = 10*math.Log10(squares/n), squares*n/(sum*sum)
		for _, share := range shares {
			share[row] /= sum
		}
	}
	return power, spread, shares
}

func amplitude(h complex128) float64 { return math.Sqrt(subspace.Power(h)) }

// features returns a few series of each side that should move together. Unless ordered is set,
// they are the same in whatever order subcarriers and paths are stored.
func features(a, b *side, ordered bool) (ofA, ofB columns) {
	const mostRSSIs = 8
	n := min(a.RSSIs, b.RSSIs, 1)
	if a.RSSIs == b.RSSIs {
		n = mostRSSIs
	}
	of := func(s *side) columns {
		c := s.rssis(n)
		if both := a.Paths > 0 && b.Paths > 0; both || len(c) == 0 && s.RSSIs == 0 {
			power, spread, shares := s.spectral()
			if len(c) == 0 {
				c = append(c, power)
			}
			if both {
				c = append(c, spread)
			}
			if both && ordered {
				c = append(c, shares...)
			}
		} else if len(c) == 0 {
			c = s.rssis(1)
		}
		return c
	}
	return of(a), of(b)
}

// filter runs f over the known values of each carrier, and scales the outcome to unit variance.
// F gets their running sums, from a leading 0. A missing value gives 0.
func (s *side) filter(c columns, f func(sums []float64, i int) float64) columns {
	const clip = 4 // so that a few wild readings decide nothing
	out := make(columns, len(c))
	for k, x := range c {
		y := make([]float64, len(x))
		for _, rows := range s.hops {
			rows = slices.DeleteFunc(slices.Clone(rows), func(row int) bool { return !finite.Is(x[row]) })
			sums := make([]float64, len(rows)+1)
			for i, row := range rows {
				sums[i+1] = sums[i] + (x[row] - x[rows[0]])
			}
			for i, row := range rows {
				y[row] = f(sums, i)
			}
		}
		const rounding = 1e-9
		if sd := stat.StdDev(y, nil); sd > rounding && finite.Is(sd) {
			for i, v := range y {
				y[i] = min(max(v/sd, -clip), clip)
			}
		} else {
			clear(y)
		}
		out[k] = y
	}
	return out
}

// changes returns the differences between successive means of span values.
func (s *side) changes(c columns, span int) columns {
	return s.filter(c, func(sums []float64, i int) float64 {
		if i+1 < 2*span {
			return 0
		}
		return sums[i+1] - 2*sums[i+1-span] + sums[i+1-2*span]
	})
}

// swings returns the values less their slow mean, which each radio's gain moves by itself.
func (s *side) swings(c columns) columns {
	const reach = 24
	return s.filter(c, func(sums []float64, i int) float64 {
		from, to := max(i-reach, 0), min(i+reach+1, len(sums)-1)
		return sums[i+1] - sums[i] - (sums[to]-sums[from])/float64(to-from)
	})
}

// Axis returns where each probe lies by one kind of label, in ascending order, or nil if the
// probes have no such label.
func Axis(l pairing.Labels, by pairing.Method) []float64 {
	if by == pairing.ByTime && slices.IsSorted(l.Time) {
		return l.Time
	} else if by == pairing.ByTime || by == pairing.BySeq && l.Seq == nil {
		return nil
	}
	at := make([]float64, l.Count)
	for i := range at {
		if at[i] = float64(i); by == pairing.BySeq {
			at[i] = float64(l.Seq[i])
		}
	}
	return at
}
