package walkstudy

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/simulation"
	"github.com/fadekey/fadekey/internal/live/walk"
	"github.com/fadekey/fadekey/internal/protocol/proximity"
)

// surveyStations is how many positions calibrate the simulated room.
const surveyStations = 100

// Simulate runs the mobility test on probes sent through simulated air. Alice first surveys the
// room, so the path loss is fitted to [sim] and not taken from [proximity]. The transmitter is Bob,
// or else an impostor whose power makes him as loud on average. Without a route, one is
// drawn from sim.seed.
func Simulate(ctx context.Context, cfg config.Config, impostor *proximity.Point, route ...proximity.Point) (walk.Result, error) {
	rng := rand.New(rand.NewPCG(cfg.Sim.Seed, 0))
	room := cfg.Proximity.Room()
	survey := make(Survey, surveyStations)
	distances := distancesTo(room.Bob, room.Route(len(survey), rng))
	readings, err := probeAt(ctx, cfg, distances, rng)
	if err != nil {
		return walk.Result{}, err
	}
	for i := range survey {
		survey[i] = Station{distances[i], readings[i]}
	}
	fit, err := survey.Fit(cfg.Proximity.Filter())
	if err != nil {
		return walk.Result{}, fmt.Errorf("surveying the simulated room: %w", err)
	}

	if route == nil {
		route = room.Route(cfg.Proximity.Positions, rng)
	}
	source := *cmp.Or(impostor, &room.Bob)
	if readings, err = probeAt(ctx, cfg, distancesTo(source, route), rng); err != nil {
		return walk.Result{}, err
	}
	boost := matchingPower(fit.Model, room.Bob, source, route)
	stops := make([]walk.Stop, len(route))
	for i, at := range route {
		floats.AddConst(boost, readings[i])
		stops[i] = walk.Stop{Point: at, Readings: readings[i]}
	}
	return walk.Check(cfg.Proximity.WithModel(fit.Filtered()), stops)
}

// probeAt returns the filter's number of readings at each distance, or as many as got through.
func probeAt(ctx context.Context, cfg config.Config, distances []float64, rng *rand.Rand) ([][]float64, error) {
	need := cfg.Proximity.Readings
	all := make([][]float64, len(distances))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, d := range distances {
		there := cfg
		there.Sim.Seed = rng.Uint64() >> 1
		group.Go(func() error {
			// The same seed keeps the shadowing, so a second try only sends more probes.
			for probes := need; probes <= 16*need && len(all[i]) < need; probes *= 4 {
				heard, err := simulation.RSSIAt(ctx, there, []float64{d}, probes)
				if err != nil {
					return err
				}
				all[i] = heard[0][:min(need, len(heard[0]))]
			}
			return nil
		})
	}
	return all, group.Wait()
}

func distancesTo(source proximity.Point, route []proximity.Point) []float64 {
	const touching = 0.05
	distances := make([]float64, len(route))
	for i, p := range route {
		distances[i] = max(touching, p.To(source))
	}
	return distances
}

// matchingPower is the gain with which source has Bob's mean level along the route.
func matchingPower(m proximity.Model, bob, source proximity.Point, route []proximity.Point) float64 {
	var sum float64
	for _, p := range route {
		sum += m.Level(p.To(bob)) - m.Level(p.To(source))
	}
	return sum / float64(len(route))
}
