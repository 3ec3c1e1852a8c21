package fuzzy

// Quality describes the readings of one chip. Each figure is a share of the cells.
type Quality struct {
	Ones         float64
	Intra        float64 // differ between two readings; 0 with one reading
	FromMajority float64 // differ between a reading and the majority of all
	Copied       float64 // repeat an earlier stretch of the first reading
}

// Measure returns the quality of one or more readings of equal length.
func Measure(readings [][]byte) Quality {
	var q Quality
	n, cells := len(readings), float64(8*len(readings[0]))
	for i := range readings[0] {
		for _, count := range countOnes(readings, i) {
			q.Ones += float64(count)
			q.Intra += disagreement(count, n)
			q.FromMajority += float64(min(count, n-count))
		}
	}
	q.Ones /= cells * float64(n)
	q.Intra /= cells
	q.FromMajority /= cells * float64(n)
	copied := copies(readings[0][:min(len(readings[0]), maxScanned)])
	for _, isCopy := range copied {
		if isCopy {
			q.Copied++
		}
	}
	q.Copied /= float64(len(copied))
	return q
}

// Distance returns the mean share of cells in which a reading of one chip differs from a reading
// of another, over the cells that both have.
func Distance(a, b [][]byte) float64 {
	size, differing := min(len(a[0]), len(b[0])), 0
	for i := range size {
		inA, inB := countOnes(a, i), countOnes(b, i)
		for j := range inA {
			differing += inA[j]*(len(b)-inB[j]) + inB[j]*(len(a)-inA[j])
		}
	}
	return float64(differing) / float64(8*size*len(a)*len(b))
}

// countOnes returns in how many readings each cell of one byte is 1.
func countOnes(readings [][]byte, index int) (counts [8]int) {
	for _, r := range readings {
		for j := range counts {
			counts[j] += int(r[index] >> (7 - j) & 1)
		}
	}
	return counts
}

// disagreement is the chance that two of n readings differ in a cell that was 1 in ones of them.
func disagreement(ones, n int) float64 {
	return float64(2*ones*(n-ones)) / float64(max(n*(n-1), 1))
}
