package fer

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"os"
	"sort"

	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/codes/bch"
	"github.com/fadekey/fadekey/codes/ldpc"
	"github.com/fadekey/fadekey/codes/polar"
)

// The paper's choices.
const (
	paperLen     = 512
	paperP       = 0.05 // at half rate
	polarCRCBits = 11
)

const (
	softP             = 0.1 // about as hard for a soft decoder as paperP for a hard one
	defaultList       = 8
	defaultIterations = 50
)

// screenLists are tried before the full list when frames are screened.
var screenLists = []int{1, 8}

// A Simulation is a code with the settings of its run.
type Simulation struct {
	Settings Settings
	// Matrix is that of an LDPC code, else nil.
	Matrix *ldpc.Matrix

	// A frame is an error if none of the stages, which share one syndrome, returns the right word.
	stages []codes.Code
}

// ReadMatrix reads an alist file.
func ReadMatrix(path string) (*ldpc.Matrix, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // only read
	m, err := ldpc.ReadAlist(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

// New fills in the defaults and builds the code. The matrix, if not nil, defines an LDPC code.
// An error means that the settings are impossible.
func New(settings Settings, matrix *ldpc.Matrix) (*Simulation, error) {
	sim := &Simulation{Settings: settings, Matrix: matrix}
	build, known := map[string]func() error{"polar": sim.buildPolar, "ldpc": sim.buildLDPC, "bch": sim.buildBCH}[settings.Code]
	if !known {
		return nil, fmt.Errorf("the code is polar, ldpc or bch, not %q", settings.Code)
	}
	if err := settings.checkRun(); err != nil {
		return nil, err
	}
	if err := build(); err != nil {
		return nil, err
	}
	s, code := &sim.Settings, sim.stages[0]
	s.N, _, s.SyndromeBits = code.Size()
	s.Fingerprint = fingerprint(code)
	return sim, nil
}

func (sim *Simulation) buildPolar() error {
	s := &sim.Settings
	s.N, s.List = cmp.Or(s.N, paperLen), cmp.Or(s.List, defaultList)
	s.SyndromeBits = cmp.Or(s.SyndromeBits, s.N/2)
	s.DesignP = cmp.Or(s.DesignP, s.designP())
	var lists []int
	for _, list := range screenLists {
		if s.Screen && list < s.List {
			lists = append(lists, list)
		}
	}
	s.Screen = len(lists) > 0
	for _, list := range append(lists, s.List) {
		code, err := polar.New(polar.Params{
			N: s.N, SyndromeBits: s.SyndromeBits, DesignP: s.DesignP, Soft: s.Source == Soft,
			List: list, Adaptive: s.Adaptive, Dynamic: s.Dynamic,
		})
		if err != nil {
			return err
		}
		sim.stages = append(sim.stages, code)
	}
	return nil
}

// designP returns the p, to four decimals, whose entropy is the same share of the syndrome as that
// of the design point at half rate.
func (s *Settings) designP() float64 {
	halfRateP := paperP
	if s.Source == Soft {
		halfRateP = softP
	}
	entropy := func(p float64) float64 {
		mean, _ := s.model(p).Entropy()
		return mean
	}
	target := entropy(halfRateP) * 2 * s.syndromePerBit()
	const steps = 10_000
	return float64(1+sort.Search(steps/2-2, func(i int) bool { return entropy((float64(i)+1.5)/steps) > target })) / steps
}

func (sim *Simulation) buildLDPC() (err error) {
	s := &sim.Settings
	if s.Alist = sim.Matrix != nil; !s.Alist {
		s.N = cmp.Or(s.N, paperLen)
		if sim.Matrix, err = ldpc.Regular(s.N, cmp.Or(s.SyndromeBits, s.N/2)); err != nil {
			return err
		}
	}
	if n, checks := sim.Matrix.Size(); cmp.Or(s.N, n) != n || cmp.Or(s.SyndromeBits, checks) != checks {
		return fmt.Errorf("the matrix has %d bits and %d checks; ask for no other size", n, checks)
	}
	s.Iterations = cmp.Or(s.Iterations, defaultIterations)
	opt := ldpc.Options{Order: ldpc.NoOSD, Iterations: s.Iterations}
	if s.Order != nil {
		opt.Order = *s.Order
	}
	code, err := ldpc.New(sim.Matrix, opt)
	sim.stages = []codes.Code{code}
	return err
}

func (sim *Simulation) buildBCH() error {
	s := &sim.Settings
	s.N, s.Order = cmp.Or(s.N, paperLen-1), cmp.Or(s.Order, new(0))
	switch {
	case s.T != 0 && s.SyndromeBits != 0:
		return fmt.Errorf("give a BCH code either t = %d or %d syndrome bits", s.T, s.SyndromeBits)
	case s.T == 0 && s.N&(s.N+1) != 0:
		return fmt.Errorf("a primitive BCH code has 2^m − 1 bits, such as 511, not %d; give --t to shorten a longer one", s.N)
	case s.SyndromeBits >= s.N:
		return fmt.Errorf("the syndrome must be shorter than the word of %d bits", s.N)
	case s.T == 0:
		s.T = bch.Radius(s.N, cmp.Or(s.SyndromeBits, s.N/2))
	}
	code, err := bch.New(s.N, s.T, bch.Options{Flips: *s.Order, Chase: s.Chase})
	if err != nil {
		return err
	}
	_, _, bits := code.Size()
	s.T, sim.stages = bch.Radius(s.N, bits), []codes.Code{code}
	return nil
}

// fingerprint hashes the syndromes of fixed words. Codes that differ in even one entry of their
// matrices agree on each word with probability 1/2.
func fingerprint(code codes.Code) string {
	n, _, _ := code.Size()
	h, random, word := sha256.New(), rand.NewPCG(0, 0), make([]byte, n)
	for range 64 {
		randomWord(random, word)
		h.Write(code.Syndrome(nil, word))
	}
	return hex.EncodeToString(h.Sum(nil)[:8])
}
