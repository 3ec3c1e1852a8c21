package proximity

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

var hall = Room{Corner: Point{12, 8}, Bob: Point{4, 3}}

func hallTest() Test {
	return Test{Model: Presets["auditorium"], Bob: hall.Bob, Tolerance: 2, FalseReject: 0.01, MaxFalseAccept: 0.5}
}

func heard(m Model, source Point, power float64, route []Point, rng *rand.Rand) []float64 {
	levels := make([]float64, len(route))
	for i, p := range route {
		levels[i] = m.Level(p.To(source)) + power + m.Sigma*rng.NormFloat64()
	}
	return levels
}

func TestFilter(t *testing.T) {
	// Without process noise the filter is the running mean.
	if got := (Filter{SigmaR: 0.1}).Track([]float64{-60, -70, -50, -80}); !floats.EqualApprox(got, []float64{-60, -65, -60, -65}, 1e-12) {
		t.Errorf("running mean: %v", got)
	}
	// With Q = σ² the gains are 2/3, 5/8, …
	if got := (Filter{Q: 4, SigmaR: 2}).Track([]float64{0, 3, 10}); !floats.EqualApprox(got, []float64{0, 2, 7}, 1e-12) {
		t.Errorf("Q = σ²: %v", got)
	}
	readings := append(slices.Repeat([]float64{-61, -59}, 10), 0)
	if got, err := PaperFilter.Decide(readings); err != nil || math.Abs(got+60) > 0.01 {
		t.Errorf("20th output: %v, %v", got, err)
	}
	if _, err := PaperFilter.Decide(readings[:19]); err == nil {
		t.Error("19 readings gave a decision")
	}
}

func TestDistanceIsUnbiased(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for name, m := range Presets {
		const draws = 100_000
		var mean float64
		for range draws {
			mean += m.Distance(m.Level(3)+m.Sigma*rng.NormFloat64()) / draws
		}
		if math.Abs(mean-3) > 0.04 {
			t.Errorf("%s: the mean estimate of 3 m is %v", name, mean)
		}
	}
}

func TestRegions(t *testing.T) {
	for d, want := range map[float64]Region{0: Immediate, 1.7: Immediate, 1.8: Near, 4.2: Near, 4.3: Far, 100: Far} {
		if got := RegionOf(d); got != want {
			t.Errorf("%v m is %s, want %s", d, got, want)
		}
	}
}

func TestFit(t *testing.T) {
	m, err := Fit([]float64{1, 1, 10, 10}, []float64{-39, -41, -61, -59})
	if err != nil || !floats.EqualApprox([]float64{m.P0, m.N, m.Sigma}, []float64{-40, 2, math.Sqrt2}, 1e-12) {
		t.Errorf("%+v, %v", m, err)
	}
	for _, distances := range [][]float64{{2, 2, 2}, {3, 2, 1}, {1, 2}} {
		if m, err := Fit(distances, []float64{-40, -50, -60}[:len(distances)]); err == nil {
			t.Errorf("distances %v gave %+v", distances, m)
		}
	}
}

func TestRouteStaysInTheRoom(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, room := range []Room{hall, {Corner: Point{2, 2}}, {Corner: Point{2.05, 1e4}, Bob: Point{2.05, 1e4}}} {
		route := room.Route(MaxPositions, rng)
		for i, p := range route {
			if p.X < 0 || p.Y < 0 || p.X > room.Corner.X || p.Y > room.Corner.Y || i < 64 && slices.Index(route, p) != i {
				t.Fatalf("%+v: position %d is %+v", room, i, p)
			}
		}
	}
}

func TestPowerDoesNotMatter(t *testing.T) {
	test, rng := hallTest(), rand.New(rand.NewPCG(1, 3))
	route := hall.Route(64, rng)
	judge := test.Prepare(route)
	for source, want := range map[Point]Refusal{hall.Bob: "", {6, 4}: Elsewhere, {-40, 90}: Elsewhere} {
		levels := heard(test.Model, source, 0, route, rng)
		first := judge.Decide(levels)
		for range 5 {
			floats.AddConst(11, levels)
			if v := judge.Decide(levels); v.Refusal != want || math.Abs(v.Evidence-first.Evidence) > 1e-9 {
				t.Errorf("from %v: %+v, want %q and evidence %v", source, v, want, first.Evidence)
			}
		}
	}
}

func TestErrorRatesAreAsStated(t *testing.T) {
	test, rng := hallTest(), rand.New(rand.NewPCG(1, 4))
	test.FalseReject, test.MaxFalseAccept = 0.05, 1
	const routes, walks = 20, 200
	var rejected float64
	for range routes {
		route := hall.Route(16, rng)
		judge := test.Prepare(route)
		impostor := hall.Bob.Step(2+3*rng.Float64(), 7*rng.Float64())
		var accepted float64
		for range walks {
			if judge.Decide(heard(test.Model, hall.Bob, 0, route, rng)).Refusal != "" {
				rejected += 1.0 / (routes * walks)
			}
			if judge.Decide(heard(test.Model, impostor, 9, route, rng)).Refusal == "" {
				accepted += 1.0 / walks
			}
		}
		if accepted > judge.falseAccept+0.03 {
			t.Errorf("an impostor passed %v of walks; the bound is %v", accepted, judge.falseAccept)
		}
	}
	if rejected < 0.03 || rejected > 0.07 {
		t.Errorf("Bob was refused in %v of walks, want 0.05", rejected)
	}
}

func TestUselessRoutesDoNotAccept(t *testing.T) {
	test, rng := hallTest(), rand.New(rand.NewPCG(1, 5))
	var circle []Point
	for i := range 60 {
		circle = append(circle, hall.Bob.Step(3, float64(i)))
	}
	for name, route := range map[string][]Point{"none": nil, "one": circle[:1], "few": hall.Route(3, rng), "circle": circle} {
		perfect := heard(Model{N: test.Model.N}, hall.Bob, 0, route, rng)
		if v := test.Prepare(route).Decide(perfect); v.Refusal != Inconclusive {
			t.Errorf("%s: %+v", name, v)
		}
	}
}

func TestWildLevelsAreRefused(t *testing.T) {
	test, rng := hallTest(), rand.New(rand.NewPCG(1, 6))
	route := hall.Route(32, rng)
	judge := test.Prepare(route)
	// Bob's place explains an exaggerated pattern better than any other, yet not well.
	if v := judge.Decide(heard(Model{N: 8}, hall.Bob, 0, route, rng)); v.Refusal != Misfit {
		t.Errorf("steep levels: %+v", v)
	}
	if v := judge.Decide(heard(test.Model, hall.Bob, math.NaN(), route, rng)); v.Refusal == "" {
		t.Errorf("NaN: %+v", v)
	}
}

func TestPruningKeepsTheLeastRatio(t *testing.T) {
	test, rng := hallTest(), rand.New(rand.NewPCG(1, 7))
	judge := test.Prepare(hall.Route(24, rng))
	for range 200 {
		noise, want := make([]float64, 24), math.Inf(1)
		for i := range noise {
			noise[i] = rng.NormFloat64()
		}
		for _, r := range judge.rivals {
			want = min(want, (math.Pow(floats.Distance(noise, r.offset, 2), 2)-floats.Dot(noise, noise))/2)
		}
		if got := judge.evidence(noise, math.Inf(1)); math.Abs(got-want) > 1e-9 {
			t.Fatalf("evidence %v, want %v", got, want)
		}
	}
}
