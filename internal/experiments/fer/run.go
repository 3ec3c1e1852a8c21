package fer

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/internal/experiments/shards"
)

// batchUS is the decoding time that a batch of frames aims at. Batches do not affect the counts.
const batchUS = 10_000

// Run simulates one shard. progress, which may be nil, learns the share done of the current point.
// A run that is interrupted returns what it has, with the error.
func (sim *Simulation) Run(ctx context.Context, shard shards.Shard, opt shards.Options, progress func(pt Point, done float64)) (*Result, error) {
	r := newResult(sim.Settings, shard)
	checkpoint, err := kind.Resume(r, opt, func(old *Settings) {
		// Frames are counted in order, so a shorter run is the beginning of a longer one.
		old.Frames = max(old.Frames, r.Settings.Frames)
		if old.Errors != 0 && (r.Settings.Errors == 0 || r.Settings.Errors > old.Errors) {
			old.Errors = r.Settings.Errors
		}
	})
	if err != nil {
		return nil, err
	}
	limit := limitOf(r)
	workers := make([]*worker, opt.Threads)
	for i := 0; i < len(r.Points) && err == nil; i++ {
		pt := &r.Points[i]
		err = sim.runPoint(ctx, pt, shard, limit, workers, func() error {
			if progress != nil {
				progress(*pt, max(float64(pt.Frames)/float64(limit.frames), float64(pt.Errors)/float64(limit.errors)))
			}
			if !checkpoint.Due() {
				return nil
			}
			pt.setInterval()
			return checkpoint.Save()
		})
		pt.setInterval()
	}
	r.Complete = err == nil
	return r, errors.Join(err, checkpoint.Save())
}

// runPoint counts frames up to the very one that reaches the limit, and calls counted after each batch.
func (sim *Simulation) runPoint(ctx context.Context, pt *Point, shard shards.Shard, limit limit, workers []*worker, counted func() error) error {
	issued, p := pt.Frames, pt.P
	return shards.InOrder(ctx, len(workers), func() shards.Job {
		if issued >= limit.frames || limit.reached(pt) {
			return nil
		}
		// Early batches are small, because the limit on errors may be near.
		first, count := issued, min(int64(batchUS/(pt.DecodeUS+1))+1, pt.Frames/8+1, limit.frames-issued)
		issued += count
		return func(ctx context.Context, thread int) func() (bool, error) {
			if workers[thread] == nil {
				workers[thread] = sim.newWorker()
			}
			spans := workers[thread].run(ctx, newSource(&sim.Settings, p), shard, first, count)
			return func() (bool, error) {
				for _, s := range spans {
					if !limit.reached(pt) {
						pt.add(s.frames, s.errors, s.undetected, float64(s.time)/float64(time.Microsecond))
					}
				}
				return limit.reached(pt), counted()
			}
		}
	})
}

// A span is a run of frames of which only the last may be an error.
type span struct {
	frames, errors, undetected int64
	time                       time.Duration
}

// A worker holds the memory of one thread.
type worker struct {
	code                    codes.Code
	stages                  []codes.Decoder
	word, decoded, syndrome []byte
	llr                     []float32
}

func (sim *Simulation) newWorker() *worker {
	n := sim.Settings.N
	w := &worker{code: sim.stages[0], word: make([]byte, n), decoded: make([]byte, n), llr: make([]float32, n)}
	for _, stage := range sim.stages {
		w.stages = append(w.stages, stage.NewDecoder())
	}
	return w
}

// run decodes count frames of the shard, from its frame first on.
func (w *worker) run(ctx context.Context, src *source, shard shards.Shard, first, count int64) (spans []span) {
	var s span
	for k := first; k < first+count && ctx.Err() == nil; k++ {
		src.draw(shard.Item(k), w.word, w.llr)
		w.syndrome = w.code.Syndrome(w.syndrome[:0], w.word)
		start := time.Now()
		right, claimed := w.decode()
		s.time += time.Since(start)
		s.frames++
		if !right {
			if s.errors = 1; claimed {
				s.undetected = 1
			}
			spans, s = append(spans, s), span{}
		}
	}
	return append(spans, s)
}

// decode counts a decoder that gives up as wrong, whatever its best guess.
func (w *worker) decode() (right, claimed bool) {
	for _, d := range w.stages {
		claimed = d.Decode(w.decoded, w.llr, w.syndrome, nil)
		if claimed && bytes.Equal(w.decoded, w.word) {
			return true, true
		}
	}
	return false, claimed
}
