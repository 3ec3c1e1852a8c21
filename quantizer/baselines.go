package quantizer

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/stat"
)

// Baseline returns a standard quantizer of the field:
//
//   - "mean" and "median": one bit per sample, by a threshold.
//   - "level-crossing": Mathur's scheme, one bit per excursion beyond a guard band.
//   - "asbg": Jana's adaptive scheme, two bits per sample from the range of each block.
//   - "maq": Patwari's multi-bit adaptive quantization, two bits and one of guard information.
//   - "differential": one bit per step up or down.
//
// As published, they give Bob hard decisions.
func Baseline(name string) (Quantizer, error) {
	switch name {
	case "mean":
		return threshold(func(x []float64) float64 { return stat.Mean(x, nil) }), nil
	case "median":
		return threshold(func(x []float64) float64 { return slices.Sorted(slices.Values(x))[len(x)/2] }), nil
	case "level-crossing":
		return levelCrossing{}, nil
	case "asbg":
		return asbg{}, nil
	case "maq":
		return maq{}, nil
	case "differential":
		return differential{}, nil
	}
	return nil, fmt.Errorf("unknown quantizer %q: the baselines are mean, median, level-crossing, asbg, maq and differential", name)
}

func bit(one bool) Symbol {
	s := Symbol{Mark: Mark{Width: 1}}
	if one {
		s.Value = 1
	}
	return s
}

func gray(i int) uint8 { return uint8(i ^ i>>1) }

// hardGuess has Bob take his own symbols where Alice kept hers. Where he dropped one, he knows nothing.
func hardGuess(own []Symbol, marks []Mark) []float32 {
	var llr []float32
	for i, m := range marks {
		for b := int(m.Width) - 1; b >= 0; b-- {
			if own[i].Width != m.Width {
				llr = append(llr, 0)
			} else {
				llr = append(llr, 1-2*float32(own[i].Value>>b&1))
			}
		}
	}
	return llr
}

type threshold func(series []float64) float64

func (t threshold) Quantize(series []float64) []Symbol {
	out := make([]Symbol, len(series))
	if len(series) == 0 {
		return out
	}
	level := t(series)
	for i, v := range series {
		out[i] = bit(v > level)
	}
	return out
}

func (t threshold) Guess(series []float64, marks []Mark) []float32 {
	return hardGuess(t.Quantize(series), marks)
}

// levelCrossing keeps the centre of every run of samples beyond the guard band around a moving
// mean. In the original Bob strikes out the runs that he does not see; here they are erasures.
type levelCrossing struct{}

const (
	excursionSamples = 3
	excursionGuard   = 0.125 // standard deviations
	movingMeanReach  = 25
)

// sides returns +1, -1 or 0 for samples above, below and within the guard band.
func (levelCrossing) sides(series []float64) []int {
	detrended := make([]float64, len(series))
	for i, v := range series {
		detrended[i] = v - stat.Mean(series[max(0, i-movingMeanReach):min(len(series), i+movingMeanReach+1)], nil)
	}
	guard := excursionGuard * stat.StdDev(detrended, nil)
	side := make([]int, len(series))
	for i, v := range detrended {
		if math.Abs(v) > guard {
			side[i] = int(math.Copysign(1, v))
		}
	}
	return side
}

func (q levelCrossing) Quantize(series []float64) []Symbol {
	out, side, start := make([]Symbol, len(series)), q.sides(series), 0
	for end := 1; end <= len(side); end++ {
		if end < len(side) && side[end] == side[start] {
			continue
		}
		if side[start] != 0 && end-start >= excursionSamples {
			out[(start+end-1)/2] = bit(side[start] > 0)
		}
		start = end
	}
	return out
}

func (q levelCrossing) Guess(series []float64, marks []Mark) []float32 {
	own, side := make([]Symbol, len(series)), q.sides(series)
	for i, s := range side {
		if s != 0 && (i > 0 && side[i-1] == s || i+1 < len(side) && side[i+1] == s) {
			own[i] = bit(s > 0)
		}
	}
	return hardGuess(own, marks)
}

// asbg cuts the range of each block into equal intervals with Gray labels.
type asbg struct{}

func (asbg) Quantize(series []float64) []Symbol {
	const blockSamples, width = 50, 2
	var out []Symbol
	for block := range slices.Chunk(series, blockSamples) {
		low, span := slices.Min(block), slices.Max(block)-slices.Min(block)
		for _, v := range block {
			// The scheme takes at most log2(range in dB) bits.
			if span < 1<<width {
				out = append(out, Symbol{})
				continue
			}
			out = append(out, Symbol{Mark{Width: width}, gray(min(int((v-low)/span*(1<<width)), 1<<width-1))})
		}
	}
	return out
}

func (q asbg) Guess(series []float64, marks []Mark) []float32 {
	return hardGuess(q.Quantize(series), marks)
}

// maq has two Gray codebooks whose boundaries interleave. Alice's tag names the one whose
// boundaries are further from her value.
type maq struct{}

const (
	maqWidth = 2
	maqCells = 4 << maqWidth
)

func (maq) cells(series []float64) []int {
	sorted, cell := slices.Sorted(slices.Values(series)), make([]int, len(series))
	for i, v := range series {
		below := sort.SearchFloat64s(sorted, v)
		upTo := sort.Search(len(sorted), func(j int) bool { return sorted[j] > v })
		cell[i] = (below + upTo - 1) * maqCells / (2 * len(sorted))
	}
	return cell
}

func (maq) symbol(cell int, tag uint8) Symbol {
	return Symbol{Mark{Width: maqWidth, Tag: tag}, gray((cell + 2*int(tag)) % maqCells / 4)}
}

func (q maq) Quantize(series []float64) []Symbol {
	out := make([]Symbol, len(series))
	for i, cell := range q.cells(series) {
		out[i] = q.symbol(cell, uint8((cell+3)%4/2))
	}
	return out
}

func (q maq) Guess(series []float64, marks []Mark) []float32 {
	own := make([]Symbol, len(series))
	for i, cell := range q.cells(series) {
		own[i] = q.symbol(cell, marks[i].Tag)
	}
	return hardGuess(own, marks)
}

// differential drops steps that are small against the typical one.
type differential struct{}

func (differential) Quantize(series []float64) []Symbol {
	const guard = 0.3 // of the RMS step
	power := 0.0
	for i := 1; i < len(series); i++ {
		power += (series[i] - series[i-1]) * (series[i] - series[i-1]) / float64(len(series)-1)
	}
	out := make([]Symbol, len(series))
	for i := 1; i < len(series); i++ {
		if step := series[i] - series[i-1]; math.Abs(step) > guard*math.Sqrt(power) {
			out[i] = bit(step > 0)
		}
	}
	return out
}

func (differential) Guess(series []float64, marks []Mark) []float32 {
	own := make([]Symbol, len(series))
	for i := 1; i < len(series); i++ {
		if series[i] != series[i-1] {
			own[i] = bit(series[i] > series[i-1])
		}
	}
	return hardGuess(own, marks)
}
