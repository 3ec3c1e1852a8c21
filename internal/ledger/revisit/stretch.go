package revisit

import (
	"math"
	"math/bits"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// Innovations returns what the values span, 2·span and more rows before do not predict of each,
// in units of its local size and without outliers.
func Innovations(x []float64, span int) []float64 {
	const order, local = 6, 48
	x = series.Standardize(x)
	out, _ := unpredicted(x, order, span)
	// A still stretch leaves a constant, which would match any other.
	floats.Sub(out, series.Smooth(out, local*span/2))
	floor := 0.03*math.Pow(series.RMS(out), 2) + 1e-18
	for i, power := range series.Smooth(floats.MulTo(x, out, out), local*span) {
		out[i] = clip(out[i] / math.Sqrt(max(power, 0)+floor))
	}
	return out
}

func clip(z float64) float64 {
	if math.Abs(z) > 2.5 {
		return math.Copysign(2.5, z)
	}
	return z
}

// unpredicted returns what the best weights on the values span, 2·span and more rows before miss of each,
// and those weights. It returns zeros for too short a series.
func unpredicted(x []float64, order, span int) (missed, taps []float64) {
	missed, first, n := make([]float64, len(x)), order*span, len(x)
	if n < 2*first {
		return missed, nil
	}
	lagged := func(k int) []float64 { return x[first-k*span : n-k*span] }
	gram, moment := mat.NewSymDense(order, nil), make([]float64, order)
	for i := range order {
		moment[i] = floats.Dot(lagged(0), lagged(i+1))
		for j := range i + 1 {
			gram.SetSym(i, j, floats.Dot(lagged(i+1), lagged(j+1)))
		}
		gram.SetSym(i, i, gram.At(i, i)*(1+1e-9))
	}
	copy(missed[first:], lagged(0))
	taps = series.Solve(gram, moment)
	for i, a := range taps {
		floats.AddScaled(missed[first:], -a, lagged(i+1))
	}
	return missed, taps
}

// A Search looks for stretches of one series of innovations in another.
type Search struct {
	Of     []float64
	In     [2][]float64         // the other series, and that of it played backwards
	Span   int                  // rows over which innovations are correlated
	Least  float64              // correlation of a match
	Signed bool                 // a match may be upside down
	Block  int                  // rows that are looked up at once, unless the effort calls for more
	Effort int                  // about how many values may be transformed
	Skip   func(shift int) bool // forward shifts to pass over; may be nil
}

// A Match says that rows From..To-1 lie Shift rows on in one of the other series.
type Match struct {
	From, To, Shift int
	Backwards       bool
	Evidence        float64 // the squared z-score
}

// Row returns where a row lies in the other series as it was recorded, which has n rows.
func (m Match) Row(row, n int) int {
	if m.Backwards {
		return n - 1 - (row + m.Shift)
	}
	return row + m.Shift
}

// Matches tries each block at every shift at once, by FFT, and follows the best shifts to their ends.
func (s Search) Matches() (found []Match) {
	const tries = 4
	n := 1 << bits.Len(uint(len(s.In[0])-1))
	block := min(max(s.Block, len(s.Of)/max(s.Effort/n, 2)+1), n)
	// One transform serves both directions, as its real and its imaginary part. It wraps around, which
	// only adds shifts to try.
	other, cross := make([]complex128, n), make([]complex128, n)
	for i, v := range s.In[0] {
		other[i] = complex(v, s.In[1][i])
	}
	fourier.CoefficientsRadix2(other)
	strength, matched := make([]float64, n), make([]bool, len(s.Of))
	for from := 0; from < len(s.Of); from += block {
		to := min(from+block, len(s.Of))
		if !slices.Contains(matched[from:to], false) {
			continue
		}
		clear(cross)
		for i, v := range s.Of[from:to] {
			cross[i] = complex(v, 0)
		}
		for i, v := range fourier.CoefficientsRadix2(cross) {
			cross[i] = cmplx.Conj(v) * other[i]
		}
		fourier.SequenceRadix2(cross)
		for direction, in := range s.In {
			for at, v := range cross {
				if strength[at] = [2]float64{real(v), imag(v)}[direction]; s.Signed {
					strength[at] = math.Abs(strength[at])
				}
				if direction == 0 && s.Skip != nil && (s.Skip(at-from) || s.Skip(at-n-from)) {
					strength[at] = 0
				}
			}
			for range tries {
				at, before := floats.MaxIdx(strength), len(found)
				clear(strength[max(at-s.Span, 0):min(at+s.Span+1, n)])
				sign := math.Copysign(1, [2]float64{real(cross[at]), imag(cross[at])}[direction])
				for _, shift := range []int{at - from, at - n - from} {
					if m, ok := s.follow(in, from-block, to+block, shift, sign, direction == 1); ok && (s.Signed || sign > 0) {
						found = append(found, m)
						for row := m.From; row < m.To; row++ {
							matched[row] = true
						}
					}
				}
				if len(found) == before {
					break
				}
			}
		}
	}
	return found
}

// NearCopy is the correlation from which a few dozen rows are evidence enough.
const NearCopy = 0.8

// copyEvidence is twice the log likelihood ratio of a correlation, which unlike a z-score grows without
// bound as that nears 1. Rows count as far as they share the power: two single steps always look alike.
func copyEvidence(a, b []float64) float64 {
	var fourth float64
	for _, v := range a {
		fourth += v * v * v * v
	}
	powerA, product := floats.Dot(a, a), floats.Dot(a, b)
	rows := min(2*powerA*powerA/(fourth+1e-9), float64(len(a))) - 8
	return -max(rows, 0) * math.Log(max(1-product*product/(powerA*floats.Dot(b, b)+1e-9), 0.02))
}

// follow finds the best stretch at one shift, and says whether it is beyond chance.
func (s Search) follow(in []float64, from, to, shift int, sign float64, backwards bool) (m Match, ok bool) {
	if !backwards && s.Skip != nil && s.Skip(shift) {
		return m, false
	}
	m.Shift, m.Backwards = shift, backwards
	from, to = max(from, 0, -shift), min(to, len(s.Of), len(in)-shift)
	var best, sum float64
	for row, start := from, from; row < to; row++ {
		a, b := s.Of[row], sign*in[row+shift]
		if sum += a*b - s.Least*(a*a+b*b)/2; sum <= 0 {
			sum, start = 0, row+1
		} else if sum > best {
			best, m.From, m.To = sum, start, row+1
		}
	}
	// Products are summed over a span first, since neighbours are not independent.
	var total, chance float64
	for from := m.From; from < m.To; from += s.Span {
		to := min(from+s.Span, m.To)
		product := sign * floats.Dot(s.Of[from:to], in[from+shift:to+shift])
		total, chance = total+product, chance+product*product
	}
	m.Evidence = total * total / max(chance/2, float64((m.To-m.From)*s.Span), 1)
	if s.Least >= NearCopy && m.To > m.From {
		m.Evidence = max(m.Evidence, copyEvidence(s.Of[m.From:m.To], in[m.From+shift:m.To+shift])/float64(s.Span))
	}
	convincing := 14 + 2*math.Log(float64(len(s.Of))*float64(len(in)))
	if backwards && s.Skip != nil { // against itself, each pair of rows may count twice
		convincing *= 1.5
	}
	return m, m.Evidence > convincing
}
