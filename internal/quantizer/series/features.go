// Package series turns one side's probes into real series that are close to white.
//
// Every step uses only that side's own values and public choices. Each side fits its own static
// part and its own predictors: the fits agree because the channel does, and none has to be sent.
package series

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/csi"
)

// A Matrix is a set of series of equal length, one per column.
type Matrix [][]float64

// Rows returns the length of the series.
func (m Matrix) Rows() int {
	if len(m) == 0 {
		return 0
	}
	return len(m[0])
}

func newMatrix(cols, rows int) Matrix {
	m := make(Matrix, cols)
	for c := range m {
		m[c] = make([]float64, rows)
	}
	return m
}

// MaxColumns bounds the components taken from a probe or from one cycle of hops.
const MaxColumns = 64

// A Shape says which values of a probe are used.
type Shape struct {
	RSSIs int
	Paths int
	Bins  []int // subcarrier indices, ascending
}

// ShapeOf returns everything usable in a layout.
func ShapeOf(l csi.Layout) Shape {
	s := Shape{RSSIs: l.RSSIs, Paths: l.Paths}
	for i, k := range l.Subcarriers {
		if l.Unusable == nil || !l.Unusable[i] {
			s.Bins = append(s.Bins, k)
		}
	}
	slices.Sort(s.Bins)
	s.Bins = slices.Compact(s.Bins)
	if s.Paths == 0 || len(s.Bins) == 0 {
		s.Paths, s.Bins = 0, nil
	}
	return s
}

// counted reports whether the bins are merely numbered from 0, as the columns of a table are.
func (s Shape) counted() bool { return len(s.Bins) > 0 && s.Bins[0] >= 0 }

// Common returns the values that both shapes have. Bins that are merely counted match true
// subcarrier indices by position, and only if there are equally many.
func Common(a, b Shape) Shape {
	s := Shape{RSSIs: 1, Paths: min(a.Paths, b.Paths, MaxColumns/2)}
	if a.RSSIs == b.RSSIs {
		s.RSSIs = max(1, a.RSSIs)
	}
	for _, k := range a.Bins {
		_, shared := slices.BinarySearch(b.Bins, k)
		if a.counted() != b.counted() {
			shared = len(a.Bins) == len(b.Bins)
		}
		if shared {
			s.Bins = append(s.Bins, k)
		}
	}
	if s.Paths == 0 || len(s.Bins) < 2 {
		s.Paths, s.Bins = 0, nil
	}
	return s
}

// Components returns one row per probe. Column 0 is the level in dB. The others are the DCT of
// several RSSI values, and of each path's power spectrum with gain and static response removed.
//
// The spectrum is taken as power because that is linear in the autocorrelation of the impulse
// response. Amplitudes or decibels would spread the same few degrees of freedom over further
// components, which would look independent and be counted again.
func Components(t *csi.Trace, index []int, s Shape) Matrix {
	m := Matrix{Level(t, index)}
	if s.RSSIs > 1 {
		m = dct(RSSIs(t, index), 0, min(s.RSSIs, MaxColumns/2))
		floats.Scale(1/math.Sqrt(float64(s.RSSIs)), m[0])
	}
	perPath := min(len(s.Bins), max(32, len(s.Bins)/4), (MaxColumns-len(m))/max(1, s.Paths)+1)
	for path := range s.Paths {
		power := spectrum(t, index, path, s.Bins)
		for _, bin := range power {
			if mean := stat.Mean(bin, nil); mean > 0 {
				floats.Scale(1/mean, bin)
			}
		}
		normalizeRows(power)
		for _, c := range dct(power, 1, perPath) {
			// Below this a component is the rounding of the file's numbers, not the channel.
			if stat.StdDev(c, nil) < 1e-4 {
				clear(c)
			}
			m = append(m, c)
		}
	}
	return m
}

