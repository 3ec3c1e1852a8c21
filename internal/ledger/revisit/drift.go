package revisit

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A tracker follows the latest batch along the way.
type tracker struct {
	*way
	known  []bool // by row: a revisit has been found
	idle   []bool // by row: it is no evidence; may be nil
	random *rand.Rand
}

// driftingSpeed looks a few short windows up at every steady speed, and follows the best fits on through
// changes of speed. It needs less likeness than the other searches, and so serves noisy or sparse probes.
func (r Run) driftingSpeed(mark marker) {
	const alike, mostDoublings = 0.55, 2
	rows := r.Columns.Rows() - r.Start
	if rows/r.Span < series.MinRows {
		return
	}
	// Several columns of smooth fading hold no more than one row's worth in a coherence time, and would count for more.
	w := r.way(r.Span)
	for range mostDoublings {
		if len(w.sums) < 2 || rows/r.Span < 2*series.MinRows {
			break
		}
		if x := w.latest(w.sums[0]); !(stat.Correlation(x[1:], x[:len(x)-1], nil) > alike) {
			break
		}
		r.Span *= 2
		w = r.way(r.Span)
	}
	w.track(nil, mark)
	// Rows that suit a slow visit blur a brisk one, so shorter ones are tried where the channel changes quickly.
	for span := r.Span; span > max(r.Span/4, 2); {
		span = (2*span + 2) / 5
		w = r.way(span)
		w.track(w.sluggish(), mark)
	}
}

// track searches once. After one revisit more are likely, so it then looks harder at the rows that are
// left, and asks less of them.
func (w *way) track(idle []bool, mark marker) {
	const firstWindows, laterWindows, laterRounds = 24, 64, 3
	t := tracker{w, make([]bool, w.rows()), idle, rand.New(rand.NewPCG(1, 2))}
	convincing := 10 + 2*math.Log(float64(w.rows())*float64(w.sums.Rows()))
	found := t.search(firstWindows, convincing, mark)
	for round := 0; found && round < laterRounds; round++ {
		found = t.search(laterWindows, 0.7*convincing, mark)
	}
}

func (t tracker) counts(row int) bool {
	return row >= wayOrder && row < len(t.known) && (t.idle == nil || !t.idle[row])
}

func (t tracker) search(windows int, convincing float64, mark marker) (found bool) {
	for _, q := range t.lookUp(windows) {
		for _, start := range q.best {
			if t.known[q.row] {
				break
			}
			first, last := t.follow(q.row, start.spot, -1), t.follow(q.row, start.spot, 1)
			if first.nats+last.nats > convincing {
				t.take(t.sample(first.row), t.sample(last.row), mark)
				t.take(min(first.at, last.at), max(first.at, last.at), mark)
				found = true
			}
		}
	}
	return found
}

// take marks some samples, and the rows beside them.
func (t tracker) take(from, to float64, mark marker) {
	from, to = from-2*float64(t.step), to+3*float64(t.step)
	mark(t.runAt(from), t.runAt(to))
	for row := max(int(from)-t.first, 0) / t.step; row < min((int(to)-t.first)/t.step, len(t.known)); row++ {
		t.known[row] = true
	}
}

// An end is the last row that lay along the way, where it lay, and the evidence up to there.
type end struct {
	row      int
	at, nats float64
}

// follow goes from a row at a spot to later rows, or with the direction -1 to earlier ones. The speed
// may drift, so a cloud of spots is moved, weighed and drawn anew at every row: a particle filter.
func (t tracker) follow(row int, from spot, direction int) end {
	const particles, giveUp, beyondDoubt = 64, 8, 100 // the last two in nats
	drift := 0.016 * math.Sqrt(float64(len(t.sums)))  // more columns pay for more freedom
	var cloud [particles]spot
	var odds [particles]float64
	for i := range cloud {
		cloud[i] = spot{from.at + 0.15*from.speed*t.random.NormFloat64(), from.speed * (1 + 2*drift*t.random.NormFloat64())}
	}
	best := end{row, from.at, 0}
	for nats := 0.0; nats > best.nats-giveUp-min(best.nats, beyondDoubt)/4; {
		if row += direction; !t.counts(row) || t.known[row] && best.nats > beyondDoubt {
			break
		}
		for i := range cloud {
			s, change := &cloud[i], drift*t.random.NormFloat64()
			if i%8 == 0 { // a few are ready for a sudden one
				change *= 4
			}
			s.speed *= 1 + change
			s.at += s.speed * (float64(direction) + 2*drift*t.random.NormFloat64())
			odds[i] = t.odds(row, *s)
		}
		mean := floats.Sum(odds[:]) / particles
		if nats += math.Log(mean); nats > best.nats {
			best = end{row, cloud[floats.MaxIdx(odds[:])].at, nats}
		}
		due, drawn := t.random.Float64(), 0
		for i, s := range cloud { // over a copy, since it is an array
			for due += odds[i] / mean; due >= 1 && drawn < particles; due-- {
				cloud[drawn], drawn = s, drawn+1
			}
		}
	}
	return best
}
