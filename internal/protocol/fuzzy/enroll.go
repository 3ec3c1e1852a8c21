package fuzzy

import (
	"cmp"
	"context"
	"fmt"
)

const (
	// DefaultMinBits is the least entropy that must be left after helper data.
	DefaultMinBits = 128
	// DefaultReadings is the number of readings that an enrolment votes over.
	DefaultReadings = 5

	usualNoise   = 0.05
	unknownNoise = 0.10 // when one reading is all there is
)

// Options steer an enrolment. The zero value gives the defaults.
type Options struct {
	// Noise is the share of cells that may differ between two readings. The measured share is used
	// if it is higher. 0 means 5%, or 10% if it cannot be measured.
	Noise float64
	// MinBits is the least entropy to be left.
	MinBits int
	// Earlier is the layout of the store that this enrolment replaces, if any. One that the first
	// release made for the same chip is kept, whatever Noise asks.
	Earlier Layout
}

// An Account follows the entropy from the cells to what is left after helper data.
type Account struct {
	Readings    int     `json:"enrolment_readings"` // distinct ones
	Cells       int     `json:"cells"`
	Copied      int     `json:"copied_cells"`  // repeats of earlier stretches, left out
	Pairs       int     `json:"debiased_bits"` // voters that the entropy was estimated on
	SingleCells bool    `json:"single_cells"`  // they are cells, and so not debiased
	Kept        bool    `json:"kept_layout"`   // Options.Earlier
	PairEntropy float64 `json:"entropy_per_bit"`
	Noise       float64 `json:"design_noise"`
	Votes       int     `json:"votes"` // for one bit, at most
	WordBits    int     `json:"word_bits"`
	Corrects    int     `json:"corrects"`
	EntropyBits int     `json:"entropy_bits"` // of the word, given every enrolment's layout
	LeakedBits  int     `json:"leaked_bits"`  // the syndrome
	SecretBits  int     `json:"secret_bits"`
	FailureRate float64 `json:"failure_rate"`
}

// settle subtracts the syndrome of a code from the entropy of its word.
func (a *Account) settle(c Code, entropyBits float64) error {
	built, err := c.build()
	if err != nil {
		return err
	}
	a.WordBits, a.Corrects, a.EntropyBits, a.LeakedBits = c.N, c.T, int(entropyBits), built.helperBits
	a.SecretBits = max(a.EntropyBits-a.LeakedBits, 0)
	return nil
}

// A Shortfall is the refusal of a PUF that leaves too little entropy.
type Shortfall struct {
	Account
	MinBits int
}

// Missing returns the number of bits that are lacking.
func (s *Shortfall) Missing() int { return s.MinBits - s.SecretBits }

func (s *Shortfall) Error() string {
	cause := fmt.Sprintf("the code cannot correct %.1f%% noise with so few", 100*s.Noise)
	if s.WordBits > 0 {
		cause = fmt.Sprintf("the word from them holds %d bits of entropy, and helper data reveals %d", s.EntropyBits, s.LeakedBits)
	}
	cure := "use a PUF with more cells, or with less noise or bias"
	if s.Kept {
		cure = "the layout of the store being replaced must be kept, so ask for fewer bits or use another chip"
	}
	return fmt.Sprintf("%d of the %d bits of entropy needed are missing: %d cells give %d usable bits; %s; %s",
		s.Missing(), s.MinBits, s.Cells, s.Pairs, cause, cure)
}

// An Enrolment is the result of measuring a chip.
type Enrolment struct {
	Layout   Layout
	Word     []byte // W as enrolled; a secret
	Readings int    // taken, repeats included
	Account  Account
}

// Enroll chooses cells from readings of one chip. Its account holds however often the chip is
// enrolled, with any readings and options. It refuses with a *Shortfall.
func Enroll(readings [][]byte, opt Options) (*Enrolment, error) {
	s, err := newSurvey(readings)
	if err != nil {
		return nil, err
	}
	minBits := cmp.Or(opt.MinBits, DefaultMinBits)
	src := source{ones: s.ones, noise: max(cmp.Or(opt.Noise, usualNoise), s.noise)}
	if len(s.readings) == 1 {
		src.noise = cmp.Or(opt.Noise, unknownNoise)
	}
	layout := opt.Earlier
	account := Account{Readings: len(s.readings), Cells: 8 * len(readings[0]), Copied: s.copiedCells, Noise: src.noise}
	if s.keeps(layout) {
		account, err = s.accountKept(layout, src, account)
	} else {
		layout, account, err = s.enrollGroups(src, account, minBits)
	}
	if err != nil {
		return nil, err
	}
	if account.SecretBits < minBits {
		return nil, &Shortfall{account, minBits}
	}
	word, sums := make([]byte, layout.Code.ResponseSize()), s.tally(layout)
	defer clear(sums)
	decide(word, sums)
	return &Enrolment{Layout: layout, Word: word, Readings: len(readings), Account: account}, nil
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
