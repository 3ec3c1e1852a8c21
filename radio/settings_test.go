package radio

import (
	"slices"
	"testing"
)

func TestGainStages(t *testing.T) {
	for gain, want := range map[Gain][]GainStage{
		"": nil, "Auto": nil, "0": {{"", 0}}, "-9.9 dB": {{"", -9.9}}, "LNA=16, VGA = 20": {{"LNA", 16}, {"VGA", 20}},
	} {
		if got, err := gain.Stages(); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q gives %v, %v", gain, got, err)
		}
	}
	for _, gain := range []Gain{" ", "loud", "NaN", "1e9", "=3", "16,20", "LNA=", "LNA=8,"} {
		if got, err := gain.Stages(); err == nil {
			t.Errorf("%q was read as %v", gain, got)
		}
	}
}

func TestTransmittingNeedsFrequencyAndGain(t *testing.T) {
	for _, s := range []Settings{{CarrierHz: 1e9}, {CarrierHz: 1e9, TxGain: "auto"}, {TxGain: "0"}, {CarrierHz: 1e9, TxGain: "0"}} {
		s.RateHz, s.Transmit = 1e6, true
		if allowed := s.CarrierHz > 0 && s.TxGain == "0"; (s.Validate() == nil) != allowed {
			t.Errorf("%+v: %v", s, s.Validate())
		}
	}
}
