package eavesdrop

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/dsp/uneven"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A clock places the probes of both recordings on one kind of axis, in ascending order.
type clock struct{ alice, eve []float64 }

// clocks returns every axis that both have: probe number, time, row, and share of the rows.
func clocks(alice, eve pairing.Labels) []clock {
	numbers := func(seq []int64, n int) []float64 {
		out := make([]float64, n)
		for i := range out {
			out[i] = float64(i)
			if seq != nil {
				out[i] = float64(seq[i])
			}
		}
		return out
	}
	var all []clock
	if alice.Seq != nil && eve.Seq != nil {
		all = append(all, clock{numbers(alice.Seq, alice.Count), numbers(eve.Seq, eve.Count)})
	}
	if alice.Time != nil && eve.Time != nil && slices.IsSorted(alice.Time) && slices.IsSorted(eve.Time) {
		all = append(all, clock{alice.Time, eve.Time})
	}
	all = append(all, clock{numbers(nil, alice.Count), numbers(nil, eve.Count)})
	// Without times, a recording of another length may be the same run at another rate.
	if rate := float64(eve.Count) / float64(alice.Count); (alice.Time == nil || eve.Time == nil) && math.Abs(rate-1) > 0.005 && eve.Count <= wholeRows {
		stretched := numbers(nil, eve.Count)
		floats.Scale(1/rate, stretched)
		all = append(all, clock{numbers(nil, alice.Count), stretched})
	}
	return all
}

// rows returns Eve's nearest row for each of Alice's, when Eve's clock is ahead by offset.
func (c clock) rows(offset float64) []int {
	out := make([]int, len(c.alice))
	for i, t := range c.alice {
		out[i] = pairing.Nearest(c.eve, t+offset)
	}
	return out
}

// A search compares the changes in a few of Alice's series with those in Eve's.
type search struct {
	alice, eve series.Matrix // eve[i] is compared with alice[i]
}

// changes returns the standardized, clipped difference between successive means of span values.
func changes(x []float64, span int) []float64 {
	sum, out := floats.CumSum(make([]float64, len(x)), series.Standardize(x)), make([]float64, len(x))
	for i := 2 * span; i < len(x); i++ {
		out[i] = sum[i] - 2*sum[i-span] + sum[i-2*span]
	}
	out = series.Standardize(out)
	for i, v := range out {
		out[i] = min(max(v, -3), 3)
	}
	return out
}

// score is the highest squared z-score of the correlations over Alice's rows from..to-1.
func (s search) score(rows []int, shift, from, to int) float64 {
	total := 0.0
	for k, a := range s.alice {
		sum, power := 0.0, 1e-9
		for i := from; i < to; i++ {
			product := a[i] * series.At(s.eve[k], rows[i]+shift)
			sum, power = sum+product, power+product*product
		}
		total = max(total, sum*sum/power)
	}
	return total
}

// offset tries every offset between the clocks at once, by FFT, and then refines the best.
func (s search) offset(c clock) float64 {
	spanA, spanE := c.alice[len(c.alice)-1]-c.alice[0], c.eve[len(c.eve)-1]-c.eve[0]
	tick := max(pairing.Period(c.alice), (spanA+spanE)/float64(4*(len(c.alice)+len(c.eve))))
	if !(tick > 0) || math.IsInf(tick, 0) {
		return 0
	}
	lag := uneven.Pair{A: c.alice, B: c.eve, Tick: tick}.BestLag(s.alice, s.eve, func(r float64) float64 { return r * r })
	coarse := c.eve[0] - c.alice[0] + float64(lag)*tick
	best, bestScore := coarse, -1.0
	for _, quarters := range []float64{0, -1, 1, -2, 2, -3, 3} {
		offset := coarse + quarters*tick/4
		if score := s.score(c.rows(offset), 0, 0, len(c.alice)); score > bestScore {
			best, bestScore = offset, score
		}
	}
	return best
}

// track follows a clock that drifts or jumps. A stretch is moved only on evidence that chance
// does not give, or picking the best of many shifts would invent a correlation.
func (s search) track(rows []int) []int {
	const stretch, reach, convincing = 128, 48, 20
	out, shifts := slices.Clone(rows), make([]int, (len(rows)+stretch-1)/stretch)
	follow := func(part, centre int) {
		from, to := part*stretch, min((part+1)*stretch, len(rows))
		best := max(s.score(rows, shifts[part], from, to), convincing)
		for shift := centre - reach; shift <= centre+reach; shift++ {
			if score := s.score(rows, shift, from, to); score > best {
				shifts[part], best = shift, score
			}
		}
	}
	for part := range shifts {
		shifts[part] = shifts[max(0, part-1)]
		follow(part, shifts[part])
	}
	for part := len(shifts) - 2; part >= 0; part-- {
		if shifts[part] != shifts[part+1] {
			follow(part, shifts[part+1])
		}
	}
	for i := range out {
		out[i] = min(max(out[i]+shifts[i/stretch], 0), len(s.eve[0])-1)
	}
	return out
}

