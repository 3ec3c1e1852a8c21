package pilots_test

import (
	"math"
	"testing"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/capture/pilots"
)

func TestProbeKStartsAtKPeriods(t *testing.T) {
	const periodSamples = 1000.3
	train := pilots.Train{Band: dsp.Band{RateHz: 1e6}, From: csi.Bob, First: 70_000, Count: 20, Period: 1_000_300 * time.Nanosecond}
	detector, err := dsp.NewDetector(train.Band, dsp.Pilot)
	if err != nil {
		t.Fatal(err)
	}
	var k, samples int64
	err = train.Write(t.Context(), func(x []complex64) error {
		samples += int64(len(x))
		return detector.Feed(x, func(p *csi.Probe) {
			start := float64(p.Sample - dsp.PreambleOffset)
			if p.Seq != train.First+k || p.From != csi.Bob || math.Abs(start-float64(k)*periodSamples) > 0.501 {
				t.Errorf("probe %d is number %d from %v, starting at %v", k, p.Seq, p.From, start)
			}
			k++
		})
	})
	if err != nil || k != train.Count || samples != 20_006 || train.Samples() != samples {
		t.Errorf("%d probes in %d samples: %v", k, samples, err)
	}
}
