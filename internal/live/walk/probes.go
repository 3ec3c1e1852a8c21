package walk

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/finite"
	"github.com/fadekey/fadekey/internal/protocol/proximity"
)

// Readings returns the calibrated RSSI of each probe that has one. A probe without an RSSI field
// gives the mean power of its CSI. The receiver's gain is taken off where it is recorded.
func Readings(cfg config.Proximity, trace *csi.Trace) []float64 {
	var readings []float64
	for i := range trace.Probes {
		p := &trace.Probes[i]
		level := strength(p, trace.Unusable)
		if trace.Fields.Has(csi.HasGain) {
			level -= p.GainDB
		}
		if finite.Is(level) {
			readings = append(readings, level+cfg.Offset)
		}
	}
	return readings
}

// strength is a probe's power in dB, averaged over antennas; NaN if it has none.
func strength(p *csi.Probe, unusable []bool) float64 {
	var sum, count float64
	add := func(power float64) {
		if finite.Is(power) {
			sum += power
			count++
		}
	}
	for _, rssi := range p.RSSI {
		add(math.Pow(10, rssi/10))
	}
	if count == 0 {
		for i, h := range p.CSI {
			if unusable == nil || !unusable[i%len(unusable)] {
				add(real(h)*real(h) + imag(h)*imag(h))
			}
		}
	}
	return 10 * math.Log10(sum/count)
}

// ErrDistance is wrapped by the refusals of Bob's distance check.
var ErrDistance = errors.New("the device is not within the allowed distance")

// Admit is Bob's policy: it refuses a device whose probes put it beyond proximity.max_distance_m.
// It trusts the device's transmit power, so it keeps out distant honest devices, not attackers.
func Admit(cfg config.Proximity, trace *csi.Trace) error {
	if cfg.MaxDistance == 0 {
		return nil
	}
	level, err := cfg.Filter().Decide(Readings(cfg, trace))
	if err != nil {
		return fmt.Errorf("%w: its probes gave %w", ErrDistance, err)
	}
	if d := cfg.Model().Distance(level); d > cfg.MaxDistance {
		return fmt.Errorf("%w: %.1f dB suggests %.1f m (%s), and proximity.max_distance_m is %g",
			ErrDistance, level, d, proximity.RegionOf(d), cfg.MaxDistance)
	}
	return nil
}

// LoadStops pairs the positions of a route with one recording each, in any format of package input.
func LoadStops(ctx context.Context, cfg config.Proximity, route []proximity.Point, paths []string, opt tracefile.Options) ([]Stop, error) {
	if len(paths) != len(route) {
		return nil, fmt.Errorf("%d positions need as many recordings, not %d", len(route), len(paths))
	}
	stops := make([]Stop, len(route))
	for i, path := range paths {
		loaded, err := tracefile.Load(ctx, path, opt)
		if err != nil {
			return nil, err
		}
		stops[i] = Stop{Point: route[i], Readings: Readings(cfg, loaded.Trace)}
	}
	return stops, nil
}
