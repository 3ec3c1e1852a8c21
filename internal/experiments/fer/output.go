package fer

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/codes/bounds"
	"github.com/fadekey/fadekey/internal/figure"
)

// Chart plots curves against H(Y_A|Y_B), with their 95% intervals and their bounds.
// A point without errors shows as its interval alone.
func Chart(title string, curves ...*Result) figure.Chart {
	c := figure.Chart{
		Title: title,
		X:     figure.Axis{Label: "conditional entropy H(Y_{A} | Y_{B}) (bits per bit)"},
		Y:     figure.Axis{Label: "frame error rate", Log: true, Min: 0.1, Max: 1.3},
	}
	var sizes []*Settings // that need bounds of their own
	for _, r := range curves {
		series := figure.Series{Name: r.Settings.Name()}
		for _, pt := range slices.SortedFunc(slices.Values(r.Points), func(a, b Point) int { return cmp.Compare(a.P, b.P) }) {
			if pt.Frames > 0 {
				series.X, series.Y = append(series.X, pt.Entropy), append(series.Y, pt.FER)
				series.Low, series.High = append(series.Low, pt.FERLow), append(series.High, pt.FERHigh)
				c.Y.Min = min(c.Y.Min, cmp.Or(pt.FER, pt.FERHigh)/10)
			}
		}
		c.Series = append(c.Series, series)
		if i := slices.IndexFunc(sizes, r.Settings.sharesBounds); i < 0 {
			sizes = append(sizes, &r.Settings)
		} else if r.Settings.syndromePerBit() > sizes[i].syndromePerBit() {
			sizes[i] = &r.Settings // its bound is the lower one
		}
	}
	for _, s := range sizes {
		var ps []float64
		for _, r := range curves {
			if s.sharesBounds(&r.Settings) {
				ps = append(ps, r.Settings.P...)
			}
		}
		converse, normal := s.boundSeries(0.95*slices.Min(ps), min(1.05*slices.Max(ps), 0.499))
		c.Series = append(c.Series, converse, normal)
		c.Y.Min = min(c.Y.Min, max(slices.Max(converse.Y)/100, 1e-16)) // keeps the bounds in view
	}
	c.Y.Min = math.Pow(10, math.Floor(math.Log10(c.Y.Min)))
	return c
}

// sharesBounds lets codes of nearly one size, such as BCH(511,259) and polar(512,267), share a plot's bounds.
func (s *Settings) sharesBounds(other *Settings) bool {
	near := func(a, b int) bool { return math.Abs(float64(a)/float64(b)-1) < 0.02 }
	return s.Source == other.Source && near(s.N, other.N) && near(s.SyndromeBits, other.SyndromeBits)
}

func (s *Settings) syndromePerBit() float64 { return float64(s.SyndromeBits) / float64(s.N) }

func (s *Settings) boundSeries(low, high float64) (converse, normal figure.Series) {
	size := fmt.Sprintf(" (%d,%d)", s.N, s.N-s.SyndromeBits)
	if s.Source == Soft {
		size += ", soft"
	}
	converse = figure.Series{Name: "converse" + size, Style: figure.Reference}
	normal = figure.Series{Name: "normal approximation" + size, Style: figure.Reference}
	const steps = 30
	for i := range steps + 1 {
		model := s.model(low + (high-low)*float64(i)/steps)
		entropy, _ := model.Entropy()
		converse.X, converse.Y = append(converse.X, entropy), append(converse.Y, model.Converse(s.N, s.SyndromeBits))
		normal.X, normal.Y = append(normal.X, entropy), append(normal.Y, bounds.Normal(model, s.N, s.SyndromeBits))
	}
	return converse, normal
}
