package revisit

import (
	"cmp"
	"math"
	"slices"
)

// A tree is a k-d tree that gives up after a few leaves. An exact search, such as gonum's, visits
// most of them in eight dimensions, and a true match nearly always lies in the first few.
type tree struct {
	points [][]float32
	order  []int32
	splits map[int]split // by node number, the root being 1
}

type split struct {
	axis int
	at   float32
}

const leafSize, mostLeaves = 12, 12

func newTree(points [][]float32) *tree {
	t := &tree{points: points, order: make([]int32, len(points)), splits: map[int]split{}}
	for i := range t.order {
		t.order[i] = int32(i)
	}
	var build func(node, depth int, part []int32)
	build = func(node, depth int, part []int32) {
		if len(part) <= leafSize {
			return
		}
		axis, half := depth%len(points[0]), len(part)/2
		slices.SortFunc(part, func(a, b int32) int { return cmp.Compare(points[a][axis], points[b][axis]) })
		t.splits[node] = split{axis, points[part[half]][axis]}
		build(2*node, depth+1, part[:half])
		build(2*node+1, depth+1, part[half:])
	}
	build(1, 0, t.order)
	return t
}

// nearest returns a point close to q among those allowed, or -1.
func (t *tree) nearest(q []float32, allowed func(i int) bool) int {
	type branch struct {
		node int
		part []int32
		away float32
	}
	best, least := -1, float32(math.MaxFloat32)
	open := append(make([]branch, 0, 128), branch{1, t.order, 0})
	for leaves := 0; leaves < mostLeaves && len(open) > 0; leaves++ {
		next := 0
		for i := range open {
			if open[i].away < open[next].away {
				next = i
			}
		}
		b := open[next]
		if open[next], open = open[len(open)-1], open[:len(open)-1]; b.away >= least {
			break
		}
		for len(b.part) > leafSize {
			s, half := t.splits[b.node], len(b.part)/2
			gap := q[s.axis] - s.at
			near, far := branch{2 * b.node, b.part[:half], b.away}, branch{2*b.node + 1, b.part[half:], b.away}
			if gap >= 0 {
				near, far = far, near
			}
			far.away += gap * gap
			b, open = near, append(open, far)
		}
		for _, i := range b.part {
			var distance float32
			for k, v := range t.points[i] {
				distance += (v - q[k]) * (v - q[k])
			}
			if distance < least && allowed(int(i)) {
				best, least = int(i), distance
			}
		}
	}
	return best
}
