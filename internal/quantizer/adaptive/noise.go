package adaptive

import (
	"cmp"
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// The widths of a Noise's fields on the wire.
const (
	LevelBits = 5
	KneeBits  = 2
)

// Noise says, coarsely, which share of a component's variance Bob cannot know.
type Noise struct {
	Level uint8 // of that share at the usual scale; 0 if the two sides are unrelated
	Knee  uint8 // below which scale the noise stops shrinking with the signal
	Class int8  // the usual scale, which follows from the mask
}

// UnknownKnee stands for a knee that one scale cannot show. The worst is assumed on either side.
const UnknownKnee = 1 << KneeBits

// knees are in units of the usual scale. The first stands for noise of a fixed size.
var knees = [1 << KneeBits]float64{100, 2, 0.8, 0.3}

// At returns the share in a segment of some class.
func (n Noise) At(class int8) float64 {
	level, knee, size := float64(n.Level), knees[n.Knee%UnknownKnee], scale(class)/scale(n.Class)
	if n.Knee == UnknownKnee {
		size = min(size, 1)
	}
	if n.Level == 0 {
		return 1
	}
	return min(1, math.Exp2(-0.3*level-0.009*level*level)*(1+knee*knee/(size*size))/(1+knee*knee))
}

// UsualClass returns the median class of the rows that have a layout, and whether others occur.
func UsualClass(marks []word.Mark) (usual int8, varies bool) {
	var classes []int8
	for _, m := range marks {
		if m.Layout != 0 {
			classes = append(classes, m.Class)
		}
	}
	if slices.Sort(classes); classes == nil {
		return 0, false
	}
	return classes[len(classes)/2], classes[0] != classes[len(classes)-1]
}

// Quietest returns at most n columns that are shared with Bob, the least noisy first.
func Quietest(noise []Noise, n int) []int {
	var columns []int
	for c, of := range noise {
		if of.At(of.Class) < hopelessNoise {
			columns = append(columns, c)
		}
	}
	slices.SortStableFunc(columns, func(a, b int) int { return cmp.Compare(noise[b].Level, noise[a].Level) })
	return columns[:min(n, len(columns))]
}
