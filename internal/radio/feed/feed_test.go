package feed

import (
	"errors"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fadekey/fadekey/radio"
)

var stream = radio.Stream{RateHz: 1e6, CarrierHz: 1e8, Format: radio.CS8}

func samples(n int) []byte { return make([]byte, 2*n) }

func want(t *testing.T, q *Queue, block radio.Block) {
	t.Helper()
	if got, err := q.Read(t.Context(), make([]complex64, 1<<20)); err != nil || got != block {
		t.Fatalf("got %+v, %v; want %+v", got, err, block)
	}
}

func TestGapsAreCountedOrTimed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := New(stream, false, time.Second)
		q.Interrupt(150)
		q.Push(samples(100))
		q.Push(samples(100))
		q.Push(samples(10))
		q.Lose(40)
		q.Push(samples(50))
		want(t, q, radio.Block{Len: 60, CarrierHz: 1e8})
		want(t, q, radio.Block{Index: 100, Len: 50, Lost: 40, CarrierHz: 1e8})

		time.Sleep(time.Second)
		q.Interrupt(0)
		q.Push(samples(50))
		want(t, q, radio.Block{Index: 1e6, Len: 50, Lost: 1e6 - 150, CarrierHz: 1e8})

		q.Push(samples(20))
		q.Retune(2e8, 30)
		q.Push(samples(100))
		q.Fail(io.EOF)
		want(t, q, radio.Block{Index: 1e6 + 100, Len: 70, Lost: 50, CarrierHz: 2e8})
		if _, err := q.Read(t.Context(), make([]complex64, 1)); !errors.Is(err, io.EOF) {
			t.Errorf("the stream ended with %v", err)
		}
	})
}

func TestClockDriftDoesNotEndUpInAGap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := New(radio.Stream{RateHz: 1e4, Format: radio.CS8}, false, time.Second)
		buf := make([]complex64, 1e4)
		var block radio.Block
		for second := range 1001 {
			if second == 1000 {
				time.Sleep(10 * time.Millisecond)
				q.Interrupt(0)
			}
			time.Sleep(time.Second + 100*time.Microsecond) // a crystal 100 ppm slow
			q.Push(samples(1e4))
			block, _ = q.Read(t.Context(), buf)
		}
		if block.Lost < 98 || block.Lost > 102 {
			t.Errorf("a gap of 100 samples was taken for %d", block.Lost)
		}
	})
}

func TestFullQueueDropsTheOldest(t *testing.T) {
	q := New(stream, true, time.Second)
	const chunk = chunkBytes / 2
	q.Push(samples(10 * chunk))
	want(t, q, radio.Block{Index: 6 * chunk, Len: chunk, Lost: 6 * chunk, CarrierHz: 1e8})
	raw, buf := samples(chunk), make([]complex64, chunk)
	if n := testing.AllocsPerRun(10, func() { q.Push(raw); _, _ = q.Read(t.Context(), buf) }); n > 0 {
		t.Errorf("%g allocations for each block", n)
	}
}

func TestSilenceIsAStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		_, err := New(stream, false, 3*time.Second).Read(t.Context(), make([]complex64, 1))
		if !errors.Is(err, radio.ErrStalled) || time.Since(began) != 3*time.Second {
			t.Errorf("%v after %v", err, time.Since(began))
		}
	})
}

// A driver may begin with a backlog, which makes the first sample look later than it was.
func TestNoSampleIsFromTheFuture(t *testing.T) {
	q := New(radio.Stream{RateHz: 1e3, Format: radio.CS8}, true, time.Second)
	began := time.Now()
	for range 10 {
		q.Push(make([]byte, 2*1000))
	}
	if last := q.TimeOf(10_000); last.Before(began.Add(-time.Millisecond)) || last.After(time.Now().Add(time.Millisecond)) {
		t.Errorf("the last sample was taken %v after they all arrived", last.Sub(began))
	}
}
