package simulation

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/dsp/fading"
	"github.com/fadekey/fadekey/internal/radio/interferer"
	"github.com/fadekey/fadekey/radio/sim"
)

// Medium returns the link that cfg describes.
func Medium(cfg config.Config) sim.Config {
	s := cfg.Sim
	return sim.Config{
		Seed: s.Seed, CarrierHz: stat.Mean(cfg.CarriersHz(), nil), SpeedMPS: s.Speed,
		RicianK: s.RicianK, DelaySpreadSeconds: s.DelaySpread.Seconds(),
		GainDB:    MeanRSSI(cfg, 1) - 20*math.Log10(dsp.BurstRMS),
		DistanceM: s.Distance, PathLossExponent: s.PathLossExponent,
		ShadowingDB: s.Shadowing, ShadowingDistanceM: s.ShadowingDistance,
		EveDistanceM: s.EveDistance, Loss: s.Loss,
	}
}

// Hardware returns the radio that cfg puts at a place, sampling at the pilot bandwidth.
func Hardware(cfg config.Config, place sim.Place) sim.Hardware {
	s := cfg.Sim
	crystal := [...]float64{sim.Alice: 0.5, sim.Bob: -0.5, sim.Eve: 0.2}[place]
	return sim.Hardware{
		RateHz: float64(cfg.Pilot.Bandwidth), CarrierHz: cfg.CarriersHz()[0],
		NoiseDensity: math.Pow(10, (s.Level-s.SNR)/10) / float64(cfg.Pilot.Bandwidth),
		PPM:          crystal * s.PPM, DC: s.DC, IQImbalance: s.IQImbalance, RippleDB: s.Ripple,
		Interferer: interfererAt(cfg, place),
	}
}

// interfererAt returns the interferer that is heard at a place, or nil.
func interfererAt(cfg config.Config, place sim.Place) sim.Interferer {
	s := cfg.Sim
	if s.InterfererAt != "all" && s.InterfererAt != place.String() {
		return nil
	}
	tone := interferer.Tone{
		CarrierHz: cfg.CarriersHz()[0] + float64(s.InterfererOffset), Amplitude: math.Pow(10, (s.Level+s.InterfererLevel)/20),
	}
	schedule := interferer.Schedule{Seed: s.Seed, SlotSeconds: s.InterfererBurst.Seconds(), Duty: s.InterfererDuty}
	switch s.Interferer {
	case "tone":
		return tone
	case "keyed":
		return interferer.Keyed{Tone: tone, Schedule: schedule}
	case "wifi":
		return interferer.WiFi{CarrierHz: tone.CarrierHz, Amplitude: tone.Amplitude, Schedule: schedule}
	default:
		return nil
	}
}

// MeanRSSI returns the mean received power at a distance, in dB of full scale, without shadowing.
func MeanRSSI(cfg config.Config, distanceM float64) float64 {
	return cfg.Sim.Level - fading.PathLossDB(distanceM/cfg.Sim.Distance, cfg.Sim.PathLossExponent)
}
