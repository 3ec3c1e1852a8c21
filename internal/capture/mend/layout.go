package mend

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/finite"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// A binOrder says at which place Bob has each of Alice's n bins, both counted from the lowest.
type binOrder struct {
	mirrored bool
	turn     int
	finding  string
}

func (o binOrder) place(k, n int) int {
	if o.mirrored {
		k = n - 1 - k
	}
	return (k + o.turn) % n
}

// binOrders lists the mistakes that are made, after the right order. A mirror is about the middle of
// the list, or about the bin at 0 Hz, which an even list has off its middle.
func binOrders(n int) []binOrder {
	const (
		mirrored = "one side's subcarriers are mirrored, as when I and Q are swapped"
		halves   = "one side's subcarriers are in FFT order, with the upper half of the band first"
		both     = "one side's subcarriers are mirrored and in FFT order"
	)
	return []binOrder{
		{}, {true, 0, mirrored}, {true, 1, mirrored}, {false, n / 2, halves}, {false, (n + 1) / 2, halves},
		{true, n / 2, both}, {true, n/2 + 1, both},
	}
}

// mostRows bounds the steps between probes by which layouts are compared.
const mostRows = 400

// ripples holds, by path and bin from the lowest, the changes of amplitude between probes, scaled
// to unit length. Those of a useless bin are nil.
type ripples [][][]float64

func newRipples(l csi.Layout, probes []csi.Probe) ripples {
	stride := (len(probes) + mostRows - 1) / mostRows
	r, bins := make(ripples, l.Paths), byFrequency(l)
	for path := range r {
		r[path] = make([][]float64, len(bins))
	}
	// A step is to the next probe on the same carrier, if there is one soon.
	const reach = 64
	for i := 0; i+1 < len(probes); i += stride {
		ahead := probes[i+1 : min(i+reach, len(probes))]
		next := max(0, slices.IndexFunc(ahead, func(p csi.Probe) bool { return p.CarrierHz == probes[i].CarrierHz }))
		before, after := normalized(l, probes[i].CSI), normalized(l, ahead[next].CSI)
		for path := range r {
			for k, bin := range bins {
				if at := path*len(bins) + bin; usable(l, bin) {
					r[path][k] = append(r[path][k], after[at]-before[at])
				}
			}
		}
	}
	for _, path := range r {
		for _, x := range path {
			if norm := floats.Norm(x, 2); norm > 1e-9 {
				floats.Scale(1/norm, x)
			}
		}
	}
	return r
}

// normalized returns the amplitudes of a probe with a mean of 1, and 1 for those that are missing.
func normalized(l csi.Layout, values []complex128) []float64 {
	out, sum, n := make([]float64, len(values)), 0.0, 0.0
	for i, h := range values {
		if out[i] = amplitude(h); finite.Is(out[i]) && usable(l, i%len(l.Subcarriers)) {
			sum, n = sum+out[i], n+1
		}
	}
	for i, a := range out {
		if out[i] = a * n / sum; !finite.Is(out[i]) {
			out[i] = 1
		}
	}
	return out
}

// agreement is the mean correlation over the usable bins of one of Alice's paths.
func agreement(alice, bob [][]float64, o binOrder) float64 {
	const mostBins = 64
	sum, n := 0.0, 0.0
	for k := 0; k < len(alice); k += (len(alice) + mostBins - 1) / mostBins {
		if other := bob[o.place(k, len(alice))]; alice[k] != nil {
			if n++; other != nil {
				sum += floats.Dot(alice[k], other)
			}
		}
	}
	return sum / max(n, 1)
}

// An arrangement is one way to read Bob's CSI.
type arrangement struct {
	bins  binOrder
	paths []int // Bob's, for each of Alice's
	score float64
}

// arrange scores an order of bins. If the paths may move, the best pair of them is matched first.
func arrange(alice, bob ripples, o binOrder, movePaths bool) arrangement {
	n := min(len(alice), len(bob))
	out := arrangement{bins: o, paths: pairing.Count(n)}
	if !movePaths {
		for path := range n {
			out.score += agreement(alice[path], bob[path], o) / float64(n)
		}
		return out
	}
	scores := make([]float64, n*n)
	for i := range scores {
		scores[i] = agreement(alice[i/n], bob[i%n], o)
	}
	for range n {
		best := floats.MaxIdx(scores)
		out.paths[best/n], out.score = best%n, out.score+scores[best]/float64(n)
		for k := range n {
			scores[best/n*n+k], scores[k*n+best%n] = math.Inf(-1), math.Inf(-1)
		}
	}
	return out
}

// reorder finds the order of Bob's subcarriers and paths that fits Alice's, from paired probes.
func (m *Mended) reorder(paired [2][]csi.Probe, moveBins, movePaths bool) {
	const mostPaths = 16
	n := len(m.Alice.Subcarriers)
	if len(paired[0]) < fewestRows || n != len(m.Bob.Subcarriers) {
		return
	}
	alice, bob := newRipples(m.Alice.Layout, paired[0]), newRipples(m.Bob.Layout, paired[1])
	orders := binOrders(n)
	if !moveBins {
		orders = orders[:1]
	}
	movePaths = movePaths && len(alice) == len(bob) && len(alice) > 1 && len(alice) <= mostPaths
	given := arrange(alice, bob, orders[0], false)
	best := given
	for _, o := range orders {
		if a := arrange(alice, bob, o, movePaths); a.score > best.score {
			best = a
		}
	}
	// Chance gives one series a correlation of about 1/√rows, and a mean of several less.
	if chance := 1 / math.Sqrt(float64(min(len(paired[0]), mostRows))); best.score < 4*chance || best.score < max(given.score, 0)*1.15+chance {
		return
	}
	evidence := gain(match{n: 1, r: given.score}, match{r: best.score})
	if best.bins.finding != "" {
		m.Faults, m.Bits = append(m.Faults, fault(Subcarriers, best.bins.finding+evidence)), m.Bits+math.Log2(float64(len(orders)))
	}
	if !slices.IsSorted(best.paths) {
		m.Faults = append(m.Faults, fault(Paths, describePaths(best.paths)+evidence))
		m.Bits += math.Log2(float64(combin.NumPermutations(len(best.paths), len(best.paths))))
	}
	m.Bob = best.apply(m.Bob)
}

func describePaths(paths []int) string {
	n := len(paths)
	for rows := 2; rows < n; rows++ {
		transposed := n%rows == 0
		for i, path := range paths {
			transposed = transposed && path == i%rows*(n/rows)+i/rows
		}
		if transposed {
			return "the MIMO paths are transposed: one side's sending antennas are the other's receiving ones"
		}
	}
	return fmt.Sprintf("the antenna paths are in another order: Alice's, counted from 0, are Bob's %v", paths)
}

func (a arrangement) apply(bob *csi.Trace) *csi.Trace {
	n, bins := len(bob.Subcarriers), byFrequency(bob.Layout)
	source := make([]int, n) // of each stored bin
	for k, bin := range bins {
		source[bin] = bins[a.bins.place(k, n)]
	}
	out := &csi.Trace{Layout: bob.Layout, Probes: slices.Clone(bob.Probes)}
	out.Unusable = pairing.Pick(bob.Unusable, source)
	for i := range out.Probes {
		old := bob.Probes[i].CSI
		out.Probes[i].CSI = slices.Clone(old)
		for path, from := range a.paths {
			for bin, k := range source {
				out.Probes[i].CSI[path*n+bin] = old[from*n+k]
			}
		}
	}
	return out
}
