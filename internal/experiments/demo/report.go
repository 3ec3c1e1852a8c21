package demo

import (
	"fmt"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/view/report"
)

// Experiment returns the demo as a report shows it.
func (o *Outcome) Experiment(cfg config.Config) *report.Experiment {
	e := &report.Experiment{
		Title: fmt.Sprintf("demo over simulated air, seed %d", cfg.Sim.Seed), Config: cfg, Steps: o.Result.Steps,
		Facts: []report.Fact{{Name: "Sent", Value: fmt.Sprintf("%d probes in %.1f s of simulated air", o.Batch.Sent, o.Batch.AirSeconds)}},
	}
	for who, trace := range []*csi.Trace{o.Batch.Alice, o.Batch.Bob, o.Batch.Eve} {
		e.Parties[who] = report.Party{Trace: trace, Spectrum: &o.spectra[who]}
		e.Parties[who].Meta.Simulated = true
	}
	e.AddKey(&o.Run.Result, o.Run.AliceKey.Key, o.Run.Details())
	return e
}
