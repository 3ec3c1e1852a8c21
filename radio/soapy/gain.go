package soapy

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/radio"
)

// defaultRTLGainDB is fixed, like every default here: automatic gain would level out the fading.
const defaultRTLGainDB = 29.7

var directionNames = map[int32]string{rx: "receive", tx: "transmit"}

func (p *port) setGains(dir int32) error {
	l, gain := p.lib, p.settings.RxGain
	if dir == tx {
		gain = p.settings.TxGain
	}
	if (dir == tx && !p.settings.Transmit) || (dir == rx && !p.receives) {
		gain = ""
	}
	if dir == rx && l.hasGainMode(p.handle, rx, 0) {
		if err := p.check("set the gain mode", l.setGainMode(p.handle, rx, 0, gain.Auto())); err != nil || gain.Auto() {
			return err
		}
	} else if gain.Auto() {
		return errors.New("it has no automatic gain: give the gain in dB")
	}
	stages, err := gain.Stages()
	switch {
	case err != nil:
		return err
	case p.driver == hackRF:
		stages = p.hackRFStages(dir, stages)
	case len(stages) == 0 && p.driver == rtlSDR:
		stages = []radio.GainStage{{Name: "TUNER", DB: defaultRTLGainDB}}
	case len(stages) == 0:
		r := l.gainRange(p.handle, dir, 0)
		stages = []radio.GainStage{{DB: (r.Min + r.Max) / 2}}
	case p.driver == rtlSDR:
		stages[0].Name = cmp.Or(stages[0].Name, "TUNER") // a total would be spent on IF stages first
	}
	for _, stage := range stages {
		if err := p.setStage(dir, stage); err != nil {
			return err
		}
	}
	return nil
}

// setStage checks the name and range itself: drivers ignore a wrong one without a word.
func (p *port) setStage(dir int32, stage radio.GainStage) error {
	l, what := p.lib, directionNames[dir]+" gain"
	limits := l.gainRange(p.handle, dir, 0)
	if stage.Name != "" {
		var n uintptr
		list := l.listGains(p.handle, dir, 0, &n)
		names := l.takeStrings(list, n)
		i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, stage.Name) })
		if i < 0 {
			return fmt.Errorf("it has no %s %s, only %s", what, stage.Name, strings.Join(names, ", "))
		}
		stage.Name, what = names[i], what+" "+names[i]
		limits = l.stageGainRange(p.handle, dir, 0, stage.Name)
	}
	// Half a dB of slack lets 50 mean an RTL-SDR's 49.6.
	if limits.Max > limits.Min && (stage.DB < limits.Min || stage.DB > limits.Max+0.5) {
		return fmt.Errorf("its %s goes from %g to %g dB, not %g", what, limits.Min, limits.Max, stage.DB)
	}
	if stage.Name == "" {
		return p.check("set the "+what, l.setGain(p.handle, dir, 0, stage.DB))
	}
	return p.check("set the "+what, l.setStageGain(p.handle, dir, 0, stage.Name, stage.DB))
}
