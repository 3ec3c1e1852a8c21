package node

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/pause"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// restPause is the moment that a source with nothing to drain rests for.
const restPause = 20 * time.Millisecond

// stored is the source that plays one side of an earlier experiment, as fast as it is asked to.
// No probe is played twice.
type stored struct {
	node *Node
	description
	left []csi.Probe
}

func openStored(ctx context.Context, n *Node, path string) (source, error) {
	var o tracefile.Options
	if file, err := iqfile.Open(path, iqfile.Options{}); err == nil {
		_ = file.Close() // only read
	} else if errors.Is(err, iqfile.ErrNoRate) && n.cfg.Radio.Rate > 0 { // raw samples say nothing of themselves
		o.RateHz, o.BandwidthHz, o.ShiftHz = n.cfg.RateHz(), float64(n.cfg.Pilot.Bandwidth), float64(n.cfg.Radio.Offset)
	}
	o.Side, o.Warn = string(n.role), n.warn
	loaded, err := tracefile.Load(ctx, path, o)
	if err != nil {
		return nil, err
	}
	return &stored{node: n, left: loaded.Probes, description: description{
		Kind: "a stored trace", Device: path, Layout: loaded.Layout,
		Simulated: loaded.Meta.Simulated, NotSecret: "it comes from recordings, and whoever holds them can derive it",
	}}, nil
}

func (s *stored) describe() description { return s.description }

func (*stored) Close() error { return nil }

func (*stored) rest(ctx context.Context) error { return pause.For(ctx, restPause) }

// play hands over probes for as long as within holds.
func (s *stored) play(keep func(*csi.Probe) error, within func(done int64, p *csi.Probe) bool) (done int64, err error) {
	for ; err == nil && len(s.left) > 0 && within(done, &s.left[0]); done++ {
		err, s.left = keep(&s.left[0]), s.left[1:]
	}
	s.node.meter.count(done)
	return done, err
}

// lead takes the next probes, and tells Bob where they end.
func (s *stored) lead(_ context.Context, b *batch) (err error) {
	b.closing.Count, err = s.play(b.keep, func(done int64, _ *csi.Probe) bool { return done < b.opening.Count })
	if n := len(b.trace.Probes); n > 0 {
		b.closing.Seq, b.closing.Time = b.trace.Probes[n-1].Seq, b.trace.Probes[n-1].Time
	}
	b.exhausted = len(s.left) == 0
	return err
}

func (s *stored) follow(ctx context.Context, b *batch) (err error) {
	if err := b.ready(ctx, b.opening.Seq); err != nil {
		return err
	}
	for c := (control{}); c.Op != opStop; {
		select {
		case <-b.conn.Ready():
		case <-time.After(restPause):
		case <-ctx.Done():
			return ctx.Err()
		}
		if c, err = b.poll(ctx); err != nil {
			return err
		} else if c.Op == opSync {
			return b.outOfTurn()
		}
	}
	if b.closing.Count == 0 {
		return nil
	}
	within := func(done int64, p *csi.Probe) bool {
		switch shared := s.Layout.Fields & b.peerFields; {
		case shared.Has(csi.HasSeq):
			return p.Seq <= b.closing.Seq
		case shared.Has(csi.HasTime):
			return p.Time <= b.closing.Time
		default:
			return done < b.closing.Count
		}
	}
	due := 0
	for due < len(s.left) && within(int64(due), &s.left[due]) {
		due++
	}
	// If Alice's trace begins far into his, the start of his is of no use.
	skipped := max(due-b.capacity(), 0)
	s.left = s.left[skipped:]
	_, err = s.play(b.keep, func(done int64, _ *csi.Probe) bool { return int(done) < due-skipped })
	return err
}

func (s *stored) overhear(ctx context.Context, keep func(*csi.Probe) error, idle func()) error {
	for i := range s.left {
		if err := keep(&s.left[i]); err != nil {
			return err
		}
		if idle(); ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return io.EOF
}
