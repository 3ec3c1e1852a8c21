package setup

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/radio/panel"
)

// An end is a radio with an 8-bit converter, which hears a pilot that is neither lost in the noise,
// nor clipped beyond repair, nor too far off.
type end struct {
	Leveller
	rx, tx panel.Gain
}

const noiseDBFS = -42

func (e *end) hears(from *end, lossDB, offsetShare float64) bool {
	level := from.tx.DB - lossDB + e.rx.DB
	e.Peak(min(math.Pow(10, (max(level, noiseDBFS)+10)/20), 1))
	if level < noiseDBFS+3 || level > 5 || math.Abs(offsetShare) > 0.09 {
		return false
	}
	p := csi.Probe{RSSI: []float64{min(level, -2)}, SNRdB: level - noiseDBFS}
	if level > -9 {
		p.Flags = csi.Clipped
	}
	e.Hear(&p)
	return true
}

func TestSearchFromAnyGainAndOffset(t *testing.T) {
	const carrierHz, lossDB = 2450e6, 80 // 42 dB of receive gain suit a transmit gain of 20
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range 500 {
		bandwidthHz, offsetHz := math.Pow(10, 4.5+2.5*random.Float64()), carrierHz*SearchedPPM*1e-6*(2*random.Float64()-1)
		ends := [2]*end{}
		for i := range ends {
			ends[i] = &end{rx: panel.Gain{DB: float64(random.IntN(103)), Max: 102}, tx: panel.Gain{DB: 20 - BackOffDB, Max: 20}}
		}
		alice, bob, s := ends[0], ends[1], NewSearch(carrierHz, bandwidthHz, 0, 0)
		for probes, done := 0, false; !done; probes += RoundProbes {
			if probes > MostProbes/2 {
				t.Fatalf("trial %d: no end with a %.0f Hz pilot %.0f Hz off", trial, bandwidthHz, offsetHz)
			}
			var offsets []float64
			for range RoundProbes {
				loss, miss := lossDB+2*random.NormFloat64(), offsetHz-s.OffsetHz
				if bob.hears(alice, loss, miss/bandwidthHz) && alice.hears(bob, loss, miss/bandwidthHz) {
					offsets = append(offsets, miss)
				}
			}
			var outcomes [2]Outcome
			for i, e := range ends {
				e.rx.DB, outcomes[i] = e.Review(e.rx, s.Sweep)
			}
			for i, e := range ends {
				if db := Grant(e.tx, outcomes[1-i]); db != e.tx.DB {
					e.tx.DB, outcomes[i].Moved = db, true
					ends[1-i].Forget()
				}
			}
			done = s.Next(outcomes[0], outcomes[1], offsets)
		}
		for i, e := range ends {
			if level := ends[1-i].tx.DB - lossDB + e.rx.DB; math.Abs(level-targetDBFS) > 9 || e.tx.DB > 20 {
				t.Errorf("trial %d: a level of %.0f dBFS, and a transmit gain of %g", trial, level, e.tx.DB)
			}
		}
		if miss := math.Abs(offsetHz - s.OffsetHz); miss > bandwidthHz/32 || s.Rung != 0 {
			t.Errorf("trial %d: a %.0f Hz pilot is still %.0f Hz off, on rung %d", trial, bandwidthHz, miss, s.Rung)
		}
	}
}

func TestAPeerCannotPassTheBounds(t *testing.T) {
	theirs := Terms{Rung: 99, Sweep: -5, Deaf: math.MaxInt64, Period: -1, Outcome: Outcome{Heard: -1, Wish: 1000}}.Bounded()
	if theirs.Rung != TopRung || theirs.Sweep != 0 || theirs.Deaf != longestDeafness || theirs.Period != 0 {
		t.Errorf("got %+v", theirs)
	}
	if db := Grant(panel.Gain{DB: 19, Max: 20}, theirs.Outcome); db != 20 {
		t.Errorf("a transmit gain of %g, where 20 was given", db)
	}
}

func TestLadderClimbsOnlyWhereItHelps(t *testing.T) {
	for name, c := range map[string]struct {
		loss [TopRung + 1]float64
		want Rung
	}{
		"clean":       {want: 0},
		"slow host":   {[...]float64{0.3, 0.01, 0, 0, 0}, 1},
		"slower host": {[...]float64{0.3, 0.3, 0.01, 0, 0}, 2},
		"weak signal": {[...]float64{0.2, 0.2, 0.2, 0.2, 0.2}, 0},
	} {
		var l Ladder
		random, there := rand.New(rand.NewPCG(3, 4)), 0
		const exchanges = 20000
		for range exchanges {
			if l.Note(random.Float64() >= c.loss[l.Rung]); l.Rung == c.want {
				there++
			}
		}
		if there < exchanges*3/4 {
			t.Errorf("%s: %d of %d exchanges were on rung %d", name, there, exchanges, c.want)
		}
	}
}

func TestLadderIsQuickWhenNearlyAllIsLost(t *testing.T) {
	for needed := Rung(1); needed <= TopRung; needed++ {
		var l Ladder
		for range window / 2 {
			l.Note(true)
		}
		exchanges := 0
		for ; l.Note(l.Rung >= needed || exchanges%18 == 0) == 0 && exchanges < 10*window; exchanges++ {
		}
		if l.Rung != needed || exchanges > glance*int(needed+2) {
			t.Errorf("on rung %d after %d exchanges, where %d is needed", l.Rung, exchanges, needed)
		}
	}
}

func TestAShortSilenceIsNoReasonForSlowerTiming(t *testing.T) {
	for silent := dead; silent < 6*glance; silent++ {
		var r rescue
		var on Rung
		for i := range 2 * window {
			on, _ = r.note(i >= silent, on)
		}
		if on != 0 {
			t.Errorf("on rung %d after %d lost exchanges", on, silent)
		}
	}
}
