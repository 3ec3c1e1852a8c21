package schema

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// Options say how to read a trace. The zero value detects everything.
type Options struct {
	Encoding    string
	Decimal     byte
	Dates       grid.DateOrder
	Columns     []Mapping
	Side        string        // of a file with several; empty takes the first
	Pair        bool          // both sides are expected, so two columns of any name are theirs
	ProbeAxis   int           // of a matrix, counted from 1; 0 detects it
	SideAxis    int           // along which Alice, Bob and perhaps Eve follow each other; 0 if none
	Parts       *Parts        // how real numbers pair up into complex ones; nil if they do not
	Subcarriers []int         // the index of each bin; nil leaves it to the file
	Addresses   []csi.Address // senders to keep; nil keeps all
	From        csi.Role      // the sender to keep; Unknown keeps all
	Warn        func(string)
}

// Parts describes CSI that is stored as real and imaginary parts in turn.
type Parts struct {
	ImaginaryFirst bool
	Axis           int // counted from 1; 0 for the last
}

// ParseParts reads re-im or im-re, with :AXIS after it if that is not the last.
func ParseParts(text string) (*Parts, error) {
	order, axis, hasAxis := strings.Cut(strings.ToLower(text), ":")
	n, _ := strconv.Atoi(axis) // 0 is refused below
	if order != "re-im" && order != "im-re" || hasAxis && n < 1 {
		return nil, errors.New("want re-im or im-re, and then :AXIS if they do not alternate along the last")
	}
	return &Parts{ImaginaryFirst: order == "im-re", Axis: n}, nil
}

// Kind returns that of number i of a run of parts.
func (p Parts) Kind(i int) string {
	if p.ImaginaryFirst == (i%2 == 0) {
		return Imaginary
	}
	return Real
}

// A Flag is an option that only some formats have a use for, as the command line names it.
type Flag string

// The flags that a reader can heed.
const (
	FlagColumn      Flag = "--column"
	FlagEncoding    Flag = "--encoding"
	FlagDecimal     Flag = "--decimal"
	FlagDates       Flag = "--dates"
	FlagProbeAxis   Flag = "--probe-axis"
	FlagSideAxis    Flag = "--side-axis"
	FlagParts       Flag = "--parts"
	FlagSubcarriers Flag = "--subcarriers"
	FlagAddress     Flag = "--address"
)

// Heed notes that the reader of this file goes by these flags.
func (im *Import) Heed(flags ...Flag) {
	for _, f := range flags {
		if !slices.Contains(im.heeded, f) {
			im.heeded = append(im.heeded, f)
		}
	}
}

// WarnOfUnheeded names each flag that was given and that the reader had no use for. More says which
// of the caller's own flags were given.
func (im *Import) WarnOfUnheeded(more map[Flag]bool) {
	var idle []string
	for _, given := range []map[Flag]bool{more, {
		FlagColumn: im.Columns != nil, FlagEncoding: im.Encoding != "", FlagDecimal: im.Decimal != 0,
		FlagDates: im.Dates != grid.DetectOrder, FlagProbeAxis: im.ProbeAxis != 0, FlagSideAxis: im.SideAxis != 0,
		FlagParts: im.Parts != nil, FlagSubcarriers: im.Subcarriers != nil, FlagAddress: im.Addresses != nil,
	}} {
		for f, is := range given {
			if is && !slices.Contains(im.heeded, f) {
				idle = append(idle, string(f))
			}
		}
	}
	if slices.Sort(idle); idle != nil {
		im.Warnf("this file (%s) has no use for %s", im.Format, strings.Join(idle, ", "))
	}
}

// NumberBins gives the bins the indices that the user lists. A list that fits several times
// into one path divides it into that many.
func (im *Import) NumberBins(l *csi.Layout) error {
	have, want := len(l.Subcarriers), len(im.Subcarriers)
	switch {
	case want == 0 || l.Paths == 0:
	case have == want || have%want == 0 && l.Unusable == nil:
		im.Heed(FlagSubcarriers)
		l.Paths, l.Subcarriers = l.Paths*have/want, im.Subcarriers
	case im.Side != eve: // her radio may be another
		return fmt.Errorf("--subcarriers lists %d, and a probe has %d", want, have)
	}
	return nil
}
