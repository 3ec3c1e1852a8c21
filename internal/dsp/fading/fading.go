// Package fading models a moving multipath channel.
//
// Every path is Gaussian noise through a Doppler filter. A sum of sinusoids would have the same
// spectrum, but a few of its values predict all the others, so it would hold no entropy.
package fading

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// SpeedOfLight is in metres per second.
const SpeedOfLight = 299_792_458

const (
	scatteredPaths = 16
	// The cosine of the angle between the movement and the direct path, which sets its Doppler shift.
	directCosine = 0.7
)

// Labels of the independent parts of a channel.
const (
	delayPart = iota
	scatterPart
	shadowPart
	offsetScatterPart
	offsetShadowPart
)

// A Model describes the channel between a moving end and a fixed one.
type Model struct {
	Seed               uint64
	CarrierHz          float64
	SpeedMPS           float64
	RicianK            float64 // direct over scattered power; 0 is Rayleigh
	DelaySpreadSeconds float64 // RMS, of the scattered paths
	ShadowingDB        float64 // standard deviation
	ShadowingDistanceM float64 // where the correlation of shadowing is 1/e
}

// DopplerHz returns the largest Doppler shift.
func DopplerHz(speedMPS, carrierHz float64) float64 { return speedMPS * carrierHz / SpeedOfLight }

// CoherenceSeconds returns the lag at which the correlation of received power has fallen to a half.
func CoherenceSeconds(dopplerHz float64) float64 { return 9 / (16 * math.Pi * dopplerHz) }

// PathLossDB returns the log-distance loss relative to one metre.
func PathLossDB(distanceM, exponent float64) float64 { return 10 * exponent * math.Log10(distanceM) }

// A Channel gives the gain of each path at any time. Without shadowing the mean total power is 1.
// It is not safe for concurrent use; channels of the same Model are the same channel.
type Channel struct {
	model           Model
	delays          []float64
	scatter, shadow blend
}

// New returns the channel from the moving end to an antenna offsetM from the fixed end. Its
// scattered paths correlate with those at offset 0 as J0(2π·offset/wavelength).
func New(m Model, offsetM float64) *Channel {
	c := &Channel{model: m, delays: drawDelays(m)}
	c.scatter = newBlend(m.Seed, scatterPart, offsetScatterPart, 2*len(c.delays), clarkeFilter(),
		math.J0(2*math.Pi*offsetM*m.CarrierHz/SpeedOfLight))
	if m.ShadowingDB > 0 {
		c.shadow = newBlend(m.Seed, shadowPart, offsetShadowPart, 1, gudmundsonFilter(),
			math.Exp(-offsetM/m.ShadowingDistanceM))
	}
	return c
}

// drawDelays places paths of equal power, one in each quantile of an exponential profile. Delays
// on a regular grid would make the channel repeat across a hop list.
func drawDelays(m Model) []float64 {
	if m.DelaySpreadSeconds == 0 {
		return []float64{0}
	}
	r := Rand(m.Seed, delayPart)
	delays := make([]float64, scatteredPaths)
	for i := 1; i < len(delays); i++ {
		delays[i] = -math.Log(1 - (float64(i)+0.9*r.Float64())/scatteredPaths)
	}
	floats.Scale(m.DelaySpreadSeconds/stat.PopStdDev(delays, nil), delays)
	return delays
}

// Delays returns the delay of each path in seconds, ascending from 0. The caller must not change them.
func (c *Channel) Delays() []float64 { return c.delays }

// Gains appends the gain of each path at a time in seconds, for a signal centred on carrierHz.
// The rate of fading is that of the Model's carrier, so carrierHz should lie near it.
func (c *Channel) Gains(dst []complex128, seconds, carrierHz float64) []complex128 {
	m := &c.model
	wavelengths := seconds * DopplerHz(m.SpeedMPS, m.CarrierHz)
	shadow := 1.0
	if m.ShadowingDB > 0 {
		shadow = math.Pow(10, m.ShadowingDB*c.shadow.at(seconds * m.SpeedMPS / m.ShadowingDistanceM)[0]/20)
	}
	parts := c.scatter.at(wavelengths)
	scattered := shadow / math.Sqrt(float64(len(parts))*(m.RicianK+1))
	first := len(dst)
	for i, delay := range c.delays {
		turn := cmplx.Rect(scattered, -2*math.Pi*(carrierHz-m.CarrierHz)*delay)
		dst = append(dst, complex(parts[2*i], parts[2*i+1])*turn)
	}
	dst[first] += cmplx.Rect(shadow*math.Sqrt(m.RicianK/(m.RicianK+1)), 2*math.Pi*directCosine*wavelengths)
	return dst
}

// A blend is a process that has a given correlation with a shared one.
type blend struct {
	shared, own process
	correlation float64
	out, spare  []float64
}

func newBlend(seed, sharedPart, ownPart uint64, lanes int, filter []float64, correlation float64) blend {
	return blend{
		shared:      process{seed: Derive(seed, sharedPart), lanes: lanes, filter: filter},
		own:         process{seed: Derive(seed, ownPart), lanes: lanes, filter: filter},
		correlation: correlation,
		out:         make([]float64, lanes),
		spare:       make([]float64, lanes),
	}
}

// at returns a slice that the next call overwrites.
func (b *blend) at(x float64) []float64 {
	b.shared.at(b.out, x)
	if b.correlation < 1 {
		b.own.at(b.spare, x)
		floats.Scale(b.correlation, b.out)
		floats.AddScaled(b.out, math.Sqrt(1-b.correlation*b.correlation), b.spare)
	}
	return b.out
}
