// Package ldpc reconciles with low-density parity-check codes: layered belief propagation,
// then ordered-statistics decoding (OSD) where that fails.
//
// Get a [Matrix] from [Regular] or [ReadAlist] and pass it to [New], or use a [Family] for key agreement.
//
// Belief propagation is sum-product in fixed point, by default for at most 50 iterations. OSD also
// runs when the caller rejects its word. It ranks the bits by their posteriors summed over all
// iterations, since the last ones oscillate, scores candidates by the channel LLRs, and offers at
// most 16. It always finds a word with the right syndrome, so only a tag can tell that it failed.
// It is limited to 16,384 bits.
//
// Regular grows the graph edge by edge to a girth of 6 or more, in integers only, so every machine
// builds the same matrix. ReadAlist takes MacKay's format with or without padding zeros, with #
// comments, and in either orientation; checks may be dependent.
//
// A Family has blocks of up to 1024 bits. Its first checks have column weight 3 and number 9/8 of
// the expected entropy; lighter ones follow as needed. A fixed matrix is shortened for a shorter
// block.
package ldpc

import (
	"fmt"
	"math/rand/v2"
	"slices"
)

// A Matrix is a sparse parity-check matrix. It never changes once built.
type Matrix struct {
	n    int
	rows [][]int32 // the bits of each check, in rising order
}

// Size returns the number of bits (columns) and of checks (rows).
func (m *Matrix) Size() (n, checks int) { return m.n, len(m.rows) }

// columns lists the checks of each bit, in rising order.
func (m *Matrix) columns() [][]int32 {
	columns := make([][]int32, m.n)
	for r, row := range m.rows {
		for _, bit := range row {
			columns[bit] = append(columns[bit], int32(r))
		}
	}
	return columns
}

// shorten keeps the first n bits, and the checks on them.
func (m *Matrix) shorten(n int) *Matrix {
	short := &Matrix{n: n}
	for _, row := range m.rows {
		if end, _ := slices.BinarySearch(row, int32(n)); end > 0 {
			short.rows = append(short.rows, row[:end])
		}
	}
	return short
}

// identity discloses the word itself.
func identity(n int) *Matrix {
	m := &Matrix{n: n}
	for bit := range int32(n) {
		m.rows = append(m.rows, []int32{bit})
	}
	return m
}

const (
	columnWeight  = 3
	maxRegularLen = 1 << 16
	// searchDepth is how many layers of checks a new edge tries to stay clear of. With three
	// it closes no cycle shorter than 8, where there is room.
	searchDepth = 3
)

// Regular returns a matrix with three checks on each of n bits, rows of equal weight as far as
// the numbers divide, and girth at least 6. With checks = n/2 it is the regular (3,6) code.
// The same arguments give the same matrix on every machine.
func Regular(n, checks int) (*Matrix, error) {
	if n > maxRegularLen || checks < columnWeight || checks >= n {
		return nil, fmt.Errorf("an LDPC code needs %d ≤ checks < n ≤ %d, not %d checks on %d bits",
			columnWeight, maxRegularLen, checks, n)
	}
	// Without 4-cycles no pair of checks serves two bits. Near that limit the search gives up.
	if 3*n <= checks*(checks-1)/2 {
		for attempt := range uint64(max(8, min(200, 100_000/n))) {
			if m, ok := growEdges(n, checks, attempt, true); ok {
				return m, nil
			}
		}
	}
	return nil, fmt.Errorf("found no LDPC code of girth 6 with only %d checks on %d bits", checks, n)
}

// A grower builds a matrix by progressive edge growth (Hu, Eleftheriou and Arnold): each new edge
// goes to a check that is far from its bit, and among those to one of least weight.
type grower struct {
	rows, columns [][]int32
	distance      []int // layers from the current bit to each check, counted from 1; 0 if out of reach
	reached       []int32
}

// growEdges uses integers and a specified generator only, so that all machines agree. If regular
// is set it fills the rows evenly, and fails rather than close a 4-cycle.
func growEdges(n, checks int, seed uint64, regular bool) (*Matrix, bool) {
	g := grower{rows: make([][]int32, checks), columns: make([][]int32, n), distance: make([]int, checks)}
	random := rand.NewPCG(seed, uint64(n)<<32|uint64(checks))
	for bit := range int32(n) {
		for range columnWeight {
			g.explore(bit)
			best, bestDistance := -1, 1
			start := int(random.Uint64() % uint64(checks))
			for i := range checks {
				r := start + i
				if r >= checks {
					r -= checks
				}
				distance := g.distance[r]
				if distance == 0 {
					distance = searchDepth + 1
				}
				if distance < bestDistance || distance == 1 || regular && len(g.rows[r]) >= (columnWeight*n+r)/checks {
					continue
				}
				if distance > bestDistance || len(g.rows[r]) < len(g.rows[best]) {
					best, bestDistance = r, distance
				}
			}
			if regular && bestDistance <= 2 {
				return nil, false
			}
			g.rows[best] = append(g.rows[best], bit)
			g.columns[bit] = append(g.columns[bit], int32(best))
		}
	}
	return &Matrix{n: n, rows: g.rows}, true
}

// explore finds the distance of the checks near bit, breadth first.
func (g *grower) explore(bit int32) {
	for _, r := range g.reached {
		g.distance[r] = 0
	}
	g.reached = append(g.reached[:0], g.columns[bit]...)
	for _, r := range g.reached {
		g.distance[r] = 1
	}
	for i := 0; i < len(g.reached) && len(g.reached) < len(g.rows); i++ {
		r := g.reached[i]
		if g.distance[r] == searchDepth {
			break
		}
		for _, neighbour := range g.rows[r] {
			for _, next := range g.columns[neighbour] {
				if g.distance[next] == 0 {
					g.distance[next] = g.distance[r] + 1
					g.reached = append(g.reached, next)
				}
			}
		}
	}
}

// extend adds checks of the given weight until there is one for each bit. It deals the bits from
// a shuffled deck, so that any run of new checks covers the word evenly.
func (m *Matrix) extend(weight int) {
	random := rand.NewPCG(uint64(m.n), uint64(len(m.rows)))
	deck := make([]int32, m.n)
	for i := range deck {
		deck[i] = int32(i)
	}
	for dealt := m.n; len(m.rows) < m.n; dealt += weight {
		if dealt+weight > m.n {
			for i := range deck {
				j := random.Uint64() % uint64(i+1)
				deck[i], deck[j] = deck[j], deck[i]
			}
			dealt = 0
		}
		m.rows = append(m.rows, slices.Sorted(slices.Values(deck[dealt:dealt+weight])))
	}
}
