package soapy

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/internal/radio/hackrf"
	"github.com/fadekey/fadekey/internal/radio/panel"
	"github.com/fadekey/fadekey/radio"
)

// defaultRTLGainDB is fixed, like every default here: automatic gain would level out the fading.
const defaultRTLGainDB = 29.7

// gainSlackDB is how far a gain may be from the one asked for, by direction: a device has steps.
var gainSlackDB = [2]float64{tx: 1, rx: 3}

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
	if p.driver == hackRF {
		stages, err := hackrf.ParseGain(panel.Direction(dir), gain, p.warnOnce)
		if p.gains[dir] = stages.Gain(panel.Direction(dir)); err != nil {
			return err
		}
		return p.setHackRFStages(dir, stages)
	}
	stages, err := gain.Stages()
	switch {
	case err != nil:
		return err
	case len(stages) == 0 && p.driver == rtlSDR:
		stages = []radio.GainStage{{Name: "TUNER", DB: defaultRTLGainDB}}
	case len(stages) == 0:
		r := l.gainRange(p.handle, dir, 0)
		stages = []radio.GainStage{{DB: (r.Min + r.Max) / 2}}
	case p.driver == rtlSDR:
		stages[0].Name = cmp.Or(stages[0].Name, "TUNER") // a total would be spent on IF stages first
	}
	if err := p.setStages(dir, stages); err != nil {
		return err
	}
	g, limits := l.gain(p.handle, dir, 0), l.gainRange(p.handle, dir, 0)
	switch p.gains[dir] = (panel.Gain{DB: g, Min: g, Max: g}); {
	case len(stages) > 1 || stages[0].Name != "" && p.driver != rtlSDR: // the user's split is kept
	case math.Abs(g-stages[0].DB) > gainSlackDB[dir] || !(limits.Max > limits.Min):
	case dir == tx:
		p.gains[dir] = panel.Gain{DB: stages[0].DB, Min: limits.Min, Max: stages[0].DB}
	default:
		p.gains[dir].Min, p.gains[dir].Max = limits.Min, limits.Max
	}
	return nil
}

// moveGain serves [panel.Panel.SetGain].
func (p *port) moveGain(dir int32, db float64) (err error) {
	g := &p.gains[dir]
	if g.Min == g.Max {
		return nil
	}
	switch db = min(max(math.Floor(db), g.Min), g.Max); p.driver {
	case hackRF:
		stages := p.stages[dir].WithTotal(panel.Direction(dir), db)
		db, err = stages.Gain(panel.Direction(dir)).DB, p.setHackRFStages(dir, stages)
	case rtlSDR:
		err = p.setStage(dir, radio.GainStage{Name: "TUNER", DB: db})
	default:
		err = p.setStage(dir, radio.GainStage{DB: db})
	}
	g.DB = db
	return err
}

func (p *port) setStages(dir int32, stages []radio.GainStage) error {
	for _, stage := range stages {
		if err := p.setStage(dir, stage); err != nil {
			return err
		}
	}
	return nil
}

// setStage checks the name and range itself, and reads the gain back: drivers ignore a wrong one without a word.
func (p *port) setStage(dir int32, stage radio.GainStage) error {
	l, what := p.lib, panel.Direction(dir).String()+" gain"
	limits := l.gainRange(p.handle, dir, 0)
	if stage.Name != "" {
		names := l.names(l.listGains, p.handle, dir)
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
	var err error
	var got float64
	if stage.Name == "" {
		err, got = p.check("set the "+what, l.setGain(p.handle, dir, 0, stage.DB)), l.gain(p.handle, dir, 0)
	} else {
		err, got = p.check("set the "+what, l.setStageGain(p.handle, dir, 0, stage.Name, stage.DB)), l.stageGain(p.handle, dir, 0, stage.Name)
	}
	if err != nil || math.Abs(got-stage.DB) <= gainSlackDB[dir] {
		return err
	}
	err = fmt.Errorf("asked for a %s of %g dB, the device has %g dB", what, stage.DB, got)
	if dir == tx && !(got < stage.DB) {
		return err
	}
	p.warnOnce(err.Error())
	return nil
}