// Amplitudes returns what the field's usual quantizers take: each subcarrier in dB with every
// probe normalized to unit power, or else the RSSI.
func Amplitudes(t *csi.Trace, index []int, s Shape) Matrix {
	if s.Paths == 0 {
		if s.RSSIs > 1 {
			return RSSIs(t, index)[:min(s.RSSIs, MaxColumns)]
		}
		return Matrix{Level(t, index)}
	}
	var m Matrix
	for k, bin := range spectrum(t, index, 0, s.Bins) {
		if k%((len(s.Bins)+MaxColumns-1)/MaxColumns) != 0 {
			continue
		}
		for i, p := range bin {
			bin[i] = 10 * math.Log10(max(p, 1e-6))
		}
		m = append(m, bin)
	}
	return m
}

// RSSIs returns every RSSI column.
func RSSIs(t *csi.Trace, index []int) Matrix {
	m := newMatrix(t.RSSIs, len(index))
	for c, col := range m {
		for row, i := range index {
			col[row] = t.Probes[i].RSSI[c]
		}
		hold(col)
	}
	return m
}

// Level returns the first RSSI, or the power of the CSI in dB if no RSSI varies. It is never both:
// one is a function of the other, and behind an AGC the power of the CSI means nothing.
func Level(t *csi.Trace, index []int) []float64 {
	level := make([]float64, len(index))
	if t.RSSIs > 0 && len(index) > 0 {
		for row, i := range index {
			level[row] = t.Probes[i].RSSI[0]
		}
		hold(level)
		if t.Paths == 0 || slices.Min(level) < slices.Max(level) {
			return level
		}
	}
	for row, i := range index {
		sum := 0.0
		for k, h := range t.Probes[i].CSI {
			if p := power(h); !math.IsNaN(p) && (t.Unusable == nil || !t.Unusable[k%len(t.Subcarriers)]) {
				sum += p
			}
		}
		level[row] = 10 * math.Log10(sum)
	}
	hold(level)
	return level
}

func power(h complex128) float64 { return real(h)*real(h) + imag(h)*imag(h) }

// spectrum returns the power in each bin of one path, with a mean of 1 in every probe.
func spectrum(t *csi.Trace, index []int, path int, bins []int) Matrix {
	m := newMatrix(len(bins), len(index))
	if own := ShapeOf(t.Layout).Bins; len(own) == len(bins) {
		bins = own // the same, or matched by position
	}
	at := make([]int, len(bins))
	for c, k := range bins {
		at[c] = path*len(t.Subcarriers) + slices.Index(t.Subcarriers, k)
	}
	for row, i := range index {
		for c, k := range at {
			m[c][row] = power(t.Probes[i].CSI[k])
		}
	}
	for _, col := range m {
		hold(col)
	}
	normalizeRows(m)
	return m
}

func normalizeRows(m Matrix) {
	mean := make([]float64, m.Rows())
	for _, col := range m {
		floats.AddScaled(mean, 1/float64(len(m)), col)
	}
	for _, col := range m {
		for row, v := range mean {
			if v > 0 {
				col[row] /= v
			} else {
				col[row] = 1
			}
		}
	}
}

// dct returns the orthonormal DCT-II coefficients from..to-1 of every row.
func dct(m Matrix, from, to int) Matrix {
	n := float64(len(m))
	out := newMatrix(max(0, to-from), m.Rows())
	for c, col := range out {
		k := float64(from + c)
		gain := math.Sqrt(min(k+1, 2) / n)
		for j, in := range m {
			floats.AddScaled(col, gain*math.Cos(math.Pi*k*(float64(j)+0.5)/n), in)
		}
	}
	return out
}

// hold replaces each missing value by the one before it, which adds nothing new to the series.
func hold(x []float64) {
	valid := func(v float64) bool { return math.Abs(v) < 1e100 }
	last := 0.0
	if i := slices.IndexFunc(x, valid); i >= 0 {
		last = x[i]
	}
	for i, v := range x {
		if valid(v) {
			last = v
		}
		x[i] = last
	}
}
