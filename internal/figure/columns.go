package figure

import (
	"errors"
	"strconv"

	"gonum.org/v1/plot/vg"
)

// Columns is a figure's width on a journal's page of two columns. It serves as a flag's value.
type Columns int

// The widths are the IEEE's.
const (
	OneColumn  Columns = 1 // 3.5 in
	TwoColumns Columns = 2 // 7.16 in
)

// Resize gives f that width, and a height to suit. Text keeps its size. Zero columns change nothing.
func (f *Figure) Resize(c Columns) *Figure {
	switch c {
	case OneColumn:
		f.Width, f.Height = 3.5*vg.Inch, 2.6*vg.Inch
	case TwoColumns:
		f.Width, f.Height = 7.16*vg.Inch, 3.6*vg.Inch
	}
	return f
}

func (c *Columns) String() string { return strconv.Itoa(int(*c)) }

// Type implements pflag.Value.
func (*Columns) Type() string { return "N" }

// Set implements pflag.Value.
func (c *Columns) Set(text string) error {
	n, _ := strconv.Atoi(text)
	if Columns(n) != OneColumn && Columns(n) != TwoColumns {
		return errors.New("a figure is 1 or 2 columns wide")
	}
	*c = Columns(n)
	return nil
}
