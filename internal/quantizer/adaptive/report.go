package adaptive

import (
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// convincing is by how many nats the likelier of two explanations must win.
const convincing = 3.5

// kneeCost favours, in nats, the laws that are wrong by least when they are wrong.
var kneeCost = [UnknownKnee]float64{1.5, 1, 0, 0}

// A trial is Bob's search for the noise of one column.
type trial struct {
	*column
	rows  []int
	guess []float64 // of Alice's value in those rows
	best  Noise
	gain  float64 // by how many nats that explains the parts better than chance does
}

func (c *column) newTrial(rows []int, from Noise) *trial {
	t := &trial{column: c, rows: rows, guess: make([]float64, len(rows)), gain: math.Inf(-1)}
	for i, row := range rows {
		t.guess[i] = c.normal[row]
	}
	from.Level = 0
	t.around(from, 2, 5, 8, 11, 14, 17, 20, 23, 26, 29)
	t.around(t.best, -1, 1)
	return t
}

// Report is Bob's answer to the lead rows: the noise under which their parts are likeliest.
func Report(white series.Matrix, level []float64, lead word.Mask) []Noise {
	const manyRows = 96
	columns, trials := newColumns(white, level, lead), make([]*trial, len(lead))
	parallel.For(len(lead), func(c int) {
		if columns[c] == nil {
			return
		}
		usual, varies := UsualClass(lead[c])
		t := columns[c].newTrial(columns[c].sample(maxHints), Noise{Knee: 2, Class: usual})
		if len(t.rows) >= manyRows {
			t = t.interpolated()
		}
		for knee, start := uint8(0), t.best; varies && knee < UnknownKnee; knee++ {
			t.around(Noise{start.Level, knee, usual}, -2, -1, 0, 1, 2)
		}
		trials[c] = t
	})
	poolNoise(slices.DeleteFunc(slices.Clone(trials), func(t *trial) bool { return t == nil || t.gain < convincing }))
	noise := make([]Noise, len(lead))
	for c, t := range trials {
		if t != nil && t.gain >= convincing {
			noise[c] = t.best
		}
	}
	return noise
}

// explains returns by how many nats a noise explains the parts better than chance does.
func (t *trial) explains(n Noise) (nats float64) {
	class, share := int8(0), 0.0
	// Without a part that Bob gets wrong, any lower noise would fit as well, and too little costs more than too much.
	// At the lowest noises a few dozen parts are often all right by luck.
	nats = -kneeCost[n.Knee%UnknownKnee] - 0.3*max(float64(n.Level)-10, 0) - 0.1*max(float64(n.Level)-18, 0)
	for i, row := range t.rows {
		if m := t.marks[row]; i == 0 || m.Class != class {
			class, share = m.Class, n.At(m.Class)
		}
		// Noise grows in fades and holds glitches, so its core is narrower than that of a Gaussian which costs as much.
		b := belief{math.Sqrt(1-share) * t.guess[i], 0.85 * math.Sqrt(share), 0.25}
		l := t.hint(row, b.mean)
		nats += math.Log(b.within(&l) / l.chance)
	}
	return nats
}

// around tries the levels at some steps from that of n.
func (t *trial) around(n Noise, steps ...int) {
	for _, step := range steps {
		if level := int(n.Level) + step; level >= 1 && level < 1<<LevelBits {
			try := Noise{uint8(level), n.Knee, n.Class}
			if gain := t.explains(try); gain > t.gain {
				t.best, t.gain = try, gain
			}
		}
	}
}

// interpolated moves Bob's values to the instants at which Alice measured, if that explains the parts better.
func (t *trial) interpolated() *trial {
	prior := newPrior(t.best, t.best.Class)
	fit := prior.improve(prior.mean, t.hints(t.rows, &prior.mean), neighbourParams)
	moved := &trial{column: t.column, rows: t.rows, guess: make([]float64, len(t.rows)), gain: math.Inf(-1)}
	for i, row := range t.rows {
		in := t.inputs(row)
		moved.guess[i] = fit.belief(&in).mean
	}
	gain := series.RMS(t.guess) / (series.RMS(moved.guess) + 1e-12)
	for i := range moved.guess {
		moved.guess[i] *= gain
	}
	moved.around(t.best, 0, 2, 4, 7, 10, 13, 16)
	moved.around(moved.best, -1, 1)
	if moved.gain -= convincing; moved.gain > t.gain { // the price of its weights
		return moved
	}
	return t
}

// poolNoise finds the one law of noise against scale that suits most columns, and gives it to each
// whose own rows do not speak against it. Few rows tell a column's noise only roughly.
func poolNoise(trials []*trial) {
	if len(trials) < 3 {
		return
	}
	middle := func(of func(*trial) int) int {
		var all []int
		for _, t := range trials {
			all = append(all, of(t))
		}
		slices.Sort(all)
		return all[len(all)/2]
	}
	class := int8(middle(func(t *trial) int { return int(t.best.Class) }))
	level := middle(func(t *trial) int { return int(t.best.from(class).Level) })
	var laws []Noise
	for knee := range uint8(UnknownKnee) {
		for l := max(level-2, 1); l <= min(level+2, 1<<LevelBits-1); l++ {
			laws = append(laws, Noise{uint8(l), knee, class})
		}
	}
	losses, total := make([][]float64, len(laws)), make([]float64, len(laws))
	parallel.For(len(laws), func(i int) {
		for _, t := range trials {
			loss := t.gain - t.explains(laws[i])
			losses[i], total[i] = append(losses[i], loss), total[i]+min(loss, 1.5*convincing)
		}
	})
	best := slices.Index(total, slices.Min(total))
	for i, t := range trials {
		if losses[best][i] < 1.5*convincing {
			t.best = laws[best].from(t.best.Class)
		}
	}
}

// from returns nearly the same law, stated for another usual class.
func (n Noise) from(class int8) (best Noise) {
	least := math.Inf(1)
	for knee := range uint8(UnknownKnee) {
		for level := uint8(1); level < 1<<LevelBits; level++ {
			try, miss := Noise{level, knee, class}, 0.0
			for _, step := range []int{-1, 0, 0, 1} {
				at := int8(min(max(int(class)+step, math.MinInt8), math.MaxInt8))
				miss += math.Pow(math.Log(try.At(at)/n.At(at)), 2)
			}
			if miss < least {
				best, least = try, miss
			}
		}
	}
	return best
}
