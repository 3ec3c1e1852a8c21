package walkstudy

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/protocol/proximity"
)

// A Site is a room for trials of the mobility test.
type Site struct {
	Name  string
	Model proximity.Model // what Alice believes
	// scatter draws how far a filtered level at a distance lies from the model's.
	scatter func(distance float64, rng *rand.Rand) float64
}

// ModelSites reads the model's sigma in its two extreme ways. As shadowing it is fixed at each
// position and the filter removes none of it; as noise it is new in each reading.
func ModelSites(cfg config.Proximity) []Site {
	model, filter := cfg.Model(), cfg.Filter()
	// The filter is linear, so its response to each single reading gives its gain for noise.
	var gain float64
	for i := range filter.Readings {
		impulse := make([]float64, filter.Readings)
		impulse[i] = 1
		gain = math.Hypot(gain, filter.Track(impulse)[filter.Readings-1])
	}
	site := func(name string, sigma float64) Site {
		return Site{name, proximity.Model{P0: model.P0, N: model.N, Sigma: sigma},
			func(_ float64, rng *rand.Rand) float64 { return sigma * rng.NormFloat64() }}
	}
	return []Site{site("sigma is shadowing", model.Sigma), site("sigma is noise", gain*model.Sigma)}
}

// SurveySites resamples a survey. A level is the filter's output on consecutive real readings,
// moved along the fitted line to the distance wanted. The readings come from any station, which
// makes positions independent, or from the nearest one, which keeps the room's own departures
// from the line; beyond the survey's range they always come from any.
func SurveySites(cfg config.Proximity, survey Survey) ([]Site, error) {
	filter := cfg.Filter()
	fit, err := survey.Fit(filter)
	if err != nil {
		return nil, err
	}
	var logDistances []float64
	var scatters [][]float64 // by station and first reading
	for _, s := range survey {
		var off []float64
		for rest := s.Readings; len(rest) >= filter.Readings; rest = rest[1:] {
			level, _ := filter.Decide(rest)
			off = append(off, level-fit.Level(s.Distance))
		}
		if off != nil {
			logDistances, scatters = append(logDistances, math.Log(s.Distance)), append(scatters, off)
		}
	}
	if len(scatters) < 3 {
		return nil, errors.New("resampling needs three distances with proximity.readings readings each")
	}
	draw := func(station int, rng *rand.Rand) float64 { return scatters[station][rng.IntN(len(scatters[station]))] }
	fromAny := func(_ float64, rng *rand.Rand) float64 { return draw(rng.IntN(len(scatters)), rng) }
	fromNearest := func(distance float64, rng *rand.Rand) float64 {
		if x := math.Log(distance); x >= logDistances[0] && x <= slices.Max(logDistances) {
			return draw(floats.NearestIdx(logDistances, x), rng)
		}
		return fromAny(distance, rng)
	}
	return []Site{{"any station", fit.Filtered(), fromAny}, {"nearest station", fit.Filtered(), fromNearest}}, nil
}

// Rates are the shares of trials in which the test erred on routes of one length. They are
// measured with proximity.max_false_accept lifted; Inconclusive shows what it would add.
type Rates struct {
	Site         string  `json:"site"`
	Positions    int     `json:"positions"`
	FalseReject  float64 `json:"false_reject"`
	Near         float64 `json:"false_accept_near"`    // an impostor at the tolerance
	Far          float64 `json:"false_accept_far"`     // ten times as far
	Varying      float64 `json:"false_accept_varying"` // at the tolerance, with a new power for each position
	Bound        float64 `json:"false_accept_bound"`   // the mean of the bounds that the test reported
	Inconclusive float64 `json:"inconclusive"`         // share of routes
}

// WalksPerRoute is how many trials share the work of preparing a route.
const WalksPerRoute = 50

// MeasureRates tries Bob and each impostor on random routes, for each site and length of route.
// The result depends on the seed, and not on the number of processors.
func MeasureRates(ctx context.Context, cfg config.Proximity, sites []Site, lengths []int, routes int, seed uint64) ([]Rates, error) {
	rates := make([]Rates, len(sites)*len(lengths))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range rates {
		site, r := sites[i/len(lengths)], &rates[i]
		*r = Rates{Site: site.Name, Positions: lengths[i%len(lengths)]}
		group.Go(func() error {
			rng := rand.New(rand.NewPCG(seed, uint64(r.Positions)))
			for n := 0; n < routes && ctx.Err() == nil; n++ {
				r.addRoute(cfg, site, rng)
			}
			for _, count := range []*float64{&r.FalseReject, &r.Near, &r.Far, &r.Varying, &r.Bound, &r.Inconclusive} {
				*count /= float64(routes * WalksPerRoute)
			}
			return ctx.Err()
		})
	}
	return rates, group.Wait()
}

// addRoute adds the errors of WalksPerRoute trials on one new route.
func (r *Rates) addRoute(cfg config.Proximity, site Site, rng *rand.Rand) {
	test := cfg.WithModel(site.Model).Test()
	test.MaxFalseAccept = 1
	route := cfg.Room().Route(r.Positions, rng)
	judge, levels := test.Prepare(route), make([]float64, len(route))
	walk := func(away, powerSpread float64) proximity.Verdict {
		source := test.Bob.Step(away, 2*math.Pi*rng.Float64())
		power := matchingPower(site.Model, test.Bob, source, route)
		for i, p := range route {
			d := p.To(source)
			levels[i] = site.Model.Level(d) + site.scatter(d, rng) + power + powerSpread*rng.NormFloat64()
		}
		return judge.Decide(levels)
	}
	count := func(total *float64, happened bool) {
		if happened {
			*total++
		}
	}
	for range WalksPerRoute {
		honest := walk(0, 0)
		count(&r.FalseReject, honest.Refusal != "")
		count(&r.Near, walk(test.Tolerance, 0).Refusal == "")
		count(&r.Far, walk(10*test.Tolerance, 0).Refusal == "")
		// A spread of about sigma serves the impostor best: much more is caught as a misfit.
		count(&r.Varying, walk(test.Tolerance, site.Model.Sigma).Refusal == "")
		count(&r.Inconclusive, honest.FalseAccept > cfg.MaxFalseAccept)
		r.Bound += honest.FalseAccept
	}
}
