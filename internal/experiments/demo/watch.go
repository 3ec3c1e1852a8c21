package demo

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/experiments/simulation"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/view/ui"
	"github.com/fadekey/fadekey/radio/sim"
)

// A watched demo takes its air time, within these bounds.
const shortestShow, longestShow = 5 * time.Second, time.Minute

// The ledger is previewed this many times, but not past so many probes that it would hold up the end.
const previews, mostPreviewed = 12, 50_000

// Alice listens on another core, and may be this many probes behind without having lost them.
const listeningLag = 80

// A watcher shows a demo on a monitor. It changes nothing of the result: the growing ledger comes
// from separate agreements on the probes so far, whose keys are thrown away.
type watcher struct {
	cfg     config.Config
	monitor *ui.Monitor
	began   time.Time

	mu     sync.Mutex
	traces [3]csi.Trace

	busy    atomic.Bool
	running sync.WaitGroup
}

// watch adds pacing and the monitor, if there is one, to the options. Call stop once the probing is over.
func watch(ctx context.Context, cfg config.Config, monitor *ui.Monitor, o *simulation.Options) (stop func()) {
	if monitor == nil {
		return func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	w := &watcher{cfg: cfg, monitor: monitor, began: time.Now()}
	monitor.Want(ledger.MinKeyBits)
	progress := o.Progress
	o.OnProbe = func(at sim.Place, soFar csi.Trace) {
		if ctx.Err() == nil {
			w.post(at, soFar)
		}
	}
	o.Progress = func(done, total int) {
		if progress != nil {
			progress(done, total)
		}
		if ctx.Err() == nil {
			w.pace(ctx, done, total)
		}
	}
	return func() {
		cancel()
		w.running.Wait()
	}
}

func (w *watcher) post(at sim.Place, soFar csi.Trace) {
	newest := &soFar.Probes[len(soFar.Probes)-1]
	w.monitor.Probe(int(at), &soFar.Layout, newest)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.traces[at] = soFar
}

func (w *watcher) pace(ctx context.Context, done, total int) {
	show := min(max(float64(total)*w.cfg.Probing.Period.Seconds(), shortestShow.Seconds()), longestShow.Seconds())
	due := w.began.Add(time.Duration(show * float64(done) / float64(total) * float64(time.Second)))
	select {
	case <-time.After(time.Until(due)):
	case <-ctx.Done():
	}
	w.mu.Lock()
	traces := w.traces
	w.mu.Unlock()
	expected, heard := int64(done-listeningLag), traces[sim.Alice].Probes
	if len(heard) > 0 {
		expected = max(expected, heard[len(heard)-1].Seq+1)
	}
	w.monitor.Count(max(expected, 0), int64(len(heard)))

	every := max(min(total, mostPreviewed)/previews, 1)
	if done%every != 0 || done > min(total-every/2-1, mostPreviewed) || w.busy.Swap(true) {
		return
	}
	w.running.Go(func() {
		defer w.busy.Store(false)
		// An error here will come again in the agreement that counts.
		if run, err := replay.Agree(ctx, w.cfg.Key, &traces[sim.Alice], &traces[sim.Bob], &traces[sim.Eve], replay.Options{}); err == nil {
			w.monitor.Ledger(run.Result)
		}
	})
}
