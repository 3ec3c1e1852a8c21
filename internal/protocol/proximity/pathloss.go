// Package proximity judges where a transmitter is from its signal strength, after "Multi-factor
// Physical Layer Security Authentication in Short Blocklength Communications", section IV.
//
// A Filter turns the readings at one position into a level, a Model relates levels to distances,
// and a Test decides from the levels at several positions whether they came from Bob's place.
// Distances are in metres and levels in dB.
package proximity

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/stat"
)

// A Model is log-distance path loss with log-normal shadowing.
type Model struct {
	P0    float64 `json:"p0"`    // mean level at 1 m
	N     float64 `json:"n"`     // path-loss exponent
	Sigma float64 `json:"sigma"` // standard deviation of levels about the mean
}

// Presets are the two rooms that the paper measured, with a BLE beacon of 1 dBm.
var Presets = map[string]Model{
	"auditorium": {P0: -60.12, N: 1.7, Sigma: 6.49},
	"library":    {P0: -61.91, N: 1.85, Sigma: 6.30},
}

// nearField is the distance within which the level is taken to rise no further.
const nearField = 0.05

// Level is the mean level at a distance.
func (m Model) Level(distance float64) float64 {
	return m.P0 - 10*m.N*math.Log10(max(distance, nearField))
}

// Distance estimates the distance from a level. Shadowing makes the plain inverse of Level
// log-normal and so too long on average; the second factor removes that bias.
func (m Model) Distance(level float64) float64 {
	spread := m.Sigma * math.Ln10 / (10 * m.N)
	return math.Pow(10, (m.P0-level)/(10*m.N)) * math.Exp(-spread*spread/2)
}

// Fit finds the model of least squares for levels measured at positive distances.
func Fit(distances, levels []float64) (Model, error) {
	loss := make([]float64, len(distances))
	varied := false
	for i, d := range distances {
		loss[i] = -10 * math.Log10(d)
		varied = varied || loss[i] != loss[0]
	}
	if len(loss) < 3 || !varied {
		return Model{}, errors.New("a fit needs at least three readings and two distances")
	}
	var m Model
	m.P0, m.N = stat.LinearRegression(loss, levels, nil, false)
	if !(m.N > 0) {
		return Model{}, errors.New("the signal does not weaken with distance, so no path-loss model fits")
	}
	var squares float64
	for i, level := range levels {
		off := level - m.P0 - m.N*loss[i]
		squares += off * off
	}
	m.Sigma = math.Sqrt(squares / float64(len(levels)-2))
	return m, nil
}

// A Region is a coarse distance.
type Region string

// The paper's regions, around 1, 3 and 6 m.
const (
	Immediate Region = "immediate"
	Near      Region = "near"
	Far       Region = "far"
)

// RegionOf returns the region nearest to a distance on the logarithmic scale that levels measure.
func RegionOf(distance float64) Region {
	switch {
	case distance < math.Sqrt(1*3):
		return Immediate
	case distance < math.Sqrt(3*6):
		return Near
	default:
		return Far
	}
}
