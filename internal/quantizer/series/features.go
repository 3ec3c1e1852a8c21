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
	"github.com/fadekey/fadekey/internal/dsp/subspace"
	"github.com/fadekey/fadekey/internal/parallel"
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

// Zero reports whether every value is 0.
func (m Matrix) Zero() bool {
	return !slices.ContainsFunc(m, func(col []float64) bool { return RMS(col) != 0 })
}

// NewMatrix returns a matrix of zeros.
func NewMatrix(cols, rows int) Matrix {
	m := make(Matrix, cols)
	for c := range m {
		m[c] = make([]float64, rows)
	}
	return m
}

// MaxColumns bounds the components taken from a probe or from one cycle of hops.
const MaxColumns = 64

// Components returns one row per probe. Column 0 is the level in dB. The others are the DCT of
// several RSSI values, and of each path's power spectrum with gain and static response removed.
//
// The spectrum is taken as power because that is linear in the autocorrelation of the impulse
// response. Amplitudes or decibels would spread the same few degrees of freedom over further
// components, which would look independent and be counted again.
func Components(t *csi.Trace, index []int, s Shape) Matrix {
	return components(t, index, s, cleanPowers)
}

// NoisyComponents is Components as a receiver without phase would have them.
func NoisyComponents(t *csi.Trace, index []int, s Shape) Matrix {
	return components(t, index, s, Powers)
}

func components(t *csi.Trace, index []int, s Shape, powers func(t *csi.Trace, index []int, path int, bins []int) Matrix) Matrix {
	m := Matrix{Level(t, index)}
	if s.Separate || s.RSSIs > 1 {
		m = s.OfRSSIs(RSSIs(t, index))
	}
	for path := range s.Paths {
		m = append(m, s.Spectral(powers(t, index, path, s.Bins))...)
	}
	return m
}

// OfRSSIs returns the components of some levels in dB.
func (s Shape) OfRSSIs(levels Matrix) Matrix {
	if s.Separate || s.RSSIs <= 1 {
		return levels
	}
	m := dct(levels, 0, min(s.RSSIs, MaxColumns/2))
	floats.Scale(1/math.Sqrt(float64(s.RSSIs)), m[0])
	return m
}

// Levels returns how many of the components come before those of the spectra.
func (s Shape) Levels() int {
	if s.Separate {
		return s.RSSIs
	}
	return min(max(s.RSSIs, 1), MaxColumns/2)
}

// Spectral returns the components of one path's power in each bin, which it overwrites.
func (s Shape) Spectral(power Matrix) (m Matrix) {
	perPath := min(len(s.Bins), max(32, len(s.Bins)/4), (MaxColumns-s.Levels())/s.Paths+1)
	normalizeRows(power)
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
	return Decibels(Powers(t, index, 0, s.Bins))
}

// Linear returns a level in dB as power, the strongest being 1.
func Linear(levelDB []float64) []float64 {
	power, top := make([]float64, len(levelDB)), slices.Max(levelDB)
	for i, v := range levelDB {
		power[i] = math.Pow(10, (v-top)/10)
	}
	return power
}

// Decibels returns the amplitudes of one path's power in each bin, which it overwrites.
func Decibels(power Matrix) (m Matrix) {
	normalizeRows(power)
	for k, bin := range power {
		if k%((len(power)+MaxColumns-1)/MaxColumns) != 0 {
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
	m := NewMatrix(t.RSSIs, len(index))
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
	return PowerDB(t, index)
}

// PowerDB returns the power of the CSI.
func PowerDB(t *csi.Trace, index []int) []float64 {
	level := make([]float64, len(index))
	for row, i := range index {
		sum := 0.0
		for k, h := range t.Probes[i].CSI {
			if p := subspace.Power(h); !math.IsNaN(p) && (t.Unusable == nil || !t.Unusable[k%len(t.Subcarriers)]) {
				sum += p
			}
		}
		level[row] = 10 * math.Log10(sum)
	}
	hold(level)
	return level
}

// Powers returns the power in each bin of one path.
func Powers(t *csi.Trace, index []int, path int, bins []int) Matrix {
	m := NewMatrix(len(bins), len(index))
	at := Positions(t, bins)
	for row, i := range index {
		for c, k := range at {
			m[c][row] = subspace.Power(t.Probes[i].CSI[path*len(t.Subcarriers)+k])
		}
	}
	for _, col := range m {
		hold(col)
	}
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
	out := NewMatrix(max(0, to-from), m.Rows())
	parallel.For(len(out), func(c int) {
		col, k := out[c], float64(from+c)
		gain := math.Sqrt(min(k+1, 2) / n)
		for j, in := range m {
			floats.AddScaled(col, gain*math.Cos(math.Pi*k*(float64(j)+0.5)/n), in)
		}
	})
	return out
}

func valid(v float64) bool { return math.Abs(v) < 1e100 }

// hold replaces each missing value by the one before it, which adds nothing new to the series.
func hold(x []float64) {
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