// best returns the rows that match best at any offset on any clock, forwards or backwards, and their score.
func (s search) best(all []clock, backwards search) (best []int, bestScore float64) {
	last := len(s.eve[0]) - 1
	for _, c := range all {
		mirror := clock{c.alice, slices.Clone(c.eve)}
		slices.Reverse(mirror.eve)
		floats.Scale(-1, mirror.eve)
		for direction, try := range []search{s, backwards} {
			c := []clock{c, mirror}[direction]
			rows := c.rows(try.offset(c))
			if try.score(rows, 0, 0, len(rows)) < chanceScore(len(rows), last)*0.6 && len(rows) > 1<<13 {
				continue // following nothing through a long run takes long
			}
			rows = try.track(rows)
			if score := try.score(rows, 0, 0, len(rows)); score > bestScore {
				for i := range direction * len(rows) {
					rows[i] = last - rows[i]
				}
				best, bestScore = rows, score
			}
		}
	}
	return best, bestScore
}

// chanceScore is about the best that the offsets between two unrelated recordings give.
func chanceScore(alice, eve int) float64 { return 12 + 2*math.Log(float64(alice+eve)) }

// align returns Eve's row for each of Alice's: as it suits Eve best, and then, if that differs, as the
// labels have it. It also marks the probes during which she recorded.
func (r *receiver) align(t Target, marks landmarks) (alignments [][]int, covered []bool) {
	alice, eve := r.compare(t, marks)
	all := clocks(t.Labels, r.labels)
	nominal := all[0].rows(0)
	covered = all[0].covers(nominal, t.Decimation)
	if apart(t.Labels.Time, r.labels.Time) {
		clear(covered)
	}
	chance := chanceScore(len(nominal), r.labels.Count) * math.Sqrt(float64(t.Decimation))
	var rows []int
	if r.labels.Count <= max(wholeRows, 2*len(nominal)) {
		rows = realign(alice, eve, all, nominal, covered, t.Decimation, chance)
	} else {
		e := newExcerpt(all, alice, eve, nominal, t.Decimation)
		eve, all = e.of(eve, all)
		rows = pairing.Pick(e, realign(alice, eve, all, e.places(nominal), covered, t.Decimation, chance))
	}
	if slices.Equal(rows, nominal) {
		return [][]int{rows}, covered
	}
	return [][]int{rows, nominal}, covered
}

// realign returns the rows of Eve's that suit her best, and adds to the covered probes those that it finds.
func realign(alice, eve series.Matrix, all []clock, nominal []int, covered []bool, span int, chance float64) []int {
	var forwards, backwards search
	for k := range alice {
		mirror := slices.Clone(eve[k])
		slices.Reverse(mirror)
		forwards.alice, forwards.eve = append(forwards.alice, changes(alice[k], span)), append(forwards.eve, changes(eve[k], span))
		backwards.alice, backwards.eve = forwards.alice, append(backwards.eve, changes(mirror, span))
	}
	rows, score := forwards.best(all, backwards)
	found := score > max(forwards.score(nominal, 0, 0, len(nominal)), chance)
	if !found {
		rows = slices.Clone(nominal)
	}
	for i := 1; found && i < len(rows); i++ {
		covered[i] = covered[i] || rows[i] != rows[max(i-2*span-1, 0)]
	}
	splice(rows, covered, alice, eve, span)
	return rows
}

// covers marks Alice's rows that have one of Eve's close by.
func (c clock) covers(rows []int, span int) []bool {
	covered, near := make([]bool, len(rows)), 1.5*float64(span)*pairing.Period(c.alice)
	for i, row := range rows {
		covered[i] = math.Abs(c.eve[row]-c.alice[i]) <= near
	}
	return covered
}

// apart reports whether two recordings have dates, and those do not overlap.
func apart(a, b []float64) bool {
	const dated = 1e8 // seconds since 1970
	return a != nil && b != nil && a[0] > dated && b[0] > dated && (a[len(a)-1] < b[0] || b[len(b)-1] < a[0])
}
