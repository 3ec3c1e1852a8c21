// Command samplepath prints the tables of docs/performance.md: the detector beside liquid-dsp,
// and the path from a file's bytes to probes beside a plain read of that file.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/capture/pilots"
)

// Every figure is the best of this many rounds, in each of which the rivals take turns.
const rounds = 7

func main() {
	peer := flag.String("liquid", "", "compare with the peer built at `PATH`, instead of timing files")
	flag.Parse()
	log.SetFlags(0)
	var err error
	if *peer != "" {
		err = compareWithLiquid(*peer)
	} else {
		err = timeFiles()
	}
	if err != nil {
		log.Fatal(err)
	}
}

// signal returns noise with a probe, 20 dB above it, in every period; a period of 0 gives none.
func signal(band dsp.Band, samples, period int) (x []complex64, probes int, err error) {
	x = make([]complex64, 0, samples)
	if period > 0 {
		probes = samples / period
		train := pilots.Train{
			Band: band, From: csi.Alice, Count: int64(probes),
			Period: time.Duration(math.Round(float64(period) / band.RateHz * 1e9)),
		}
		err = train.Write(context.Background(), func(block []complex64) error {
			x = append(x, block...)
			return nil
		})
	}
	x = x[:samples]
	r := rand.New(rand.NewPCG(1, 2))
	for i := range x {
		x[i] += complex64(complex(r.NormFloat64(), r.NormFloat64()) * 0.1 * dsp.BurstRMS / math.Sqrt2)
	}
	return x, probes, err
}

var started = time.Now()

func wallTime() time.Duration { return time.Since(started) }

// A stopwatch keeps the shortest time of a job.
type stopwatch struct {
	now     func() time.Duration
	seconds float64
}

func (s *stopwatch) note(seconds float64) {
	if s.seconds == 0 || seconds < s.seconds {
		s.seconds = seconds
	}
}

// time runs a job that must count want things, so that speed cannot come from missing them.
func (s *stopwatch) time(want int, job func() (int, error)) error {
	start := s.now()
	got, err := job()
	s.note((s.now() - start).Seconds())
	if err == nil && got != want {
		err = fmt.Errorf("counted %d, not %d", got, want)
	}
	return err
}

func (s *stopwatch) msps(samples int) float64 { return float64(samples) / s.seconds / 1e6 }
