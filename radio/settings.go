package radio

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Settings say how to set up a radio when it is opened.
type Settings struct {
	RateHz    float64
	CarrierHz float64 // the frequency at 0 Hz in the samples
	RxGain    Gain    // empty for the driver's moderate default
	TxGain    Gain    // has no default
	PPM       float64 // error of the radio's crystal, to be corrected

	AntennaPower bool // feed DC to the antenna port (bias tee)
	Transmit     bool // bursts will be sent, which needs CarrierHz and TxGain

	Warn func(string) // may be nil; called from any goroutine
}

// Validate checks what every real radio needs. It is the reason why nothing is transmitted
// without an explicit frequency and gain.
func (s Settings) Validate() error {
	if _, err := s.RxGain.Stages(); err != nil {
		return err
	}
	txStages, err := s.TxGain.Stages()
	switch {
	case err != nil:
		return err
	case s.Transmit && (s.CarrierHz == 0 || len(txStages) == 0):
		return errors.New("nothing is transmitted unless both the frequency and a transmit gain in dB are given (--freq, --tx-gain)")
	case !(s.CarrierHz > 0):
		return errors.New("give a frequency above 0 (--freq)")
	case !(s.RateHz > 0):
		return errors.New("give a sample rate above 0 (--rate)")
	case !(math.Abs(s.PPM) <= 1000):
		return fmt.Errorf("no crystal is %g ppm off", s.PPM)
	}
	return nil
}

// Warnf passes a warning to s.Warn, if there is one.
func (s Settings) Warnf(format string, args ...any) {
	if s.Warn != nil {
		s.Warn(fmt.Sprintf(format, args...))
	}
}

// A Gain is "auto", a total in dB such as "30", or dB by stage such as "LNA=16,VGA=20".
type Gain string

// A GainStage is the gain of one amplifier, or the total if Name is empty.
type GainStage struct {
	Name string
	DB   float64
}

// Auto reports whether g asks for automatic gain control.
func (g Gain) Auto() bool { return strings.EqualFold(strings.TrimSpace(string(g)), "auto") }

// Stages parses g. An empty or automatic gain has no stages.
func (g Gain) Stages() ([]GainStage, error) {
	if g == "" || g.Auto() {
		return nil, nil
	}
	var stages []GainStage
	parts := strings.Split(string(g), ",")
	for _, part := range parts {
		name, value, named := strings.Cut(part, "=")
		if !named {
			name, value = "", part
		}
		name = strings.TrimSpace(name)
		value = strings.TrimSuffix(strings.ToLower(strings.TrimSpace(value)), "db")
		db, err := strconv.ParseFloat(strings.TrimSpace(value), 64)
		if err != nil || math.IsNaN(db) || math.Abs(db) > 200 || (name == "" && (named || len(parts) > 1)) {
			return nil, fmt.Errorf("%q is not a gain: write it as 30, auto or LNA=16,VGA=20", string(g))
		}
		stages = append(stages, GainStage{name, db})
	}
	return stages, nil
}
