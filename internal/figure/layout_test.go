package figure

import (
	"bytes"
	"fmt"
	"image/png"
	"slices"
	"strings"
	"testing"
)

func TestScriptsAreTypeset(t *testing.T) {
	texts := svgText(t, Chart{Title: "Y_{A} in run_2^x"})
	for _, want := range []string{"Y", "A", "\u00a0in run_2^x"} {
		if !slices.Contains(texts, want) {
			t.Errorf("%q is not among %q", want, texts)
		}
	}
	if got := minus(powerOfTen("-2.5e-07")); got != "−2.5×10^{−7}" {
		t.Error(got)
	}
}

func TestNothingLeavesThePage(t *testing.T) {
	long := strings.Repeat("many words ", 8)
	c := Chart{Title: long, X: Axis{Label: long, Names: []string{"level-crossing", "differential", long, "a", "b"}}, Y: Axis{Label: long}}
	for i := range 9 {
		c.Series = append(c.Series, Series{Name: fmt.Sprint(i, strings.Repeat("W", 12*i)), X: []float64{0, 4}, Y: []float64{0, float64(i)}})
	}
	for columns, pixels := range map[Columns]int{OneColumn: 560, TwoColumns: 1146} {
		var file bytes.Buffer
		if err := c.Figure().Resize(columns).Encode(&file, PNG); err != nil {
			t.Fatal(err)
		}
		img, err := png.Decode(&file)
		if err != nil {
			t.Fatal(err)
		}
		size := img.Bounds().Size()
		if size.X != pixels {
			t.Errorf("%d columns are %d pixels wide, want %d", columns, size.X, pixels)
		}
		for y := range size.Y {
			for x := range size.X {
				if min(x, y, size.X-1-x, size.Y-1-y) >= 3 {
					continue
				}
				if r, _, _, _ := img.At(x, y).RGBA(); r != 0xffff {
					t.Fatalf("%d columns: ink on the edge at %d, %d", columns, x, y)
				}
			}
		}
	}
}

func TestCurvesDifferWithoutColour(t *testing.T) {
	f := Chart{Series: slices.Repeat([]Series{{Name: "a"}}, 40)}.Figure()
	seen := map[string]bool{}
	for i, e := range f.entries {
		k := e.mark.(*curve)
		look := fmt.Sprintf("%T %v", k.glyph.Shape, k.line.Dashes)
		if seen[look] {
			t.Errorf("curve %d repeats %s", i, look)
		}
		seen[look] = true
	}
}
