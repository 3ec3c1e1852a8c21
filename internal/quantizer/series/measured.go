package series

import (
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
	return Plan{labels, shape, NewFrame(labels), 1, plain}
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
	Index      []int    // of the paired probes in the trace
	Probes     Matrix   // one row per paired probe
	Arranged   Matrix   // with columns for each carrier
	Held       [][]bool // per arranged column: rows without a measurement; nil without a hop list
	White      Matrix   // decimated and decorrelated; nil with a plugged-in quantizer
	Others     Matrix   // Eve only: each of several RSSI columns, whitened
	Decimation int

	step []float64
}

// Measure makes the series of the given probes of t.
func (p Plan) Measure(t *csi.Trace, index []int) *Measured {
	m := &Measured{Index: index, Probes: p.Columns(t, index, p.Shape)}
	m.Arranged, m.Held = p.Frame.Arrange(m.Probes)
	m.Whiten(p)
	return m
}

// Whiten makes White anew, after the plan's decimation has changed.
func (m *Measured) Whiten(p Plan) {
	if m.Decimation = p.Decimation; !p.Plain {
		m.White, _ = p.Frame.Whiten(m.Arranged, p.Decimation)
	}
}

// Steps returns the resolution of each arranged column.
func (m *Measured) Steps() []float64 {
	if m.step == nil {
		for _, col := range m.Arranged {
			m.step = append(m.step, Step(col))
		}
	}
	return m.step
}
