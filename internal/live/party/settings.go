package party

import (
	"fmt"
	"os"
	"slices"

	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/codes/bch"
	"github.com/fadekey/fadekey/codes/ldpc"
	"github.com/fadekey/fadekey/codes/polar"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/protocol/agree"
	"github.com/fadekey/fadekey/quantizer"
)

// The paper's blocks.
const paperBits, paperSyndromeBits = 512, 256

// NominalBitsPerBlock is what the paper's scheme claims of each block.
const NominalBitsPerBlock = paperBits - paperSyndromeBits

// Settings builds the quantizer and the code that a [key] section names.
func Settings(cfg config.Key) (s agree.Settings, err error) {
	if cfg.Profile == "paper" {
		cfg.Quantizer, cfg.HalfRate, s.WholeBlocks = "median", true, true
	}
	s.SecurityBits, s.Strict = cfg.SecurityBits, cfg.Strict
	if cfg.Quantizer != "adaptive" {
		if s.Quantizer, err = quantizer.Baseline(cfg.Quantizer); err != nil {
			return s, err
		}
	}
	s.Code, err = family(cfg)
	return s, err
}

func family(cfg config.Key) (codes.Family, error) {
	switch {
	case cfg.Code == "bch":
		f := bch.Family{Flips: 1, Chase: 6}
		if cfg.HalfRate {
			f.T = 30
		}
		return f, nil
	case cfg.Alist != "":
		matrix, err := readAlist(cfg.Alist)
		return ldpc.Family{Matrix: matrix, Order: 1}, err
	case cfg.Code == "ldpc" && cfg.HalfRate:
		matrix, err := ldpc.Regular(paperBits, paperSyndromeBits)
		return ldpc.Family{Matrix: matrix, Order: 1}, err
	case cfg.Code == "ldpc":
		return ldpc.Family{Order: 1}, nil
	case cfg.HalfRate:
		code, err := polar.New(polar.Params{N: paperBits, SyndromeBits: paperSyndromeBits, DesignP: 0.05, List: cfg.List, Adaptive: true})
		return shortened{code, paperBits}, err
	}
	return polar.Family{List: cfg.List, Hard: cfg.Quantizer != "adaptive"}, nil
}

func readAlist(path string) (*ldpc.Matrix, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	matrix, err := ldpc.ReadAlist(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return matrix, nil
}

// shortened makes a family of one code: a shorter word is filled up with zeros that Bob knows.
type shortened struct {
	whole codes.Code
	n     int
}

func (s shortened) MaxLen() int {
	n, _, _ := s.whole.Size()
	return n
}

func (s shortened) Design(n int, _ float64) (codes.Code, error) { return shortened{s.whole, n}, nil }

func (s shortened) Size() (n, least, most int) {
	_, least, most = s.whole.Size()
	return s.n, least, most
}

func (s shortened) Syndrome(dst, word []byte) []byte {
	return s.whole.Syndrome(dst, slices.Concat(word, make([]byte, s.MaxLen()-s.n)))
}

func (s shortened) NewDecoder() codes.Decoder { return s }

func (s shortened) Decode(word []byte, llr []float32, syndrome []byte, accept func([]byte) bool) bool {
	const certain = 30
	full := make([]byte, s.MaxLen())
	llr = slices.Concat(llr, slices.Repeat([]float32{certain}, len(full)-s.n))
	ok := s.whole.NewDecoder().Decode(full, llr, syndrome, func(w []byte) bool {
		return !slices.Contains(w[s.n:], 1) && (accept == nil || accept(w[:s.n]))
	})
	copy(word, full)
	return ok
}
