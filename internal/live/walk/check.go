// Package walk runs the proximity checks on probes and tables: Alice's mobility test along a route,
// and Bob's check of her distance.
package walk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/protocol/proximity"
)

// A Stop is one position of Alice's route.
type Stop struct {
	proximity.Point
	Readings []float64 `json:"-"`

	Level    float64          `json:"rssi"`               // the filter's decision
	Distance float64          `json:"distance"`           // to Bob's place on the map
	Estimate float64          `json:"estimated_distance"` // from Level, if the power is Bob's
	Region   proximity.Region `json:"region"`             // of Estimate
}

// A Result is the outcome of the mobility test.
type Result struct {
	Accepted    bool    `json:"accepted"`
	Refusal     *string `json:"refusal"`
	Evidence    float64 `json:"evidence"`
	Threshold   float64 `json:"threshold"`
	FalseAccept float64 `json:"false_accept"`
	Stops       []Stop  `json:"positions"`
}

// Err returns the proximity.Refusal, or nil if the transmitter was accepted.
func (r Result) Err() error {
	if r.Refusal == nil {
		return nil
	}
	return proximity.Refusal(*r.Refusal)
}

// String sums the result up in one line.
func (r Result) String() string {
	if r.Refusal != nil {
		return fmt.Sprintf("refused after %d positions: %s", len(r.Stops), *r.Refusal)
	}
	return fmt.Sprintf("at Bob's place, by %d positions; a transmitter elsewhere passes %s", len(r.Stops), atMost(r.FalseAccept))
}

func atMost(share float64) string {
	if share < 1e-4 {
		return "under 0.01% of the time"
	}
	return fmt.Sprintf("at most %.3g%% of the time", 100*share)
}

// Check runs the mobility test on stops that have their positions and readings.
func Check(cfg config.Proximity, stops []Stop) (Result, error) {
	if len(stops) > proximity.MaxPositions {
		return Result{}, fmt.Errorf("%d positions are more than the %d allowed", len(stops), proximity.MaxPositions)
	}
	test := cfg.Test()
	r := Result{Stops: make([]Stop, len(stops))}
	var route []proximity.Point
	var levels []float64
	for i, s := range stops {
		var err error
		if s.Level, err = cfg.Filter().Decide(s.Readings); err != nil {
			return Result{}, fmt.Errorf("position (%g, %g) has %w (proximity.readings)", s.X, s.Y, err)
		}
		s.Distance, s.Estimate = s.To(test.Bob), test.Model.Distance(s.Level)
		s.Region = proximity.RegionOf(s.Estimate)
		r.Stops[i] = s
		// A second visit meets the same shadowing, so counting it would overstate the evidence.
		if !slices.Contains(route, s.Point) {
			route, levels = append(route, s.Point), append(levels, s.Level)
		}
	}
	v := test.Prepare(route).Decide(levels)
	r.Accepted, r.Evidence, r.Threshold, r.FalseAccept = v.Refusal == "", v.Evidence, v.Threshold, v.FalseAccept
	if !r.Accepted {
		r.Refusal = new(string(v.Refusal))
	}
	return r, nil
}

// A Guide takes Alice to the next position and returns it, or io.EOF after the last.
type Guide func(context.Context) (proximity.Point, error)

// A Meter returns RSSI readings of the transmitter from where Alice now stands. Any number will
// do: it is called again while there are too few.
type Meter func(context.Context, proximity.Point) ([]float64, error)

// Walk runs the mobility test on a transmitter that is on the air.
func Walk(ctx context.Context, cfg config.Proximity, next Guide, measure Meter) (Result, error) {
	const attempts = 5 // at one position, before lost probes are taken for a dead link
	var stops []Stop
	for {
		at, err := next(ctx)
		if errors.Is(err, io.EOF) {
			return Check(cfg, stops)
		} else if err != nil {
			return Result{}, err
		}
		stop := Stop{Point: at}
		for try := 0; try < attempts && len(stop.Readings) < cfg.Readings; try++ {
			readings, err := measure(ctx, at)
			if err != nil {
				return Result{}, err
			}
			stop.Readings = append(stop.Readings, readings...)
		}
		if stops = append(stops, stop); len(stop.Readings) < cfg.Readings {
			return Check(cfg, stops) // names the position
		}
	}
}
