package iqscan

import (
	"cmp"
	"context"
	"errors"
	"io"
	"sync"

	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// A split cuts a recording into segments that can be scanned apart.
//
// What a detector emits, and on which sample it does so, depends only on the last two bursts'
// worth of samples. So after a lead-in it emits just what it would have in one long run.
type split struct{ samples, segment, leadIn int64 }

func newSplit(samples int64, band dsp.Band) split {
	burst := int64(band.BurstLen())
	return split{samples: samples, segment: 512 * burst, leadIn: 3 * burst}
}

func (s split) segments() int64 { return (s.samples + s.segment - 1) / s.segment }

// A pool deals the segments out to its workers in turn, and collects their batches in that order.
type pool struct {
	rec     *iqfile.Reader
	split   split
	results []chan *batch
	turn    int

	ctx      context.Context
	stop     context.CancelFunc
	running  sync.WaitGroup
	checksum chan error
}

func startPool(ctx context.Context, rec *iqfile.Reader, o Options, split split, workers int) (*pool, error) {
	scanners := make([]*scanner, workers)
	for i := range scanners {
		var err error
		if scanners[i], err = newScanner(rec.Stream(), o); err != nil {
			return nil, err
		}
	}
	p := &pool{rec: rec, split: split, results: make([]chan *batch, workers), checksum: make(chan error, 1)}
	p.ctx, p.stop = context.WithCancel(ctx)
	for i, s := range scanners {
		p.results[i] = make(chan *batch, 1)
		p.running.Go(func() { p.work(i, s) })
	}
	p.running.Go(func() { p.checksum <- rec.Verify(p.ctx) })
	return p, nil
}

func (p *pool) work(worker int, s *scanner) {
	var batches [3]batch // one being filled, one waiting and one being read
	for round, segment := 0, int64(worker); segment < p.split.segments(); round++ {
		b := &batches[round%len(batches)]
		b.err = p.scan(s, segment, b)
		failed := b.err != nil
		select {
		case p.results[worker] <- b:
		case <-p.ctx.Done():
			return
		}
		if failed {
			return
		}
		segment += int64(len(p.results))
	}
}

// scan fills a batch from one segment. It returns io.EOF for the last.
func (p *pool) scan(s *scanner, segment int64, into *batch) error {
	from := segment * p.split.segment
	to := min(from+p.split.segment, p.split.samples)
	s.running = false
	err := p.feed(s, max(from-p.split.leadIn, 0), from, into)
	into.reset()
	if err == nil {
		err = p.feed(s, from, to, into)
	}
	if err == nil && to < p.split.samples {
		return nil
	}
	s.flush(into)
	return cmp.Or(err, io.EOF)
}

func (p *pool) feed(s *scanner, from, to int64, into *batch) error {
	section, err := p.rec.Section(from, to)
	for err == nil {
		err = s.read(p.ctx, section, into)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (p *pool) next() *batch {
	select {
	case b := <-p.results[p.turn]:
		p.turn = (p.turn + 1) % len(p.results)
		if errors.Is(b.err, io.EOF) {
			b.err = cmp.Or(<-p.checksum, io.EOF)
		}
		return b
	case <-p.ctx.Done():
		return &batch{err: p.ctx.Err()}
	}
}

func (p *pool) close() error {
	p.stop()
	p.running.Wait()
	return p.rec.Close()
}
