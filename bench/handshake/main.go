// Command handshake measures authentication and resumption beside Go's TLS 1.3. Every figure is for
// both sides together, on one core. docs/protocol.md gives the method.
//
// The two stores of each kind are timed in turn in one process, so the rows for memory include
// collecting the large store's heap.
package main

import (
	"context"
	"crypto/tls"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"time"

	"github.com/fadekey/fadekey/bench/internal/cputime"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/experiments/simulation"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/protocol/agree"
)

func check(err error) {
	if err != nil {
		log.Panic(err) // runs the deferred clean-up
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

type cost struct {
	time  time.Duration
	bytes int
}

func (c cost) plus(d cost) cost { return cost{c.time + d.time, c.bytes + d.bytes} }

// measure returns the time of each handshake: the median over bursts of ten, which take turns so
// that a busy machine slows all alike.
func measure(clock func() time.Duration, bursts int, handshakes ...func() int) []cost {
	const burst = 10
	costs, times := make([]cost, len(handshakes)), make([][]time.Duration, len(handshakes))
	for range bursts {
		for i, handshake := range handshakes {
			start := clock()
			for range burst {
				costs[i].bytes = handshake()
			}
			times[i] = append(times[i], (clock()-start)/burst)
		}
	}
	for i, t := range times {
		slices.Sort(t)
		costs[i].time = t[len(t)/2]
	}
	return costs
}

// A channelCost is a key agreement on the fewest simulated probes that give a key.
type channelCost struct {
	cost                // without the estimation
	estimation, probing time.Duration
	probes              int
}

// agreeOnFewest grows the batch until agreement, which returns its bytes, succeeds.
func agreeOnFewest(seed uint64, agreement func(*simulation.Batch, func() func()) (int, bool)) (c channelCost) {
	cfg := config.Default()
	cfg.Sim.Seed = seed
	for c.probes = 50; c.probes < 20_000; c.probes += c.probes / 4 {
		cfg.Probing.Probes = c.probes
		batch := must(simulation.Probe(context.Background(), cfg))
		c.time, c.probing = math.MaxInt64, time.Duration(batch.AirSeconds*float64(time.Second))
		ok := true
		for round := 0; round < 20 && ok; round++ {
			var estimation time.Duration
			start := cputime.Now()
			c.bytes, ok = agreement(batch, func() func() {
				began := cputime.Now()
				return func() { estimation += cputime.Now() - began }
			})
			if rest := cputime.Now() - start - estimation; rest < c.time {
				c.time, c.estimation = rest, estimation
			}
		}
		if ok {
			return c
		}
	}
	log.Panic("the default channel gives no key")
	return c
}

func measureChannel() (full, oneShot channelCost, profile []byte) {
	cfg := config.Default().Key
	full = agreeOnFewest(1, func(b *simulation.Batch, hook func() func()) (int, bool) {
		run := must(replay.Agree(context.Background(), cfg, b.Alice, b.Bob, nil, replay.Options{Plug: func(s *agree.Settings) { s.Estimating = hook }}))
		profile = run.AliceKey.Profile
		return len(run.Transcript.Marshal()), run.Refusal == nil
	})
	oneShot = agreeOnFewest(2, func(b *simulation.Batch, hook func() func()) (int, bool) {
		alice, bob := must(party.OneShot(cfg, b.Alice, nil)), must(party.OneShot(cfg, b.Bob, nil))
		alice.Settings.Estimating = hook
		public, _, err := alice.Sketch(profile, rand.NewChaCha8([32]byte{}))
		if err == nil {
			_, err = bob.Recover(profile, public, rand.NewChaCha8([32]byte{}))
		}
		return len(public), err == nil
	})
	return full, oneShot, profile
}

func row(name string, full, resumed cost) {
	fmt.Printf("| %s | %.0f | %d | %.0f | %d |\n", name, full.time.Seconds()*1e6, full.bytes, resumed.time.Seconds()*1e6, resumed.bytes)
}

func main() {
	devices := flag.Int("devices", 100_000, "size of the large store, which takes 5 kB of disk for each")
	flag.Parse()
	runtime.GOMAXPROCS(1)

	full, oneShot, profile := measureChannel()
	one, x25519 := newSite(1, "", profile), []tls.CurveID{tls.X25519}
	c := measure(cputime.Now, 50, tlsHandshake(nil, false), tlsHandshake(nil, true), tlsHandshake(x25519, false), tlsHandshake(x25519, true), one.full, one.resume)
	fmt.Print("| | full, µs | bytes | resumed, µs | bytes |\n|---|--:|--:|--:|--:|\n")
	row("TLS 1.3, Go's default (X25519MLKEM768)", c[0], c[1])
	row("TLS 1.3, X25519", c[2], c[3])
	row("fadekey: authentication, with the PUF's extractor", c[4], c[5])
	row("fadekey: channel key (quantize, reconcile, hash)", full.cost, oneShot.cost)
	row("fadekey: both", full.plus(c[4]), oneShot.plus(c[5]))

	fmt.Print("\n| listed apart | full | resumed |\n|---|--:|--:|\n")
	fmt.Printf("| probing, on the air | %d probes, %.1f s | %d probes, %.1f s |\n", full.probes, full.probing.Seconds(), oneShot.probes, oneShot.probing.Seconds())
	apart := func(name string, full, resumed time.Duration) {
		fmt.Printf("| %s | %.0f µs | %.0f µs |\n", name, full.Seconds()*1e6, resumed.Seconds()*1e6)
	}
	apart("entropy estimation", full.estimation, oneShot.estimation)
	folder, started := must(os.MkdirTemp("", "fadekey-bench")), time.Now()
	defer func() { _ = os.RemoveAll(folder) }()
	for _, where := range []struct {
		name, folder string
		clock        func() time.Duration
		bursts       int
	}{{"memory", "", cputime.Now, 200}, {"files (elapsed time)", folder, func() time.Duration { return time.Since(started) }, 20}} {
		small, large := newSite(1, where.folder, profile), newSite(*devices, where.folder, profile)
		c := measure(where.clock, where.bursts, small.full, small.resume, large.full, large.resume)
		apart("authentication with stores in "+where.name+", 1 device", c[0].time, c[1].time)
		apart(fmt.Sprintf("the same, %d devices", *devices), c[2].time, c[3].time)
	}
}
