// Package feed carries samples from the goroutine that drains a live radio to its reader.
//
// Drivers and servers lose samples without a mark when they are not drained. So a driver drains
// them all the time into a Queue, and samples are lost only here, where they can be counted.
package feed

import (
	"context"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/radio"
)

const (
	chunkBytes = 1 << 18

	listenerBytes = 64 << 20               // rides out a slow disk
	proberBacklog = 500 * time.Millisecond // an older probe is not worth an answer

	clockSlew = 200e-6 // more than any radio's crystal differs from the host's
	lagPeriod = 200 * time.Millisecond
	tick      = 100 * time.Millisecond
)

// A Queue numbers the samples of one radio and holds them until they are read. When it is full,
// the oldest go. One goroutine may read while others call the rest.
type Queue struct {
	codec     sample.Codec
	rateHz    float64
	maxChunks int
	patience  time.Duration
	ready     chan struct{}

	mu        sync.Mutex
	chunks    []chunk
	free      [][]byte
	carrierHz float64
	next      int64     // index of the next sample pushed
	read      int64     // index after the last sample read
	stale     int64     // samples still to be dropped
	gap       bool      // the next sample does not follow the last, and nobody counted
	origin    time.Time // when index 0 was sampled, by the host's clock
	pushed    time.Time
	lag       lag
	err       error
}

type chunk struct {
	index     int64 // of the first unread sample
	carrierHz float64
	buf       []byte
	used      int // bytes already read
}

// New returns a queue for samples in the given format. Read fails after patience without any.
// A prober gets a short queue, since it must answer what is on the air now.
func New(s radio.Stream, prober bool, patience time.Duration) *Queue {
	codec := sample.Must(s.Format)
	limit := listenerBytes
	if prober {
		limit = int(min(listenerBytes, proberBacklog.Seconds()*s.RateHz*float64(codec.Size)))
	}
	return &Queue{
		codec: codec, rateHz: s.RateHz, carrierHz: s.CarrierHz, patience: patience,
		maxChunks: max(limit/chunkBytes, 4), ready: make(chan struct{}, 1),
	}
}

// Push copies whole samples that have just arrived.
func (q *Queue) Push(raw []byte) {
	q.mu.Lock()
	defer q.mu.Unlock()
	size := int64(q.codec.Size)
	n := int64(len(raw)) / size
	started := !q.origin.IsZero()
	drop := min(n, q.stale)
	q.stale -= drop
	if started {
		q.followClock(n)
		q.next += drop
	} else if drop < n { // the stream begins with its first good sample
		q.pushed, q.gap = time.Now(), false
		q.origin = q.pushed.Add(-q.duration(n - drop))
	}
	for raw = raw[drop*size : n*size]; len(raw) > 0; {
		c := q.tail()
		k := min(len(raw), cap(c.buf)-len(c.buf))
		c.buf, raw = append(c.buf, raw[:k]...), raw[k:]
		q.next += int64(k) / size
	}
	if !q.origin.IsZero() {
		q.lag.note(q.pushed.Sub(q.origin)-q.duration(q.next), q.pushed)
	}
	q.wake()
}

// A lag is how far behind their indices samples have lately arrived, at the least. It corrects an
// origin that was taken from a late delivery, and follows losses that nobody reported.
type lag struct {
	least [2]time.Duration // in this period and the last
	since time.Time
}

func (l *lag) note(behind time.Duration, now time.Time) {
	switch {
	case l.since.IsZero():
		*l = lag{[2]time.Duration{behind, behind}, now}
	case now.Sub(l.since) > lagPeriod:
		*l = lag{[2]time.Duration{behind, l.least[0]}, now}
	default:
		l.least[0] = min(l.least[0], behind)
	}
}

// followClock sizes a pending gap from the time at which n samples arrived. Otherwise it lets the
// origin creep, so that the drift between the two clocks does not end up in the next gap.
func (q *Queue) followClock(n int64) {
	now := time.Now()
	late := now.Sub(q.origin) - q.duration(q.next+n)
	if q.gap {
		q.next += max(int64(late.Seconds()*q.rateHz), 1)
		q.lag = lag{}
	} else {
		limit := time.Duration(clockSlew * float64(now.Sub(q.pushed)))
		q.origin = q.origin.Add(min(max(late, -limit), limit))
	}
	q.pushed, q.gap = now, false
}

