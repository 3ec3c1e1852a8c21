package node

import (
	"context"
	"fmt"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/radio/serialcsi"
)

// serialBacklog is several seconds of a serial line at full speed.
const serialBacklog = 1024

// serial is the source for boards that probe each other by their own firmware and print what they
// measure. A batch is a window of time. The boards' counters are unrelated, so probes are paired
// by time, which Bob sets to Alice's clock.
type serial struct {
	node *Node
	description
	probes chan csi.Probe // closed after failed is set
	failed error
	stop   context.CancelFunc
}

func openSerial(ctx context.Context, n *Node) (source, error) {
	ctx, stop := context.WithCancel(ctx)
	im := new(schema.Import)
	im.Warn = n.warn
	reader, err := serialcsi.Open(ctx, n.cfg.Radio.URI, im)
	if err != nil {
		stop()
		return nil, err
	}
	s := &serial{node: n, probes: make(chan csi.Probe, serialBacklog), stop: stop}
	s.description = description{Kind: "serial CSI", Device: n.cfg.Radio.URI, Layout: reader.Layout()}
	s.Layout.Fields &^= csi.HasSeq
	go func() {
		defer close(s.probes)
		defer reader.Close() //nolint:errcheck // only read
		var clock hostClock
		for {
			var p csi.Probe
			if s.failed = reader.Read(&p); s.failed != nil {
				return
			}
			p.Time = clock.convert(p.Time, unixSeconds(time.Now()))
			select {
			case s.probes <- p:
			default: // nobody is probing
			}
		}
	}()
	return s, nil
}

// A hostClock moves a board's times, which are precise but drift, onto the computer's clock, on
// which probes arrive with jitter. It follows the least delay that it has seen lately.
type hostClock struct{ offset, last float64 }

func (c *hostClock) convert(boardTime, arrival float64) float64 {
	const slew = 200e-6 // more than any crystal's error
	if c.last == 0 {
		c.offset = arrival - boardTime
	} else {
		step := boardTime - c.last
		c.offset = min(max(arrival-boardTime, c.offset-step/2), c.offset+slew*step) // time still rises
	}
	c.last = boardTime
	return boardTime + c.offset
}

func (s *serial) describe() description { return s.description }

func (s *serial) Close() error {
	s.stop()
	for range s.probes { // until the port is closed
	}
	return nil
}

// next returns nil if no probe comes within a moment.
func (s *serial) next(ctx context.Context) (*csi.Probe, error) {
	select {
	case p, open := <-s.probes:
		if !open {
			return nil, local(s.failed)
		}
		return &p, nil
	case <-time.After(restPause):
		return nil, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (s *serial) rest(ctx context.Context) error {
	_, err := s.next(ctx)
	return err
}

// collect keeps probes, with an offset added to their times, until goOn says no more.
func (s *serial) collect(ctx context.Context, b *batch, offset float64, goOn func() (bool, error)) error {
	for range len(s.probes) { // from before the batch
		<-s.probes
	}
	for last := time.Now(); ; {
		p, err := s.next(ctx)
		if p != nil && len(b.trace.Probes) < 2*maxBatchProbes {
			last, p.Time = time.Now(), p.Time+offset
			err = b.keep(p)
			s.node.meter.count(1)
		} else if timeout := s.node.cfg.Link.Timeout; err == nil && time.Since(last) > timeout.Std() {
			err = fmt.Errorf("%s has reported no packet for %v", s.Device, timeout)
		}
		if err != nil {
			return err
		}
		if more, err := goOn(); !more || err != nil {
			return err
		}
	}
}

func (s *serial) lead(ctx context.Context, b *batch) error {
	return s.collect(ctx, b, 0, func() (more bool, err error) {
		if b.syncDue() {
			err = b.sync(ctx, control{Op: opSync}, nil)
		}
		b.closing.Count = int64(len(b.trace.Probes))
		return b.closing.Count < b.opening.Count && time.Now().Before(b.deadline), err
	})
}

func (s *serial) follow(ctx context.Context, b *batch) error {
	if err := b.ready(ctx, b.opening.Seq); err != nil {
		return err
	}
	return s.collect(ctx, b, b.opening.Time-unixSeconds(b.announced), func() (bool, error) {
		c, err := b.poll(ctx)
		if err == nil && c.Op == opSync {
			err = b.ready(ctx, 0)
		}
		return c.Op != opStop, err
	})
}

func (s *serial) overhear(ctx context.Context, keep func(*csi.Probe) error, idle func()) error {
	for {
		p, err := s.next(ctx)
		if p != nil {
			err = keep(p)
		}
		if err != nil {
			return err
		}
		idle()
	}
}
