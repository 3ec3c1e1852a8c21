package agree

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/fadekey/fadekey/internal/finite"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// steps passes at most limit integers as their deflated differences. An empty list is nil.
func steps[T integer](c *codec, s *[]T, limit int) {
	var packed []byte
	var previous int64
	for _, v := range *s {
		packed, previous = binary.AppendVarint(packed, int64(v)-previous), int64(v)
	}
	if c.deflated(&packed, limit*binary.MaxVarintLen64); !c.reading {
		return
	}
	for len(packed) > 0 && !c.failed {
		step, n := binary.Varint(packed)
		if c.failed = n <= 0 || len(*s) == limit; !c.failed {
			previous += step
			*s, packed = append(*s, T(previous)), packed[n:]
		}
	}
}

func (c *codec) labels(l *pairing.Labels) {
	number(c, &l.Count, 0, int64(c.probes))
	steps(c, &l.Seq, l.Count)
	c.times(&l.Time, l.Count)
	c.carriers(&l.CarrierHz, l.Count)
	steps(c, &l.Missing, l.Count)
	c.checkLabels(l)
}

func (c *codec) checkLabels(l *pairing.Labels) {
	for _, n := range []int{len(l.Seq), len(l.Time), len(l.CarrierHz), len(l.Missing)} {
		c.failed = c.failed || n != 0 && n != l.Count
	}
	c.failed = c.failed || !slices.IsSorted(l.Seq) || !finite.All(l.Time...)
}

// onTicks rounds times to about a sixteenth of the shorter steps between them, which is enough to
// pair by. The tick is a power of two, so the results are exact on any processor, and pass unchanged.
func onTicks(times []float64) []float64 {
	sorted, gaps := slices.Compact(slices.Sorted(slices.Values(times))), []float64{1}
	for i := 1; i < len(sorted); i++ {
		gaps = append(gaps[:i-1], sorted[i]-sorted[i-1])
	}
	if len(sorted) == 0 {
		return nil
	}
	slices.Sort(gaps)
	_, exponent := math.Frexp(max(min(gaps[len(gaps)/10], 1e300)/32, max(-sorted[0], sorted[len(sorted)-1])/(1<<52)))
	out := make([]float64, len(times))
	for i, t := range times {
		out[i] = math.Ldexp(math.Round(math.Ldexp(t, -exponent)), exponent)
	}
	return out
}

// times passes what onTicks returned, as whole numbers of the longest tick that serves.
func (c *codec) times(t *[]float64, limit int) {
	exponent := 1023
	for _, v := range *t {
		if fraction, e := math.Frexp(math.Abs(v)); v != 0 {
			exponent = min(exponent, e-53+bits.TrailingZeros64(uint64(fraction*(1<<53))))
		}
	}
	var ticks []int64
	for _, v := range *t {
		ticks = append(ticks, int64(math.Ldexp(v, -exponent)))
	}
	if steps(c, &ticks, limit); ticks == nil {
		return
	}
	if number(c, &exponent, -1100, 1100); c.reading {
		for _, tick := range ticks {
			*t = append(*t, math.Ldexp(float64(tick), exponent))
		}
	}
}

// carriers passes the distinct carriers, and then which one each probe is on.
func (c *codec) carriers(hz *[]float64, limit int) {
	var distinct []float64
	var which []int
	numbers := map[uint64]int{}
	for _, v := range *hz {
		if _, ok := numbers[math.Float64bits(v)]; !ok {
			numbers[math.Float64bits(v)], distinct = len(distinct), append(distinct, v)
		}
		which = append(which, numbers[math.Float64bits(v)])
	}
	list(c, &distinct, c.float64)
	if steps(c, &which, limit); c.reading {
		for _, i := range which {
			if c.failed = c.failed || i < 0 || i >= len(distinct); !c.failed {
				*hz = append(*hz, distinct[i])
			}
		}
	}
}

func (c *codec) shape(s *series.Shape) {
	const mostBins = 1 << 16
	number(c, &s.RSSIs, 0, 1<<20)
	number(c, &s.Paths, 0, 1<<20)
	steps(c, &s.Bins, mostBins)
	c.flag(&s.Separate)
	c.failed = c.failed || !slices.IsSorted(s.Bins) || len(slices.Compact(slices.Clone(s.Bins))) != len(s.Bins) ||
		s.Separate && (s.RSSIs < 2 || s.RSSIs > series.MaxColumns)
}

