package sweep

import (
	"bufio"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/experiments/shards"
	"github.com/fadekey/fadekey/internal/experiments/simulation"
)

// A Sweep is a grid of runs, every one of them checked to be a valid configuration.
type Sweep struct {
	settings  Settings
	base      config.Config
	recording *tracefile.Sides
	warned    sync.Map
}

// New lays the plan's axes over base, to which the caller has applied the plan's Set.
// A nil recording asks for simulation.
func New(plan Plan, base config.Config, recording *tracefile.Sides) (*Sweep, error) {
	axes, err := parseAxes(plan.Vary)
	if err != nil {
		return nil, err
	}
	s := Settings{Vary: axes, Repeats: plan.Repeats, Y: plan.Y, Config: map[string]string{}}
	if len(s.Y) == 0 {
		s.Y = []string{defaultMetric}
	}
	if err := s.check(); err != nil {
		return nil, err
	}
	for cell := range s.cells() {
		if _, err := s.configure(base, cell); err != nil {
			return nil, err
		}
	}
	for _, key := range config.Keys() {
		varied := slices.ContainsFunc(axes, func(a Axis) bool { return a.Key == key })
		switch matters := matters(key, recording != nil); {
		case varied && !matters && recording != nil:
			return nil, fmt.Errorf("%s has no effect on a recording; only the [key] section has", key)
		case varied && !matters:
			return nil, fmt.Errorf("%s has no effect on a simulated key agreement", key)
		case matters && !varied:
			s.Config[key], _ = base.Get(key) // the key exists
		}
	}
	if recording != nil {
		s.Recording = digest(recording)
	}
	return &Sweep{settings: s, base: base, recording: recording}, nil
}

// digest identifies the probes as they were read, wherever their files lie.
func digest(sides *tracefile.Sides) string {
	hash := sha256.New()
	w := bufio.NewWriter(hash)
	for side, trace := range append([]*tracefile.Loaded{sides.Alice, sides.Bob, sides.Eve}, sides.MoreEves...) {
		for i := 0; trace != nil && i < len(trace.Probes); i++ {
			// Six digits, since processors differ in the last bits of what they take from IQ.
			p := &trace.Probes[i]
			_, _ = fmt.Fprintf(w, "%d %d %.6f %.6g %.6g\n", side, p.Seq, p.Time, p.RSSI, p.CSI[:min(len(p.CSI), 8)]) // a hash takes all
		}
	}
	_ = w.Flush()
	return hex.EncodeToString(hash.Sum(nil)[:8])
}

// Runs returns how many runs fall to a shard.
func (s *Sweep) Runs(shard shards.Shard) int64 { return shard.Share(s.settings.runs()) }

// Run does the runs of one shard, and tells progress, which may be nil, of each.
// A sweep that is interrupted returns what it has, with the error.
func (s *Sweep) Run(ctx context.Context, shard shards.Shard, opt shards.Options, progress func(done int)) (*Result, error) {
	r := shards.New[Settings, Point](kind.Format, s.settings, shard)
	checkpoint, err := kind.Resume(r, opt, func(old *Settings) { old.Y = s.settings.Y })
	if err != nil {
		return nil, err
	}
	warn := func(text string) {
		if _, again := s.warned.LoadOrStore(text, true); !again {
			opt.Note("warning: " + text)
		}
	}
	next, total := int64(len(r.Points)), s.Runs(shard)
	err = shards.InOrder(ctx, opt.Threads, func() shards.Job {
		if next == total {
			return nil
		}
		number := shard.Item(next)
		next++
		return func(ctx context.Context, _ int) func() (bool, error) {
			pt, err := s.measure(ctx, number, warn)
			return func() (bool, error) {
				if err != nil {
					return true, err
				}
				r.Points = append(r.Points, pt)
				if progress != nil {
					progress(len(r.Points))
				}
				if checkpoint.Due() {
					return false, checkpoint.Save()
				}
				return false, nil
			}
		}
	})
	r.Complete = err == nil
	return r, errors.Join(err, checkpoint.Save())
}

// measure does one run. All cells use the same seeds, so that they differ by their settings
// and not by their luck with the channel.
func (s *Sweep) measure(ctx context.Context, number int64, warn func(string)) (Point, error) {
	cell, repeat := int(number)/s.settings.Repeats, int(number)%s.settings.Repeats
	cfg, err := s.settings.configure(s.base, cell)
	if err != nil {
		return Point{}, err
	}
	cfg.Sim.Seed += uint64(repeat)
	pt := Point{Run: number, Values: map[string]string{}, Seed: cfg.Sim.Seed}
	for i, value := range s.settings.values(cell) {
		pt.Values[s.settings.Vary[i].Key] = value
	}
	result, airSeconds, err := s.agree(ctx, cfg, warn)
	if err != nil {
		return pt, fmt.Errorf("with %s and seed %d: %w", s.settings.describe(cell), pt.Seed, err)
	}
	pt.Metrics, pt.LimitedBy, pt.Refusal = metricsOf(result.Result, airSeconds), result.LimitedBy(), result.Refusal
	return pt, nil
}

func (s *Sweep) agree(ctx context.Context, cfg config.Config, warn func(string)) (run *replay.Run, airSeconds float64, err error) {
	opt := replay.Options{Seed: cfg.Sim.Seed}
	if s.recording != nil {
		run, err = replay.Replay(ctx, cfg.Key, *s.recording, opt, warn)
		return run, 0, err
	}
	batch, err := simulation.Probe(ctx, cfg)
	if err != nil {
		return nil, 0, err
	}
	run, err = replay.Agree(ctx, cfg.Key, batch.Alice, batch.Bob, batch.Eve, opt)
	return run, batch.AirSeconds, err
}
