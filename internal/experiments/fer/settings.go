// Package fer measures the frame error rate of a code by simulation.
package fer

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fadekey/fadekey/internal/codes/bounds"
)

// The sources.
const (
	Hard = "hard" // a binary symmetric channel
	Soft = "soft" // correlated Gaussian pairs, of which Bob keeps his real value
)

// MaxFrames stands in for no limit.
const MaxFrames = 1e15

// Settings are all that the counts depend on. Zero asks for the paper's choice.
type Settings struct {
	Code         string `json:"code"` // polar, ldpc or bch
	N            int    `json:"n"`
	SyndromeBits int    `json:"syndrome_bits"`

	// Polar codes.
	List     int     `json:"list,omitempty"`
	Adaptive bool    `json:"adaptive,omitempty"`
	Screen   bool    `json:"screen,omitempty"`
	Dynamic  bool    `json:"dynamic,omitempty"`
	DesignP  float64 `json:"design_p,omitempty"`

	// Order is that of OSD for LDPC codes, where nil means none, and the number of flips for BCH codes.
	Order      *int `json:"order,omitempty"`
	Iterations int  `json:"iterations,omitempty"` // LDPC
	Alist      bool `json:"alist,omitempty"`      // the matrix is the user's
	T          int  `json:"t,omitempty"`          // BCH
	Chase      int  `json:"chase,omitempty"`      // BCH

	// Fingerprint identifies the code that was built, whatever its name or file.
	Fingerprint string `json:"fingerprint"`

	Source string    `json:"source"`
	P      []float64 `json:"p"` // probabilities that a hard decision is wrong
	Seed   uint64    `json:"seed"`
	Frames int64     `json:"frames"` // at most, for each point
	Errors int64     `json:"errors"` // at most, for each point; 0 for no limit

	name string // of a curve from a table, which lacks the decoder's settings
}

func (s *Settings) checkRun() error {
	switch {
	case s.Source != Hard && s.Source != Soft:
		return fmt.Errorf("the source is %s or %s, not %q", Hard, Soft, s.Source)
	case len(s.P) == 0:
		return errors.New("no crossover probability is given")
	case s.Frames < 1 || s.Frames > MaxFrames:
		return fmt.Errorf("the number of frames must be from 1 to %g, not %d", float64(MaxFrames), s.Frames)
	case s.Errors < 0 || s.Errors > MaxFrames:
		return fmt.Errorf("the number of errors must be from 0 to %g, not %d", float64(MaxFrames), s.Errors)
	}
	for i, p := range s.P {
		if !(p >= 1e-12 && p < 0.5) {
			return fmt.Errorf("p must be above 0 (1e-12 at least) and below 0.5, not %g", p)
		}
		if slices.Contains(s.P[:i], p) {
			return fmt.Errorf("p = %g is given twice", p)
		}
	}
	return nil
}

func (s *Settings) model(p float64) bounds.Source {
	if s.Source == Soft {
		return bounds.Gaussian(p)
	}
	return bounds.BSC(p)
}

// Name describes the code and its decoder in a few words.
func (s *Settings) Name() string {
	if s.name != "" {
		return s.name
	}
	var name string
	add := func(when bool, format string, args ...any) {
		if when {
			name += fmt.Sprintf(format, args...)
		}
	}
	order := -1
	if s.Order != nil {
		order = *s.Order
	}
	switch s.Code {
	case "polar":
		name = fmt.Sprintf("polar(%d,%d)", s.N, s.N-s.SyndromeBits+polarCRCBits)
		add(s.Adaptive, ", L ≤ %d", s.List)
		add(!s.Adaptive, ", L = %d", s.List)
		add(s.Dynamic, ", dynamic")
		add(s.Screen, ", screened")
	case "ldpc":
		name = fmt.Sprintf("LDPC(%d,%d)", s.N, s.N-s.SyndromeBits)
		add(s.Alist, " from alist")
		add(order >= 0, ", OSD-%d", order)
	default:
		name = fmt.Sprintf("BCH(%d,%d,%d)", s.N, s.N-s.SyndromeBits, s.T)
		add(order == 1, ", 1 flip")
		add(order > 1, ", %d flips", order)
		add(s.Chase > 0, ", Chase %d", s.Chase)
	}
	add(s.Source == Soft, ", soft")
	return name
}
