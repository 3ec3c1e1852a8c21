package bch

// A locator finds error positions from power sums.
type locator struct {
	gf                       *field
	lambda, correction, next []uint16 // polynomials
	values, slopes           []uint16 // lambda and correction at each position
	votes                    []uint16 // for each field element
	positions                []int
}

// A finder receives sets of error positions, and returns true to end the search.
type finder interface{ found(positions []int) bool }

func newLocator(f *field, n, t int) locator {
	polynomial := func() []uint16 { return make([]uint16, 2*t+3) }
	return locator{
		gf: f, lambda: polynomial(), correction: polynomial(), next: polynomial(),
		values: make([]uint16, n), slopes: make([]uint16, n), votes: make([]uint16, f.order+1), positions: make([]int, 0, n),
	}
}

// locate reports the set of at most t positions with the power sums sums[1..2t], if there is one.
// If beyond is set it also reports every such set of t+1 positions.
func (l *locator) locate(sums []uint16, beyond bool, to finder) {
	t := len(sums) / 2
	length := l.berlekamp(sums)
	beyond = beyond && (length == t || length == t+1)
	if length > t && !beyond {
		return
	}
	l.gf.evaluate(l.values, l.lambda[:length+1])
	if length <= t && l.report(length, to) || !beyond {
		return
	}

	// One more step would give lambda + d·correction, with a discrepancy d that depends on the next,
	// unknown, power sum. Each position is a root for one d, and a d with t+1 roots is a solution.
	// That yields the list of all n single flips for the price of one.
	l.gf.evaluate(l.slopes, l.correction[:t+2])
	clear(l.votes)
	for i, slope := range l.slopes {
		if slope != 0 {
			l.values[i] = l.gf.div(l.values[i], slope)
			l.votes[l.values[i]]++
		}
	}
	for d, votes := range l.votes {
		if int(votes) != t+1 {
			continue
		}
		l.positions = l.positions[:0]
		for i, v := range l.values {
			if int(v) == d && l.slopes[i] != 0 {
				l.positions = append(l.positions, i)
			}
		}
		if to.found(l.positions) {
			return
		}
	}
}

// report passes on the roots of lambda if there are count of them.
func (l *locator) report(count int, to finder) bool {
	l.positions = l.positions[:0]
	for i, v := range l.values {
		if v == 0 {
			l.positions = append(l.positions, i)
		}
	}
	return len(l.positions) == count && to.found(l.positions)
}

// berlekamp finds the shortest register lambda that generates the sums and returns its length.
// For a binary code every second discrepancy is zero, so each step takes two sums.
// It leaves correction ready for a further step.
func (l *locator) berlekamp(sums []uint16) (length int) {
	f := l.gf
	clear(l.lambda)
	clear(l.correction)
	l.lambda[0], l.correction[1] = 1, 1
	for j := 1; j < len(sums); j += 2 {
		var discrepancy uint16
		for i, c := range l.lambda[:length+1] {
			discrepancy ^= f.mul(c, sums[j-i])
		}
		degree := j - length // of correction
		clear(l.next[:j+3])
		if discrepancy != 0 && degree > length {
			for i, c := range l.lambda[:length+1] {
				l.next[i+2] = f.div(c, discrepancy)
			}
			length = degree
		} else {
			copy(l.next[2:], l.correction[:degree+1])
		}
		for i, c := range l.correction[:degree+1] {
			l.lambda[i] ^= f.mul(discrepancy, c)
		}
		l.correction, l.next = l.next, l.correction
	}
	return length
}
