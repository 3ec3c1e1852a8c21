// Package simulation probes a simulated link in virtual time, through real IQ samples.
//
// Each node samples at the pilot bandwidth, and only around the bursts: the time between them
// costs nothing, and is a gap between captures in the recordings.
package simulation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/capture/livescan"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/csi/compact"
	"github.com/fadekey/fadekey/internal/memory"
	"github.com/fadekey/fadekey/internal/outfile"
	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/iqfile"
	"github.com/fadekey/fadekey/radio/sim"
)

// marginSamples is how long a node listens before a burst, and after its last echo.
const marginSamples = 64

// Options say what a Run does beside probing.
type Options struct {
	IQDir    string // if not empty, gets alice.sigmf-meta, bob.sigmf-meta and eve.sigmf-meta
	Force    bool   // overwrite them
	NoEve    bool
	Progress func(done, total int) // exchanges of the current batch; may be nil

	// These may be nil. Each node calls them from a goroutine of its own.
	OnProbe   func(at sim.Place, soFar csi.Trace) // the new probe is the last; none may be changed
	OnSamples func(at sim.Place, samples []complex64, rateHz float64)
}

// A Batch is what the nodes measured during some exchanges.
type Batch struct {
	Alice, Bob *csi.Trace
	Eve        *csi.Trace // holds both directions; nil with NoEve
	Sent       int        // Alice's probes
	AirSeconds float64    // from the first of them to when the next would be due
}

// A Run is Alice, Bob and Eve on one simulated link.
type Run struct {
	cfg       config.Config
	progress  func(done, total int)
	modulator *dsp.Modulator
	nodes     []*node  // indexed by sim.Place
	files     []string // of the recordings, which are private because they give the key

	lead, gap, period float64 // seconds
	next              int64   // probe number
}

// Probe simulates one batch of cfg.Probing.Probes exchanges.
func Probe(ctx context.Context, cfg config.Config) (*Batch, error) { return once(ctx, cfg, Options{}) }

func once(ctx context.Context, cfg config.Config, o Options) (*Batch, error) {
	r, err := New(cfg, o)
	if err != nil {
		return nil, err
	}
	batch, err := r.Probe(ctx, cfg.Probing.Probes)
	return batch, errors.Join(err, r.Close())
}

// New sets up the link that cfg describes. The gap is at least one burst long, and the period at
// least two gaps: Alice's radio needs as long to turn around as Bob's.
func New(cfg config.Config, o Options) (*Run, error) {
	// Alice and Bob each keep a probe, and Eve both.
	const bytesPerProbe = 4 * 1250
	if err := memory.Check(fmt.Sprintf("%d simulated probes", cfg.Probing.Probes), bytesPerProbe*float64(cfg.Probing.Probes)); err != nil {
		return nil, fmt.Errorf("%w; lower probing.probes", err)
	}
	link, err := sim.NewLink(Medium(cfg))
	if err != nil {
		return nil, err
	}
	band := dsp.Band{RateHz: float64(cfg.Pilot.Bandwidth)}
	r := &Run{cfg: cfg, progress: o.Progress, lead: marginSamples / band.RateHz}
	if r.modulator, err = dsp.NewModulator(band); err != nil {
		return nil, err
	}
	const spreadsToLastEcho = 6
	window := dsp.BurstLen + 2*marginSamples + int(math.Ceil(spreadsToLastEcho*cfg.Sim.DelaySpread.Seconds()*band.RateHz))
	r.gap = max(cfg.Sim.Gap.Seconds(), float64(window+4)/band.RateHz)
	r.period = max(cfg.Probing.Period.Seconds(), 2*r.gap)

	last := sim.Eve
	if o.NoEve {
		last = sim.Bob
	}
	for place := range last + 1 {
		n := &node{window: window}
		if n.radio, err = link.Plug(place, Hardware(cfg, place)); err != nil {
			return nil, err
		}
		if n.listener, err = livescan.New(n.radio, band); err != nil {
			return nil, err
		}
		if o.OnProbe != nil {
			n.onProbe = func() { o.OnProbe(place, *n.trace) }
		}
		if o.OnSamples != nil {
			n.listener.OnSamples = func(samples []complex64, rateHz float64) { o.OnSamples(place, samples, rateHz) }
		}
		r.nodes = append(r.nodes, n)
	}
	if o.IQDir != "" {
		if err := r.record(o.IQDir, o.Force); err != nil {
			return nil, errors.Join(err, r.Close())
		}
	}
	return r, nil
}

