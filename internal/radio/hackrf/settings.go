package hackrf

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/fadekey/fadekey/internal/radio/panel"
	"github.com/fadekey/fadekey/internal/units"
	"github.com/fadekey/fadekey/radio"
)

const (
	// AmplifierDB is the gain by which the amplifier is known. It gives about 11 dB.
	AmplifierDB = 14

	mostLNA, lnaStep     = 40, 8
	mostRxVGA, rxVGAStep = 62, 2
	mostTxVGA            = 47

	highestCarrierHz = 7250e6
)

// Stages are the gains of one direction, in dB. A transmitter has no LNA.
type Stages struct{ Amplifier, LNA, VGA float64 }

// ParseGain returns the stages for a gain. The amplifier is on only when it is asked for by name.
func ParseGain(dir panel.Direction, gain radio.Gain, warn func(string)) (Stages, error) {
	if gain.Auto() {
		return Stages{}, errors.New("it has no automatic gain: give the gain in dB")
	}
	given, err := gain.Stages()
	var s Stages
	if dir == panel.Receive {
		s = Stages{LNA: 16, VGA: 16}
	}
	for _, stage := range given {
		name := strings.ToUpper(stage.Name)
		target, most, step := &s.VGA, float64(mostTxVGA), 1.0
		switch receive := dir == panel.Receive; {
		case name == "AMP":
			most = AmplifierDB
		case name == "" && receive:
			most = mostLNA + mostRxVGA
		case name == "LNA" && receive:
			target, most, step = &s.LNA, mostLNA, lnaStep
		case name == "VGA" && receive:
			most, step = mostRxVGA, rxVGAStep
		case name != "" && name != "VGA":
			return s, fmt.Errorf("it has no %v gain %s, only %s", dir, stage.Name, [...]string{"AMP, VGA", "AMP, LNA, VGA"}[dir])
		}
		switch {
		case stage.DB < 0 || stage.DB > most:
			return s, fmt.Errorf("its %s goes from 0 to %g dB, not %g", strings.TrimSpace(dir.String()+" gain "+name), most, stage.DB)
		case name == "AMP":
			s.Amplifier = AmplifierDB * math.Ceil(stage.DB/AmplifierDB)
		case name == "":
			s = s.WithTotal(dir, stage.DB)
		default:
			if *target = step * math.Floor(stage.DB/step); *target != stage.DB {
				warn(fmt.Sprintf("%s goes in steps of %g dB: using %g", name, step, *target))
			}
		}
	}
	return s, err
}

// WithTotal shares db between the LNA and the VGA, and leaves the amplifier as it is.
func (s Stages) WithTotal(dir panel.Direction, db float64) Stages {
	if dir == panel.Transmit {
		s.VGA = min(max(math.Floor(db), 0), mostTxVGA)
		return s
	}
	s.LNA = min(max(lnaStep*math.Round(db/2/lnaStep), 0), mostLNA)
	s.VGA = min(max(rxVGAStep*math.Floor((db-s.LNA)/rxVGAStep), 0), mostRxVGA)
	return s
}

// Gain returns the total without the amplifier, and its range. A transmitter's ends at that total.
func (s Stages) Gain(dir panel.Direction) panel.Gain {
	if dir == panel.Transmit {
		return panel.Gain{DB: s.VGA, Max: s.VGA}
	}
	return panel.Gain{DB: s.LNA + s.VGA, Max: mostLNA + mostRxVGA}
}

// CheckRate returns an error for a sample rate that a HackRF does not have.
func CheckRate(hz float64, warn func(string)) error {
	switch {
	case hz < 2e6 || hz > 20e6:
		return fmt.Errorf("a HackRF samples at 2M to 20M, not %v: the pilot can be narrower than the rate", units.Hz(hz))
	case hz < 8e6:
		warn("below 8 Msps a HackRF aliases and turns around slowly: sample faster and keep the pilot narrow")
	}
	return nil
}

func checkCarrier(hz float64) error {
	if !(hz > 0 && hz <= highestCarrierHz) {
		return fmt.Errorf("%vHz is outside its range of 0Hz to %vHz", units.Hz(hz), units.Hz(highestCarrierHz))
	}
	return nil
}
