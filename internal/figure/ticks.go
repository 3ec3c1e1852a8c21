package figure

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// powerOfTen typesets a number that is written with an e.
func powerOfTen(number string) string {
	mantissa, exponent, found := strings.Cut(number, "e")
	if !found {
		return number
	}
	e, _ := strconv.Atoi(exponent)
	power := "10^{" + strconv.Itoa(e) + "}"
	if mantissa == "1" {
		return power
	}
	return mantissa + "×" + power
}

func minus(number string) string { return strings.ReplaceAll(number, "-", "−") }

// makeRoom keeps the labels of a horizontal axis of the given length apart: names are slanted, and
// numbers thinned out.
func makeRoom(axis *plot.Axis, length vg.Length) {
	const gap = 4
	style, ticks := &axis.Tick.Label, slices.Clone(axis.Tick.Marker.Ticks(axis.Min, axis.Max))
	_, named := axis.Tick.Marker.(plot.ConstantTicks)
	crowded := func() bool {
		end := vg.Length(math.Inf(-1))
		for _, t := range ticks {
			if at, half := length*vg.Length(axis.Norm(t.Value)), style.Width(t.Label)/2; t.Label != "" {
				if at-half < end+gap {
					return true
				}
				end = at + half
			}
		}
		return false
	}
	if named && crowded() {
		style.Rotation, style.XAlign, style.YAlign = math.Pi/5, draw.XRight, draw.YTop
		for i := range ticks {
			ticks[i].Label = shorten(*style, ticks[i].Label, vg.Inch)
		}
	}
	for !named && crowded() {
		keep := false
		for i := range ticks {
			if ticks[i].Label != "" {
				if keep = !keep; !keep {
					ticks[i].Label = ""
				}
			}
		}
	}
	axis.Tick.Marker = plot.ConstantTicks(ticks)
}

// linearTicks labels about six multiples of 1, 2 or 5 times a power of ten.
type linearTicks struct{}

func (linearTicks) Ticks(low, high float64) []plot.Tick {
	rough := (high - low) / 8
	if !(rough > 0) || math.IsInf(rough, 0) {
		return nil
	}
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step*factor >= rough {
			step *= factor
			break
		}
	}
	decimals := max(0, int(-math.Floor(math.Log10(step)+1e-9)))
	var ticks []plot.Tick
	for i := range 10 {
		v := (math.Ceil(low/step) + float64(i)) * step // the sum is never -0
		if v > high {
			break
		}
		label := strconv.FormatFloat(v, 'f', decimals, 64)
		if len(label) > 7 {
			label = powerOfTen(strconv.FormatFloat(v, 'g', 8, 64))
		}
		ticks = append(ticks, plot.Tick{Value: v, Label: minus(label)})
	}
	return ticks
}

// logTicks labels powers of ten, and 2 and 5 times those on a short axis.
type logTicks struct{}

func (logTicks) Ticks(low, high float64) []plot.Tick {
	first, last := int(math.Floor(math.Log10(low))), int(math.Ceil(math.Log10(high)))
	decades := math.Log10(high / low)
	if decades < 0.7 {
		return linearTicks{}.Ticks(low, high)
	}
	every := 1 + (last-first)/12
	var ticks []plot.Tick
	for e := first; e <= last; e++ {
		for digit := 1; digit < 10 && (digit == 1 || every == 1); digit++ {
			t := plot.Tick{Value: float64(digit) * math.Pow10(e)}
			if t.Value < low || t.Value > high {
				continue
			}
			if digit == 1 && e%every == 0 || decades < 2.5 && (digit == 2 || digit == 5) {
				t.Label = minus(powerOfTen(strconv.Itoa(digit) + "e" + strconv.Itoa(e)))
				if first >= -3 && last <= 5 || e == 0 {
					t.Label = strconv.FormatFloat(t.Value, 'g', 6, 64)
				}
			}
			ticks = append(ticks, t)
		}
	}
	return ticks
}
