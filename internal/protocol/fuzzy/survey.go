package fuzzy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/fadekey/fadekey/entropy"
)

const (
	maxScanned = 1 << 20 // bytes
	copyWindow = 8       // bytes; so long a match is no accident, even in cells that are 80% ones
)

// A survey is what the readings of one chip show.
type survey struct {
	readings    [][]byte // distinct ones
	copied      []bool   // for each byte scanned
	copiedCells int
	ones, noise float64 // among the other cells
}

func newSurvey(readings [][]byte) (*survey, error) {
	distinct, err := distinctReadings(readings)
	if err != nil {
		return nil, err
	}
	s := &survey{readings: distinct, copied: copies(distinct[0][:min(len(distinct[0]), maxScanned)])}
	for i, isCopy := range s.copied {
		if isCopy {
			s.copiedCells += 8
			continue
		}
		for _, count := range countOnes(distinct, i) {
			s.ones += float64(count) / float64(len(distinct))
			s.noise += disagreement(count, len(distinct))
		}
	}
	cells := float64(max(8*len(s.copied)-s.copiedCells, 1))
	s.ones, s.noise = s.ones/cells, s.noise/cells
	return s, nil
}

// A voter is a cell, or a pair of cells, that has a value.
type voter struct {
	cell   int
	value  byte
	margin int // readings for the value, less those against it
}

// poll returns the voter at a cell, if there is one. A pair must mostly read 01 or mostly 10, which
// debiases as von Neumann did.
func (s *survey) poll(form Form, cell int) (v voter, ok bool) {
	sum := 0
	for _, r := range s.readings {
		sum += form.ballot(r, cell)
	}
	v = voter{cell: cell, margin: max(sum, -sum)}
	if sum > 0 {
		v.value = 1
	}
	if form == CellVotes {
		return v, sum != 0
	}
	return v, 2*v.margin > len(s.readings)
}

// tally returns the sum of each bit's votes over all readings.
func (s *survey) tally(l Layout) []int {
	sums := make([]int, l.Code.N)
	for _, r := range s.readings {
		l.tally(sums, r)
	}
	return sums
}

// distinctReadings drops repeats, which an SRAM gives until its power is cut.
func distinctReadings(readings [][]byte) ([][]byte, error) {
	if len(readings) == 0 || len(readings[0]) == 0 {
		return nil, errors.New("the PUF gave no reading")
	}
	var distinct [][]byte
	for _, r := range readings {
		if len(r) != len(readings[0]) {
			return nil, fmt.Errorf("the PUF gave readings of %d and of %d cells", 8*len(readings[0]), 8*len(r))
		}
		if !slices.ContainsFunc(distinct, func(d []byte) bool { return bytes.Equal(d, r) }) {
			distinct = append(distinct, r)
		}
	}
	return distinct, nil
}

// copies marks the bytes that lie in a stretch seen before: cleared memory, an address range that
// wraps, or a dump whose reads overlap.
func copies(reading []byte) []bool {
	copied := make([]bool, len(reading))
	seen := make(map[uint64]struct{}, len(reading))
	for i := 0; i+copyWindow <= len(reading); i++ {
		window := binary.LittleEndian.Uint64(reading[i:])
		if _, ok := seen[window]; ok {
			for j := range copyWindow {
				copied[i+j] = true
			}
		}
		seen[window] = struct{}{}
	}
	return copied
}

// minEntropy is the least of the SP 800-90B estimates that the key ledger uses too.
func minEntropy(voters []voter) (float64, error) {
	if len(voters) < minWordBits {
		return 0, nil
	}
	values := make([]byte, len(voters))
	defer clear(values)
	for i, v := range voters {
		values[i] = v.value
	}
	estimates, err := entropy.Estimates(values, entropy.Options{Estimators: []entropy.Estimator{
		entropy.MostCommon, entropy.Markov, entropy.TTuple, entropy.LRS,
		entropy.MultiMCW, entropy.Lag, entropy.MultiMMC, entropy.LZ78Y,
	}})
	least, _ := entropy.Least(estimates) // zero if none ran
	return least.MinEntropy, err
}
