package revisit

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// walk returns the level along a way through a rich room, at a speed that wanders about 0.3 wavelengths a
// probe. It turns round after so many probes.
func walk(probes, turn int) Run {
	r := rand.New(rand.NewPCG(1, 2))
	field := make([]complex128, probes)
	for range 300 {
		along, gain, at := 2*math.Pi*math.Cos(2*math.Pi*r.Float64()), complex(r.NormFloat64(), r.NormFloat64()), 0.0
		for i := range field {
			at += math.Copysign(0.3+0.05*math.Sin(float64(i)/47), float64(turn-i))
			field[i] += gain * cmplx.Rect(1, along*at)
		}
	}
	var level []float64
	for _, h := range field {
		level = append(level, 20*math.Log10(cmplx.Abs(h))+0.3*r.NormFloat64())
	}
	return Run{Columns: series.Matrix{level}, Steps: []float64{0}, Levels: 1, Span: 1}
}

func TestAWayBackIsFollowedBetweenTheProbes(t *testing.T) {
	const probes = 1600
	for turn, want := range map[int][2]int{probes / 2: {probes * 9 / 10, probes}, probes: {0, 0}} {
		marked := map[int]bool{}
		walk(probes, turn).driftingSpeed(func(from, to int) {
			for row := from; row < min(to, probes); row++ {
				marked[row] = true
			}
		})
		if len(marked) < want[0] || len(marked) > want[1] {
			t.Errorf("turning at probe %d of %d, %d are marked", turn, probes, len(marked))
		}
	}
}