func (q *Queue) duration(samples int64) time.Duration {
	return time.Duration(float64(samples) / q.rateHz * float64(time.Second))
}

// TimeOf returns when the sample with an index was taken, by the host's clock. It is for recent
// samples, and zero before the first.
func (q *Queue) TimeOf(index int64) time.Time {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.origin.IsZero() {
		return time.Time{}
	}
	return q.origin.Add(q.duration(index) + min(q.lag.least[0], q.lag.least[1]))
}

// tail returns a chunk that has room for sample q.next.
func (q *Queue) tail() *chunk {
	if n := len(q.chunks); n > 0 {
		c := &q.chunks[n-1]
		if len(c.buf) < cap(c.buf) && c.index+int64((len(c.buf)-c.used)/q.codec.Size) == q.next {
			return c
		}
	}
	if len(q.chunks) == q.maxChunks {
		q.dropOldest()
	}
	c := chunk{index: q.next, carrierHz: q.carrierHz}
	if n := len(q.free); n > 0 {
		c.buf, q.free = q.free[n-1], q.free[:n-1]
	} else {
		c.buf = make([]byte, 0, chunkBytes)
	}
	q.chunks = append(q.chunks, c)
	return &q.chunks[len(q.chunks)-1]
}

func (q *Queue) dropOldest() {
	q.free = append(q.free, q.chunks[0].buf[:0])
	q.chunks = q.chunks[:copy(q.chunks, q.chunks[1:])]
}

// Interrupt marks a gap, whose length the clock will tell, followed by stale samples to drop.
func (q *Queue) Interrupt(stale int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.gap, q.stale = true, stale
}

// Lose marks a gap that the radio has counted.
func (q *Queue) Lose(samples int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.origin.IsZero() {
		q.next += samples
	}
}

// Retune drops what is queued and the next stale samples, all of which are from the old carrier.
func (q *Queue) Retune(carrierHz float64, stale int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.chunks) > 0 {
		q.dropOldest()
	}
	q.carrierHz, q.stale = carrierHz, max(q.stale, stale)
}

// Fail ends the stream: once the queue is empty, Read returns err. The first error stays.
func (q *Queue) Fail(err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.err == nil {
		q.err = err
	}
	q.wake()
}

func (q *Queue) wake() {
	select {
	case q.ready <- struct{}{}:
	default:
	}
}

// Read serves [radio.Receiver.Read].
func (q *Queue) Read(ctx context.Context, buf []complex64) (radio.Block, error) {
	if len(buf) == 0 {
		return radio.Block{}, io.ErrShortBuffer
	}
	// Ticks are counted, because a process that was suspended would find any deadline passed.
	var ticks <-chan time.Time
	for waited := time.Duration(0); waited < q.patience; {
		if err := ctx.Err(); err != nil {
			return radio.Block{}, err
		}
		if block, err := q.take(buf); block.Len > 0 || err != nil {
			return block, err
		}
		if ticks == nil {
			ticks = time.Tick(tick)
		}
		select {
		case <-q.ready:
		case <-ctx.Done():
		case <-ticks:
			waited += tick
		}
	}
	return radio.Block{}, fmt.Errorf("%w: no samples for %v", radio.ErrStalled, q.patience.Round(time.Second))
}

func (q *Queue) take(buf []complex64) (radio.Block, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.chunks) == 0 {
		return radio.Block{}, q.err
	}
	c := &q.chunks[0]
	n := min(len(buf), (len(c.buf)-c.used)/q.codec.Size)
	q.codec.Decode(buf[:n], c.buf[c.used:])
	block := radio.Block{Index: c.index, Len: n, Lost: c.index - q.read, CarrierHz: c.carrierHz}
	c.index += int64(n)
	q.read = c.index
	if c.used += n * q.codec.Size; c.used == len(c.buf) {
		q.dropOldest()
	}
	return block, nil
}
