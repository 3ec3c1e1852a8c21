package proximity

import (
	"math"
	"math/rand/v2"
	"slices"
)

// A Point is a place on the floor plan.
type Point struct {
	X float64 `json:"x"`
	Y float64 `json:"y"`
}

// To is the distance from p to q.
func (p Point) To(q Point) float64 { return math.Hypot(p.X-q.X, p.Y-q.Y) }

// Step returns the point at a distance from p, on a bearing in radians from the x axis.
func (p Point) Step(distance, bearing float64) Point {
	sin, cos := math.Sincos(bearing)
	return Point{p.X + distance*cos, p.Y + distance*sin}
}

// A Room is Alice's map: a rectangle from the origin to Corner, at least 2 m each way, with Bob
// inside it.
type Room struct{ Corner, Bob Point }

// MaxPositions limits a route, and with it the work of preparing a Test.
const MaxPositions = 1000

// closest is how near to Bob a route leads.
const closest = 0.3

// Route draws n positions, to 10 cm. Their distances from Bob are spread evenly on a logarithmic
// scale, since it is the differences between their levels that the test rests on.
func (r Room) Route(n int, rng *rand.Rand) []Point {
	farthest := math.Hypot(max(r.Bob.X, r.Corner.X-r.Bob.X), max(r.Bob.Y, r.Corner.Y-r.Bob.Y))
	route := make([]Point, 0, n)
	// A position visited twice tells nothing new, but a small room may run out of them.
	const patience = 100
	for repeats := 0; len(route) < n; {
		p := r.Bob.Step(closest*math.Pow(farthest/closest, rng.Float64()), 2*math.Pi*rng.Float64())
		p = Point{math.Round(10*p.X) / 10, math.Round(10*p.Y) / 10}
		if math.Signbit(p.X) || math.Signbit(p.Y) || p.X > r.Corner.X || p.Y > r.Corner.Y {
			continue
		}
		if repeats++; repeats > patience || !slices.Contains(route, p) {
			route, repeats = append(route, p), 0
		}
	}
	return route
}
