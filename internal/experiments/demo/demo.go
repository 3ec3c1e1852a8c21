// Package demo runs the whole chain over simulated air: pilots, key agreement and authentication.
package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/experiments/simulation"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/outfile"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/agree"
	"github.com/fadekey/fadekey/internal/view/report"
	"github.com/fadekey/fadekey/internal/view/ui"
	"github.com/fadekey/fadekey/radio/sim"
)

// Options say what a demo saves and shows.
type Options struct {
	Dir      string // if not empty, gets each node's IQ, the transcript and the settings
	Force    bool
	Progress func(done, total int) // probes
	Monitor  *ui.Monitor           // if not nil, shows the run, which is slowed down to be watched
	Spectra  bool                  // keep samples for a report
}

type key = party.Result

// A Result is the account of the key and the outcome of the authentication.
type Result struct {
	key
	Authentication
	Sent       int     `json:"probes_sent"`
	AirSeconds float64 `json:"air_seconds"`
}

// An Outcome is a Result with the measurements behind it.
type Outcome struct {
	Result Result
	Batch  *simulation.Batch
	Run    *replay.Run

	spectra [3]report.Spectrum
}

// Run probes, agrees a key, and, if there is one, authenticates with it. A refusal is no error.
func Run(ctx context.Context, cfg config.Config, opt Options) (*Outcome, error) {
	transcript, settings := filepath.Join(opt.Dir, "transcript.bin"), filepath.Join(opt.Dir, "settings.toml")
	if opt.Dir != "" {
		if err := errors.Join(outfile.Check(transcript, opt.Force), os.MkdirAll(opt.Dir, 0o700)); err != nil {
			return nil, err
		}
		if err := outfile.Check(settings, opt.Force); err != nil {
			return nil, err
		}
	}
	outcome, probing := &Outcome{}, simulation.Options{IQDir: opt.Dir, Force: opt.Force, Progress: opt.Progress}
	if opt.Spectra {
		probing.OnSamples = func(at sim.Place, samples []complex64, rateHz float64) { outcome.spectra[at].Add(samples, rateHz) }
	}
	stopWatching := watch(ctx, cfg, opt.Monitor, &probing)
	defer stopWatching()
	air, err := simulation.New(cfg, probing)
	if err != nil {
		return nil, err
	}
	batch, err := air.Probe(ctx, cfg.Probing.Probes)
	stopWatching()
	if closeErr := air.Close(); err == nil {
		err = closeErr
	}
	if err != nil {
		return nil, err
	}
	run, err := replay.Agree(ctx, cfg.Key, batch.Alice, batch.Bob, batch.Eve,
		replay.Options{NotSecret: fmt.Sprintf("it follows from the simulation's seed, %d", cfg.Sim.Seed)})
	if err != nil {
		return nil, err
	}
	if opt.Monitor != nil {
		opt.Monitor.Key(run.Result)
	}
	if opt.Dir != "" {
		text, err := cfg.Marshal()
		if err == nil {
			err = outfile.WriteBytes(settings, 0o600, opt.Force, text)
		}
		if err == nil {
			err = outfile.WriteBytes(transcript, 0o600, opt.Force, run.Transcript.Marshal())
		}
		if err != nil {
			return nil, err
		}
	}

	r := Result{key: run.Result, Sent: batch.Sent, AirSeconds: batch.AirSeconds}
	r.Steps = []report.Step{}
	if run.Refusal == nil {
		r.Authentication, err = authenticate(ctx, cfg, channel{cfg, air, run})
	}
	outcome.Result, outcome.Batch, outcome.Run = r, batch, run
	return outcome, err
}

// Rejection says why Alice was not authenticated although there was a key, or is nil.
func (r Result) Rejection() *string {
	if n := len(r.Steps); n > 0 && !r.Authenticated {
		return new(r.Steps[n-1].Name + ": " + r.Steps[n-1].Detail)
	}
	return nil
}

// channel hands the demo's key to the authentication, and probes again for the resumption.
type channel struct {
	cfg config.Config
	air *simulation.Run
	run *replay.Run
}

func (c channel) Agree(context.Context) (alice, bob protocol.ChannelKey, err error) {
	return c.run.AliceKey, c.run.BobKey, nil
}

func (c channel) Fresh(ctx context.Context) (protocol.Sketcher, protocol.Recoverer, error) {
	probes := agree.ProbesNeeded(c.run.AliceKey.Profile, c.cfg.Key.SecurityBits)
	// The forecast counts paired probes.
	batch, err := c.air.Probe(ctx, max(1, probes*c.cfg.Probing.Probes/c.run.Probes))
	if err != nil {
		return nil, nil, err
	}
	alice, err := party.OneShot(c.cfg.Key, batch.Alice, nil)
	bob := alice
	bob.Trace = batch.Bob
	return alice, bob, err
}
