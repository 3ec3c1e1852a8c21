package series

import (
	"math"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// A Plan is the public agreement on how one batch of probes becomes series.
type Plan struct {
	Labels     pairing.Labels // of the paired probes
	Shape      Shape
	Frame      *Frame
	Decimation int
	Plain      bool // amplitudes as they are, for a plugged-in quantizer
}

// NewPlan lays out paired probes, without averaging.
func NewPlan(labels pairing.Labels, shape Shape, plain bool) Plan {
	frame := NewFrame(labels)
	if shape.Paths > 0 && !plain {
		frame.spectra = shape.Levels()
	}
	return Plan{labels, shape, frame, 1, plain}
}

// Rows returns the length of the series.
func (p Plan) Rows() int { return p.Frame.Rows(p.Decimation) }

// Columns makes the plan's kind of columns from some probes of a trace.
func (p Plan) Columns(t *csi.Trace, index []int, s Shape) Matrix {
	if p.Plain {
		return Amplitudes(t, index, s)
	}
	return Components(t, index, s)
}

// Measured is what one side made of its probes in one batch. It is secret.
type Measured struct {
	Trace      *csi.Trace
	Index      []int    // of the paired probes in the trace
	Probes     Matrix   // one row per paired probe
	Arranged   Matrix   // with columns for each carrier
	Held       [][]bool // per arranged column: rows without a measurement; may be nil
	White      Matrix   // decimated and decorrelated; nil with a plugged-in quantizer
	Filter     *Filter  // that made White
	Decimation int

	step []float64
}

// Measure makes the series of the given probes of t.
func (p Plan) Measure(t *csi.Trace, index []int) *Measured {
	m := p.Arrange(t, index)
	m.Whiten(p)
	return m
}

// Arrange is Measure for a plan whose decimation is still open. Whiten must follow.
func (p Plan) Arrange(t *csi.Trace, index []int) *Measured {
	m := &Measured{Trace: t, Decimation: 1, Index: index, Probes: p.Columns(t, index, p.Shape)}
	separate := p.Shape.Separate && p.Labels.Missing != nil && (!p.Plain || p.Shape.Paths == 0)
	var empty [][]bool
	if separate {
		empty = blank(m.Probes, p.Shape.RSSIs, p.Labels.Missing)
	}
	if m.Arranged, m.Held = p.Frame.Arrange(m.Probes); m.Held == nil {
		m.Held = empty
	}
	return m
}

// blank holds the RSSI values that either side missed, so that both hold the same ones.
func blank(m Matrix, rssis int, missing []uint64) (held [][]bool) {
	for c, col := range m {
		held = append(held, make([]bool, len(col)))
		for row, bits := range missing {
			if held[c][row] = c < rssis && bits>>c&1 == 1; held[c][row] {
				col[row] = math.NaN()
			}
		}
		hold(col)
	}
	return held
}

// Whiten makes White anew, after the plan's decimation has changed.
func (m *Measured) Whiten(p Plan) {
	if m.Decimation = p.Decimation; !p.Plain {
		m.White, m.Filter = p.Frame.Whiten(m.Arranged, m.Held, p.Decimation)
	}
}

// Level returns the first column before it is decorrelated.
func (m *Measured) Level(f *Frame) []float64 { return f.Decimate(m.Arranged[0], m.Decimation) }

// Steps returns the resolution of each arranged column.
func (m *Measured) Steps() []float64 {
	if m.step == nil {
		for _, col := range m.Arranged {
			m.step = append(m.step, Step(col))
		}
	}
	return m.step
}
