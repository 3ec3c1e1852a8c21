package device

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/cmplx"
	"slices"
	"time"

	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/radio"
)

const (
	timedTrials = 5
	silentBurst = 1024 // samples
	floorDBFS   = -200 // stands for silence, since JSON has no infinity
)

// A Health is what a short run of a radio showed.
type Health struct {
	Hardware      string       `json:"hardware"`
	Format        radio.Format `json:"format"`
	CarrierHz     float64      `json:"frequency"`
	RateHz        float64      `json:"rate"`
	RateReachedHz float64      `json:"rate_reached"` // samples delivered in a second of the host's clock
	Samples       int64        `json:"samples"`
	Lost          int64        `json:"lost"`
	Overflows     int          `json:"overflows"`
	ClippedShare  float64      `json:"clipped"`
	LevelDBFS     float64      `json:"level_dbfs"` // without DC
	DCDBFS        float64      `json:"dc_dbfs"`
	RetuneMs      *float64     `json:"retune_ms"`     // median; nil if it cannot tune
	TurnaroundMs  *float64     `json:"turnaround_ms"` // median, from Send to the next samples; nil if it may not transmit
	Problems      []string     `json:"problems"`
}

// Check receives for a while, and then times retuning. If r was opened to transmit, it also times
// the turn-around, with bursts of zeros.
func Check(ctx context.Context, r *Radio, listen time.Duration) (Health, error) {
	stream := r.Stream()
	h := Health{Hardware: r.String(), Format: stream.Format, CarrierHz: stream.CarrierHz, RateHz: stream.RateHz}
	buf := make([]complex64, 4*readSamples)
	err := h.listen(ctx, r, buf, listen)
	if err == nil && r.CanTune() {
		h.RetuneMs, err = medianMs(ctx, r, buf, func() error { return r.Tune(ctx, stream.CarrierHz) })
	}
	if err == nil && r.tx != nil {
		h.TurnaroundMs, err = medianMs(ctx, r, buf, func() error { return r.Send(ctx, make([]complex64, silentBurst)) })
	}
	h.diagnose()
	return h, err
}

func (h *Health) listen(ctx context.Context, rx radio.Receiver, buf []complex64, listen time.Duration) error {
	var (
		counts Recorded
		sum    complex128
		energy float64
		pace   slope
		began  time.Time
	)
	for began.IsZero() || time.Since(began) < listen {
		block, err := rx.Read(ctx, buf)
		if errors.Is(err, io.EOF) && counts.Samples > 0 {
			break
		} else if err != nil {
			return err
		}
		if began.IsZero() {
			began = time.Now()
		}
		counts.add(block, buf)
		pace.add(time.Since(began).Seconds(), float64(counts.Samples))
		for _, v := range buf[:block.Len] {
			sum += complex128(v)
		}
		for _, v := range sample.Floats(buf[:block.Len]) {
			energy += float64(v * v)
		}
	}
	n := float64(counts.Samples)
	dc := math.Pow(cmplx.Abs(sum)/n, 2)
	h.Samples, h.Lost, h.Overflows, h.ClippedShare = counts.Samples, counts.Lost, counts.Gaps, float64(counts.Clipped)/n
	h.RateReachedHz, h.LevelDBFS, h.DCDBFS = math.Round(pace.value()), decibels(energy/n-dc), decibels(dc)
	return nil
}

// A slope fits a line by least squares. Samples come in lumps, which two end points would misjudge.
type slope struct{ n, x, y, xx, xy float64 }

func (s *slope) add(x, y float64) { *s = slope{s.n + 1, s.x + x, s.y + y, s.xx + x*x, s.xy + x*y} }

func (s *slope) value() float64 {
	if spread := s.n*s.xx - s.x*s.x; spread > 0 {
		return (s.n*s.xy - s.x*s.y) / spread
	}
	return 0
}

func decibels(power float64) float64 {
	if power <= 0 {
		return floorDBFS
	}
	return max(math.Round(100*math.Log10(power))/10, floorDBFS)
}

// medianMs times act together with the read that follows it.
func medianMs(ctx context.Context, rx radio.Receiver, buf []complex64, act func() error) (*float64, error) {
	var took []float64
	for range timedTrials {
		began := time.Now()
		if err := act(); err != nil {
			return nil, err
		}
		if _, err := rx.Read(ctx, buf); err != nil {
			return nil, err
		}
		took = append(took, math.Round(time.Since(began).Seconds()*1e4)/10)
	}
	slices.Sort(took)
	return &took[timedTrials/2], nil
}

func (h *Health) diagnose() {
	h.Problems = []string{}
	note := func(when bool, format string, args ...any) {
		if when {
			h.Problems = append(h.Problems, fmt.Sprintf(format, args...))
		}
	}
	const remedy = "lower the rate, or use another USB port or a wired network"
	note(h.RateReachedHz > 0 && h.RateReachedHz < 0.95*h.RateHz, "only %.0f%% of the rate was reached: %s", 100*h.RateReachedHz/h.RateHz, remedy)
	note(h.Overflows > 0, "%d samples were lost: %s", h.Lost, remedy)
	note(h.ClippedShare > 1e-4, "%.2g%% of the samples are clipped: lower the receive gain", 100*h.ClippedShare)
	eightBits := h.Format == radio.CU8 || h.Format == radio.CS8
	note(h.LevelDBFS == floorDBFS || (eightBits && h.LevelDBFS < -46), "the noise hardly moves the converter: raise the receive gain")
}
