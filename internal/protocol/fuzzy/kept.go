package fuzzy

// The first release related whichever pairs were stable, across the groups of today. A chip that it
// enrolled adds no relation only if it keeps its layout.

const (
	// minAgreement tells the chip of a layout, whose voters nearly all agree, from another, where half abstain.
	minAgreement = 0.7
	maxEstimated = 1 << 15 // pairs
)

// keeps reports whether l is a layout of the first release for the surveyed chip.
func (s *survey) keeps(l Layout) bool {
	if l.Form != Listed || !l.Valid() || l.Cells != 8*len(s.readings[0]) {
		return false
	}
	sums, agreed := s.tally(l), 0
	defer clear(sums)
	for _, sum := range sums {
		agreed += max(sum, -sum)
	}
	return float64(agreed) > minAgreement*float64(l.count()*len(s.readings))
}

// accountKept gives the account of l as if it were the chip's only layout.
func (s *survey) accountKept(l Layout, src source, a Account) (_ Account, err error) {
	var steady []voter
	for cell := 0; cell < 8*len(s.copied) && len(steady) < maxEstimated; cell += 2 {
		if v, ok := s.poll(Listed, cell); ok && v.margin == len(s.readings) && !s.copied[cell/8] {
			steady = append(steady, v)
		}
	}
	defer clear(steady)
	a.Kept, a.Pairs, a.Votes = true, len(steady), l.count()/l.Code.N
	a.FailureRate = l.Code.failureRate(src.bitError(Listed, a.Votes))
	if a.PairEntropy, err = minEntropy(steady); err != nil {
		return a, err
	}
	err = a.settle(l.Code, float64(l.Code.N)*bitEntropy(a.PairEntropy, a.Votes))
	return a, err
}
