package ledger

import (
	"cmp"
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/ledger/paths"
	"github.com/fadekey/fadekey/internal/ledger/revisit"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A Survey is what the channel itself allows of one batch, found before it is quantized.
type Survey struct {
	adaptive.Limits

	spaces    []*paths.Space
	shapeBits float64 // what the shapes of the spectra hold in one row; +Inf without complex CSI
	share     float64 // of the rows that are their own, when hops over few paths follow each other
}

// Foreseen returns the share of the rows that follow from others.
func (s Survey) Foreseen() float64 {
	n := 0
	for _, follows := range s.Rows {
		if follows {
			n++
		}
	}
	return float64(n) / float64(max(len(s.Rows), 1))
}

// Survey studies a batch, and remembers it. Noise is Bob's report; it is nil for a plugged-in quantizer.
func (a *Audit) Survey(plan series.Plan, m *series.Measured, noise []adaptive.Noise) Survey {
	a.overheard = nil
	if plan.Plain { // the channel is the same, however it is quantized
		plan = series.NewPlan(plan.Labels, plan.Shape, false)
		m = plan.Measure(m.Trace, m.Index)
	}
	first := firstCarrier(plan, m)
	s := Survey{spaces: paths.Spaces(m.Trace, first, plan.Shape), shapeBits: math.Inf(1), share: 1}
	s.countDimensions(plan, m, noise, first)

	s.Spent = spentColumns(plan, m, noise, s.Columns)
	shared := adaptive.Quietest(noise, len(noise))
	if noise == nil {
		shared = pairing.Count(len(m.Arranged))
	}

	rows := a.revisited(plan, m, shared, s.Columns)
	if len(shared) > 0 && (len(s.Spent) == len(shared) || a.onACourse(plan, m, first, s.spaces, rows)) {
		rows = slices.Repeat([]bool{true}, len(rows))
	}
	s.Rows = make([]bool, plan.Rows())
	for row, follows := range rows {
		if at := plan.Frame.RowOf(row, plan.Decimation); follows && at < len(s.Rows) {
			s.Rows[at] = true
		}
	}
	return s
}

// firstCarrier returns the probes on the batch's first carrier.
func firstCarrier(plan series.Plan, m *series.Measured) (index []int) {
	for i, carrier := range plan.Frame.Carriers() {
		if carrier == 0 {
			index = append(index, m.Index[i])
		}
	}
	return index
}

// countDimensions finds how many real numbers a row can hold: L paths have 2L-1, their common phase
// being lost.
func (s *Survey) countDimensions(plan series.Plan, m *series.Measured, noise []adaptive.Noise, first []int) {
	const mostCompared = 256 // carriers
	carriers, inColumns := plan.Frame.Hops()
	hopPaths, pathCount := 1, 1
	if carriers > 1 {
		levels, _ := plan.Frame.ByCycle(m.Probes[0], mostCompared)
		hopPaths = paths.Fewest(toPower(levels), min(plan.Decimation, max(levels.Rows()/8, 1)))
		if dwell := max(len(m.Index)/(carriers*levels.Rows()), 1); !inColumns && dwell <= 2*plan.Decimation {
			s.share = min(1, float64((2*hopPaths-1)*plan.Decimation)/float64(carriers*dwell))
		}
	}
	if plan.Shape.RSSIs > 1 {
		pathCount = paths.Fewest(toPower(pairing.Evenly(series.RSSIs(m.Trace, first), mostCompared)), plan.Decimation)
	}
	if plan.Shape.Paths > 0 {
		pathCount = max(pathCount, s.countPaths(plan, m, noise, first))
	}
	if s.Columns = 2*pathCount - 1; inColumns {
		s.Columns, s.shapeBits = 2*max(pathCount, hopPaths)-1, s.shapeBits*float64(hopPaths)
	} else if noise != nil && noise[0].Level == 0 && plan.Shape.Paths > 0 && s.Columns > 1 {
		s.Columns-- // each receiver's own gain hides the level
	}
}

// countPaths takes the paths from the complex CSI, or from its powers if the phase shows no structure.
func (s *Survey) countPaths(plan series.Plan, m *series.Measured, noise []adaptive.Noise, first []int) int {
	if s.spaces != nil {
		space := s.spaces[len(s.spaces)-1]
		dimensions, bits := space.Fresh(first, plan.Decimation, unshared(plan, m, noise, space))
		if s.shapeBits = bits; 2*dimensions < len(space.Values) {
			return dimensions + 1
		}
	}
	var power series.Matrix
	for path := range plan.Shape.Paths {
		power = append(power, series.Powers(m.Trace, first[:min(len(first), 4000*plan.Decimation)], path, plan.Shape.Bins)...)
	}
	return paths.Fewest(pairing.Evenly(power, 2*series.MaxColumns), plan.Decimation)
}

// unshared returns the noise of both sides together, on one subcarrier of one probe at a power of 1.
// A component of the power spectrum has twice that, and the least noisy shows it best. But with the noise
// outside L paths removed, a component may keep as little as 1/L of its own, and only the first keep most.
func unshared(plan series.Plan, m *series.Measured, noise []adaptive.Noise, space *paths.Space) float64 {
	var each []float64
	for _, c := range adaptive.Quietest(noise, len(noise)) {
		if c >= levelColumns(plan) && len(each) < 2*max(space.Signal()-1, 1) { // the others follow from these
			each = append(each, noise[c].At(noise[c].Class)*math.Pow(series.RMS(m.White[c]), 2)/m.Filter.NoiseGain[c]/2)
		}
	}
	if each == nil {
		return 2 * space.Noise
	}
	return min(slices.Min(each)*float64(space.Signal()), slices.Max(each)) * float64(plan.Decimation)
}

// levelColumns returns how many arranged columns come before those of the spectra.
func levelColumns(plan series.Plan) int {
	if carriers, inColumns := plan.Frame.Hops(); inColumns {
		return carriers * plan.Shape.Levels()
	}
	return plan.Shape.Levels()
}

func toPower(levelsDB series.Matrix) (m series.Matrix) {
	for _, col := range levelsDB {
		m = append(m, series.Linear(col))
	}
	return m
}

// revisited marks the undecimated rows whose place occurs twice in the run. It goes by no more
// columns than a row has dimensions: the others would follow from them at every place.
func (a *Audit) revisited(plan series.Plan, m *series.Measured, shared []int, dimensions int) []bool {
	order := pairing.Count(len(m.Arranged))
	if carriers, inColumns := plan.Frame.Hops(); inColumns { // a batch may start on any carrier
		hz := make([]float64, carriers)
		for i, carrier := range plan.Frame.Carriers() {
			hz[carrier] = plan.Labels.CarrierHz[i]
		}
		slices.SortStableFunc(order[:carriers], func(a, b int) int { return cmp.Compare(hz[a], hz[b]) })
	}
	order = order[:min(len(order), memoryColumns)]
	run := revisit.Run{Span: plan.Decimation}
	var wanted []int
	for at, c := range order {
		if len(wanted) < dimensions && slices.Contains(shared, c) && series.RMS(m.White[c]) > 0 {
			wanted, run.Steps = append(wanted, at), append(run.Steps, m.Steps()[c])
			if c < levelColumns(plan) {
				run.Levels++
			}
		}
	}
	var batch series.Matrix
	for _, c := range order {
		batch = append(batch, plan.Frame.Regular(m.Arranged[c]))
	}
	if run.Columns, run.Start = a.memory().extend(batch, wanted); wanted == nil {
		return make([]bool, m.Arranged.Rows())
	}
	return pairing.Pick(run.Twice(), plan.Frame.Slots())
}