// mask passes the classes and layouts of the used columns, deflated, and then each part in as few
// bits as its layout needs. Widths follow from those.
func (c *codec) mask(m *word.Mask) {
	used, rows := make([]byte, len(*m)), 0
	var planes []byte
	var widest [256]uint8
	for i, col := range *m {
		for _, mark := range col {
			used[i], rows, planes = 1, len(col), append(planes, byte(mark.Class))
		}
		for _, mark := range col {
			planes, widest[mark.Layout] = append(planes, mark.Layout), max(widest[mark.Layout], uint8(bits.Len8(mark.Part)))
		}
	}
	c.bits(&used)
	number(c, &rows, 0, 8*int64(c.probes))
	cells := rows * bytes.Count(used, []byte{1})
	if c.failed = c.failed || c.reading && (len(used) > 1024 || cells > 4*c.probes*series.MaxColumns); c.failed {
		return
	}
	c.deflated(&planes, 2*cells)
	if c.failed = c.failed || len(planes) != 2*cells; c.reading && !c.failed {
		*m = make(word.Mask, len(used))
		for i, rest := 0, planes; i < len(used); i++ {
			for row := range rows * int(used[i]) {
				(*m)[i] = append((*m)[i], word.Mark{Class: int8(rest[row]), Layout: rest[rows+row]})
			}
			rest = rest[2*len((*m)[i]):]
		}
	}
	var seen [256]bool
	c.packed(func(pass func(v *uint8, width int)) {
		for _, col := range *m {
			for row := range col {
				layout := col[row].Layout
				if !seen[layout] && layout != 0 {
					pass(&widest[layout], 4)
				}
				seen[layout] = true
				pass(&col[row].Part, min(int(widest[layout]), 8))
			}
		}
	})
}

// packed passes small numbers in a string of bits, each at a width that the reader knows by then.
func (c *codec) packed(walk func(pass func(v *uint8, width int))) {
	var all []byte
	if !c.reading {
		walk(func(v *uint8, width int) { all = appendBits(all, *v, width) })
	}
	if c.bits(&all); c.reading && !c.failed {
		walk(func(v *uint8, width int) {
			if c.failed = c.failed || width > len(all); !c.failed {
				*v, all = takeBits(all, width)
			}
		})
		c.failed = c.failed || len(all) > 0
	}
}

func appendBits(dst []byte, v uint8, width int) []byte {
	for b := width - 1; b >= 0; b-- {
		dst = append(dst, v>>b&1)
	}
	return dst
}

func takeBits(all []byte, width int) (v uint8, rest []byte) {
	for _, b := range all[:width] {
		v = v<<1 | b
	}
	return v, all[width:]
}

// packNoise writes Bob's report on the columns of a lead: whether each is shared, and if so its
// level, and its knee where the lead has several scales.
func packNoise(noise []adaptive.Noise, lead word.Mask) (out []byte) {
	for c, marks := range lead {
		if marks == nil {
			continue
		}
		if out = append(out, min(noise[c].Level, 1)); noise[c].Level > 0 {
			out = appendBits(out, noise[c].Level, adaptive.LevelBits)
			if _, varies := adaptive.UsualClass(marks); varies {
				out = appendBits(out, noise[c].Knee, adaptive.KneeBits)
			}
		}
	}
	return out
}

func unpackNoise(in []byte, lead word.Mask) (noise []adaptive.Noise, ok bool) {
	noise, ok = make([]adaptive.Noise, len(lead)), true
	take := func(width int) (v uint8) {
		if ok = ok && width <= len(in); ok {
			v, in = takeBits(in, width)
		}
		return v
	}
	for c, marks := range lead {
		if marks == nil || take(1) == 0 {
			continue
		}
		usual, varies := adaptive.UsualClass(marks)
		if noise[c] = (adaptive.Noise{Level: take(adaptive.LevelBits), Knee: adaptive.UnknownKnee, Class: usual}); varies {
			noise[c].Knee = take(adaptive.KneeBits)
		}
	}
	return noise, ok && len(in) == 0
}
