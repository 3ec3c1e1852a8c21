// Package demo runs the whole chain over simulated air: pilots, key agreement and authentication.
package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/fadekey/fadekey/internal/experiments/authrun"
	"github.com/fadekey/fadekey/internal/experiments/config"
	"github.com/fadekey/fadekey/internal/experiments/keyrun"
	"github.com/fadekey/fadekey/internal/experiments/report"
	"github.com/fadekey/fadekey/internal/experiments/simrun"
	"github.com/fadekey/fadekey/internal/experiments/ui"
	"github.com/fadekey/fadekey/internal/outfile"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/agree"
	"github.com/fadekey/fadekey/radio/sim"
)

// Options say what a demo saves and shows.
type Options struct {
	Dir      string // if not empty, gets each node's IQ, the transcript and the settings
	Force    bool
	Progress func(done, total int) // probes
	Board    *ui.Board             // if not nil, shows the run, which is slowed down to be watched
	Spectra  bool                  // keep samples for a report
}

type (
	key            = keyrun.Result
	authentication = authrun.Result
)

// A Result is the account of the key and the outcome of the authentication.
type Result struct {
	key
	authentication
	Sent       int     `json:"probes_sent"`
	AirSeconds float64 `json:"air_seconds"`
}

// An Outcome is a Result with the measurements behind it.
type Outcome struct {
	Result Result
	Batch  *simrun.Batch
	Run    *keyrun.Run

	spectra [3]report.Spectrum
}

// Run probes, agrees a key, and, if there is one, authenticates with it. A refusal is no error.
func Run(ctx context.Context, cfg config.Config, opt Options) (*Outcome, error) {
	transcript, settings := filepath.Join(opt.Dir, "transcript.bin"), filepath.Join(opt.Dir, "settings.toml")
	if opt.Dir != "" {
		if err := errors.Join(outfile.Check(transcript, opt.Force), os.MkdirAll(opt.Dir, 0o755)); err != nil {
			return nil, err
		}
		if err := outfile.Check(settings, opt.Force); err != nil {
			return nil, err
		}
	}
	outcome, probing := &Outcome{}, simrun.Options{IQDir: opt.Dir, Force: opt.Force, Progress: opt.Progress}
	if opt.Spectra {
		probing.OnSamples = func(at sim.Place, samples []complex64, rateHz float64) { outcome.spectra[at].Add(samples, rateHz) }
	}
	stopWatching := watch(ctx, cfg, opt.Board, &probing)
	defer stopWatching()
	air, err := simrun.New(cfg, probing)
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
	run, err := keyrun.Agree(ctx, cfg.Key, batch.Alice, batch.Bob, batch.Eve,
		keyrun.Options{NotSecret: fmt.Sprintf("it follows from the simulation's seed, %d", cfg.Sim.Seed)})
	if err != nil {
		return nil, err
	}
	if opt.Board != nil {
		opt.Board.Key(run.Result)
	}
	if opt.Dir != "" {
		text, err := cfg.Marshal()
		if err == nil {
			err = outfile.WriteBytes(settings, 0o644, opt.Force, text)
		}
		if err == nil {
			err = outfile.WriteBytes(transcript, 0o644, opt.Force, run.Transcript.Marshal())
		}
		if err != nil {
			return nil, err
		}
	}

	r := Result{key: run.Result, Sent: batch.Sent, AirSeconds: batch.AirSeconds}
	r.Steps = []authrun.Step{}
	if run.Refusal == nil {
		r.authentication, err = authrun.Demo(ctx, cfg, channel{cfg, air, run})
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
	air *simrun.Run
	run *keyrun.Run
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
	alice, err := keyrun.OneShot(c.cfg.Key, batch.Alice)
	bob := alice
	bob.Trace = batch.Bob
	return alice, bob, err
}
