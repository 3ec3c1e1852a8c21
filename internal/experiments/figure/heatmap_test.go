package figure

import (
	"bytes"
	"image/color"
	"image/png"
	"math"
	"testing"

	"gonum.org/v1/plot/vg"
)

func TestHeatMapHasItsFirstRowAtTheBottomOfASheet(t *testing.T) {
	heat := HeatMap{Cells: [][]float64{{-5, math.NaN()}, {0.01, 7}}, High: 1, Ramp: Viridis}
	bars := Waterfall{Steps: []Step{{Name: "all", Change: 10, Sum: true, Color: Color(0)}, {Name: "less", Change: -5, Color: Color(1)}}}
	left, right := heat.Figure(), bars.Figure()
	var file bytes.Buffer
	if err := (Sheet{Width: 8 * vg.Inch, RowHeight: 3 * vg.Inch, Rows: [][]*Figure{{left, right}}}).Encode(&file, PNG); err != nil {
		t.Fatal(err)
	}
	img, err := png.Decode(&file)
	if err != nil {
		t.Fatal(err)
	}
	for at, want := range map[[2]float64]color.Color{
		{0.17, 0.67}: Viridis[0], {0.39, 0.67}: color.White, {0.17, 0.25}: Viridis[0], {0.39, 0.25}: Viridis[len(Viridis)-1],
		{0.67, 0.25}: Color(0), {0.67, 0.7}: color.White, {0.85, 0.7}: Color(1),
	} {
		size := img.Bounds().Size()
		if got := img.At(int(at[0]*float64(size.X)), int(at[1]*float64(size.Y))); color.RGBAModel.Convert(got) != color.RGBAModel.Convert(want) {
			t.Errorf("at %v: %v, want %v", at, got, want)
		}
	}
}