func (r *Run) record(dir string, force bool) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	path := func(place int) string { return filepath.Join(dir, sim.Place(place).String()+".sigmf-meta") }
	for place := range r.nodes {
		if err := outfile.Check(path(place), force); err != nil {
			return err
		}
	}
	for place, n := range r.nodes {
		stream := n.radio.Stream()
		var err error
		n.listener.Recording, err = iqfile.Create(path(place), iqfile.Header{
			Format: radio.CS8, RateHz: stream.RateHz, CarrierHz: stream.CarrierHz,
			Description: fmt.Sprintf("Simulated two-way probing, seed %d", r.cfg.Sim.Seed),
			Node: iqfile.Node{
				Role: sim.Place(place).String(), Pilot: dsp.Pilot.String(),
				PilotBandwidthHz: stream.RateHz, PeriodSeconds: r.period, Simulated: true,
			},
		}, force)
		if err != nil {
			return err
		}
		r.files = append(r.files, path(place), filepath.Join(dir, sim.Place(place).String()+".sigmf-data"))
	}
	return outfile.Restrict(r.files...)
}

// Close completes the recordings. Probe still works after it, and is not recorded.
func (r *Run) Close() error {
	var first error
	for _, n := range r.nodes {
		if w := n.listener.Recording; w != nil {
			if err := w.Close(); first == nil {
				first = err
			}
		}
		n.listener.Recording = nil
	}
	return cmp.Or(first, outfile.Restrict(r.files...))
}

// Probe makes n more exchanges. Time and the probe numbers go on from the last batch.
func (r *Run) Probe(ctx context.Context, n int) (*Batch, error) {
	for place, node := range r.nodes {
		heard := n
		if place == int(sim.Eve) {
			heard *= 2
		}
		node.trace = &csi.Trace{Layout: node.listener.Layout(), Probes: make([]csi.Probe, 0, heard)}
	}
	// Only Bob's hearing decides what is sent, so the others can listen on other cores.
	group, ctx := errgroup.WithContext(ctx)
	var queues []chan slot
	follow := func(n *node, slots func(slot) []slot) {
		queue := make(chan slot, 64)
		queues = append(queues, queue)
		group.Go(func() error {
			for probe := range queue {
				for _, s := range slots(probe) {
					if err := n.listen(ctx, s); err != nil {
						return err
					}
				}
			}
			return nil
		})
	}
	reply := func(probe slot) slot { return slot{probe.opens + r.gap, probe.carrierHz} }
	follow(r.nodes[sim.Alice], func(probe slot) []slot { return []slot{reply(probe)} })
	if len(r.nodes) > int(sim.Eve) {
		follow(r.nodes[sim.Eve], func(probe slot) []slot { return []slot{probe, reply(probe)} })
	}
	group.Go(func() error { return r.exchange(ctx, n, queues) })
	if err := group.Wait(); err != nil {
		return nil, err
	}
	batch := &Batch{Alice: r.nodes[sim.Alice].trace, Bob: r.nodes[sim.Bob].trace, Sent: n, AirSeconds: float64(n) * r.period}
	if len(r.nodes) > int(sim.Eve) {
		batch.Eve = r.nodes[sim.Eve].trace
	}
	return batch, nil
}

// exchange sends n probes, lets Bob answer those that he hears, and announces each to the queues.
func (r *Run) exchange(ctx context.Context, n int, queues []chan slot) error {
	for _, queue := range queues {
		defer close(queue)
	}
	alice, bob := r.nodes[sim.Alice], r.nodes[sim.Bob]
	var burst []complex64
	send := func(from *node, role csi.Role, seq int64, s slot, delay float64) (err error) {
		if burst, err = r.modulator.AppendBurst(burst[:0], role, seq); err != nil {
			return err
		}
		return from.radio.SendAt(s.opens+r.lead+delay, s.carrierHz, burst)
	}
	for done := 1; done <= n; done++ {
		probe := slot{float64(r.next) * r.period, r.cfg.CarrierHz(r.next)}
		if err := send(alice, csi.Alice, r.next, probe, 0); err != nil {
			return err
		}
		r.next++
		before := len(bob.trace.Probes)
		if err := bob.listen(ctx, probe); err != nil {
			return err
		}
		for _, heard := range bob.trace.Probes[before:] {
			if err := send(bob, csi.Bob, heard.Seq, probe, r.gap); err != nil {
				return err
			}
		}
		for _, queue := range queues {
			select {
			case queue <- probe:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		if r.progress != nil {
			r.progress(done, n)
		}
	}
	return nil
}

// A slot is a time to listen for a burst.
type slot struct{ opens, carrierHz float64 }

type node struct {
	radio    *sim.Radio
	listener *livescan.Listener
	window   int // samples in a slot
	trace    *csi.Trace
	copier   compact.Copier
	onProbe  func()
}

func (n *node) listen(ctx context.Context, s slot) error {
	if err := n.radio.Tune(ctx, s.carrierHz); err != nil {
		return err
	}
	n.radio.SkipTo(s.opens)
	keep := func(p *csi.Probe) {
		if n.trace.Probes = append(n.trace.Probes, n.copier.Copy(p)); n.onProbe != nil {
			n.onProbe()
		}
	}
	_, err := n.listener.Read(ctx, n.window, keep)
	n.listener.Flush(keep)
	return err
}
