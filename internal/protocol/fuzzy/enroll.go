package fuzzy

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/fadekey/fadekey/entropy"
	"github.com/fadekey/fadekey/internal/bitstring"
)

const (
	// DefaultMinBits is the least entropy that must be left after helper data.
	DefaultMinBits = 128
	// DefaultReadings is the number of readings that an enrolment votes over.
	DefaultReadings = 5

	usualNoise   = 0.05
	unknownNoise = 0.10 // when one reading is all there is
	maxScanned   = 1 << 20
	maxPairs     = 1 << 15
	copyWindow   = 8 // bytes; so long a match is no accident, even in cells that are 80% ones
)

// Options steer an enrolment. The zero value gives the defaults.
type Options struct {
	// Noise is the share of cells that may differ between two readings. The measured share is used
	// if it is higher. 0 means 5%, or 10% if it cannot be measured.
	Noise float64
	// MinBits is the least entropy to be left.
	MinBits int
}

// An Account follows the entropy from the cells to what is left after helper data.
type Account struct {
	Readings    int     `json:"enrolment_readings"` // distinct ones
	Cells       int     `json:"cells"`
	Copied      int     `json:"copied_cells"` // repeats of earlier stretches, left out
	Pairs       int     `json:"debiased_bits"`
	PairEntropy float64 `json:"entropy_per_bit"`
	Noise       float64 `json:"design_noise"`
	Votes       int     `json:"votes"`
	WordBits    int     `json:"word_bits"`
	Corrects    int     `json:"corrects"`
	EntropyBits int     `json:"entropy_bits"` // of the word, given the layout
	LeakedBits  int     `json:"leaked_bits"`  // the syndrome
	SecretBits  int     `json:"secret_bits"`
	FailureRate float64 `json:"failure_rate"`
}

// A Shortfall is the refusal of a PUF that leaves too little entropy.
type Shortfall struct {
	Account
	MinBits int
}

// Missing returns the number of bits that are lacking.
func (s *Shortfall) Missing() int { return s.MinBits - s.SecretBits }

func (s *Shortfall) Error() string {
	cause := fmt.Sprintf("no code corrects %.1f%% noise in so few", 100*s.Noise)
	if s.WordBits > 0 {
		cause = fmt.Sprintf("the best word from them holds %d bits of entropy, and helper data reveals %d", s.EntropyBits, s.LeakedBits)
	}
	return fmt.Sprintf("%d of the %d bits of entropy needed are missing: %d cells give %d stable debiased bits; %s; use a PUF with more cells",
		s.Missing(), s.MinBits, s.Cells, s.Pairs, cause)
}

// An Enrolment is the result of measuring a chip.
type Enrolment struct {
	Layout   Layout
	Word     []byte // W as enrolled; a secret
	Readings int    // taken, repeats included
	Account  Account
}

// Enroll chooses cells and a code from readings of one chip. It refuses with a *Shortfall.
func Enroll(readings [][]byte, opt Options) (*Enrolment, error) {
	distinct, err := distinctReadings(readings)
	if err != nil {
		return nil, err
	}
	minBits := cmp.Or(opt.MinBits, DefaultMinBits)
	s := survey(distinct)
	values := make([]byte, len(s.pairs))
	defer clear(values)
	for i, cell := range s.pairs {
		values[i] = bitstring.At(distinct[0], cell)
	}
	src := source{pairs: len(values), ones: s.ones, noise: max(cmp.Or(opt.Noise, usualNoise), s.noise)}
	if len(distinct) == 1 {
		src.noise = cmp.Or(opt.Noise, unknownNoise)
	}
	if src.entropy, err = minEntropy(values); err != nil {
		return nil, err
	}
	account := Account{
		Readings: len(distinct), Cells: 8 * len(distinct[0]), Copied: s.copied,
		Pairs: src.pairs, PairEntropy: src.entropy, Noise: src.noise,
	}
	d, ok := src.choose(minBits)
	if ok {
		built, err := d.code.build()
		if err != nil {
			return nil, err
		}
		account.Votes, account.WordBits, account.Corrects, account.FailureRate = d.votes, d.code.N, d.code.T, d.failureRate
		account.EntropyBits, account.LeakedBits = int(d.wordEntropy), built.helperBits
		account.SecretBits = max(account.EntropyBits-account.LeakedBits, 0)
	}
	if account.SecretBits < minBits {
		return nil, &Shortfall{account, minBits}
	}

	e := &Enrolment{
		Layout: Layout{Code: d.code, Cells: account.Cells}, Word: make([]byte, d.code.ResponseSize()),
		Readings: len(readings), Account: account,
	}
	// The pairs are spread over all that were estimated, and those of one bit lie far apart.
	pick := func(i, vote int) int { return (vote*d.code.N + i) * len(values) / (d.votes * d.code.N) }
	for i := range d.code.N {
		value := values[pick(i, 0)]
		e.Word[i>>3] |= value << (7 - i&7)
		for vote := range d.votes {
			p := pick(i, vote)
			e.Layout.Pairs = binary.BigEndian.AppendUint32(e.Layout.Pairs, uint32(s.pairs[p])|uint32(values[p]^value))
		}
	}
	return e, nil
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

type surveyed struct {
	pairs       []int // first cells of the pairs that read 01 every time, or 10 every time
	copied      int
	ones, noise float64
}

// survey debiases as von Neumann did, among the cells that are stable and no copies.
func survey(readings [][]byte) surveyed {
	var s surveyed
	first := readings[0][:min(len(readings[0]), maxScanned)]
	copied := copies(first)
	cells := 0
	for i, isCopy := range copied {
		if isCopy {
			s.copied += 8
			continue
		}
		counts := countOnes(readings, i)
		for j, count := range counts {
			cells++
			s.ones += float64(count) / float64(len(readings))
			s.noise += disagreement(count, len(readings))
			stable := count == 0 || count == len(readings)
			if j%2 == 0 && stable && count+counts[j+1] == len(readings) && len(s.pairs) < maxPairs {
				s.pairs = append(s.pairs, 8*i+j)
			}
		}
	}
	s.ones /= float64(max(cells, 1))
	s.noise /= float64(max(cells, 1))
	return s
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
func minEntropy(values []byte) (float64, error) {
	if len(values) < minWordBits {
		return 0, nil
	}
	estimates, err := entropy.Estimates(values, entropy.Options{Estimators: []entropy.Estimator{
		entropy.MostCommon, entropy.Markov, entropy.TTuple, entropy.LRS,
		entropy.MultiMCW, entropy.Lag, entropy.MultiMMC, entropy.LZ78Y,
	}})
	least, _ := entropy.Least(estimates) // zero if none ran
	return least.MinEntropy, err
}

// EnrollFrom is Enroll on count calls of read.
func EnrollFrom(ctx context.Context, read func(context.Context) ([]byte, error), count int, opt Options) (*Enrolment, error) {
	var readings [][]byte
	for range count {
		reading, err := read(ctx)
		if err != nil {
			return nil, err
		}
		defer clear(reading)
		readings = append(readings, reading)
	}
	return Enroll(readings, opt)
}
