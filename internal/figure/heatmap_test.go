package figure

import (
	"bytes"
	"image/color"
	"image/png"
	"io"
	"math"
	"os/exec"
	"testing"

	"gonum.org/v1/plot/vg"

	"github.com/fadekey/fadekey/internal/testenv"
)

func TestSheetAsPNG(t *testing.T) { checkSheet(t, sheetAs(t, PNG)) }

func TestSheetAsPDF(t *testing.T) {
	render := exec.Command("pdftoppm", "-png", "-r", "50", "-")
	if render.Err != nil {
		testenv.Missing(t, "needs pdftoppm")
	}
	render.Stdin = sheetAs(t, PDF)
	out, err := render.Output()
	if err != nil {
		t.Fatal(err)
	}
	checkSheet(t, bytes.NewReader(out))
}

func sheetAs(t *testing.T, format Format) io.Reader {
	heat := HeatMap{Cells: [][]float64{{-5, math.NaN()}, {0.01, 7}}, High: 1, Ramp: Viridis}
	bars := Waterfall{Steps: []Step{{Name: "all", Change: 10, Sum: true, Color: Color(0)}, {Name: "less", Change: -5, Color: Color(1)}}}
	left, right := heat.Figure(), bars.Figure()
	var file bytes.Buffer
	if err := (Sheet{Width: 8 * vg.Inch, RowHeight: 3 * vg.Inch, Rows: [][]*Figure{{left, right}}}).Encode(&file, format); err != nil {
		t.Fatal(err)
	}
	return &file
}

// checkSheet looks at each cell and bar, so a map that is upside down or too small fails.
func checkSheet(t *testing.T, file io.Reader) {
	img, err := png.Decode(file)
	if err != nil {
		t.Fatal(err)
	}
	for at, want := range map[[2]float64]color.Color{
		{0.17, 0.67}: Viridis[0], {0.39, 0.67}: color.White, {0.17, 0.25}: Viridis[0], {0.39, 0.25}: Viridis[len(Viridis)-1],
		{0.67, 0.25}: Color(0), {0.67, 0.7}: color.White, {0.85, 0.7}: Color(1),
	} {
		size := img.Bounds().Size()
		if got := img.At(int(at[0]*float64(size.X)), int(at[1]*float64(size.Y))); !alike(got, want) {
			t.Errorf("at %v: %v, want %v", at, got, want)
		}
	}
}

// alike allows for a renderer's rounding.
func alike(a, b color.Color) bool {
	r1, g1, b1, _ := a.RGBA()
	r2, g2, b2, _ := b.RGBA()
	return max(max(r1, r2)-min(r1, r2), max(g1, g2)-min(g1, g2), max(b1, b2)-min(b1, b2)) < 0x300
}
