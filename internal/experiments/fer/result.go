package fer

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mathext"

	"github.com/fadekey/fadekey/internal/codes/bounds"
	"github.com/fadekey/fadekey/internal/experiments/shards"
)

// A Point is the outcome at one crossover probability.
type Point struct {
	P       float64 `json:"p"`
	Entropy float64 `json:"entropy"` // H(Y_A|Y_B), in bits per bit
	Frames  int64   `json:"frames"`
	Errors  int64   `json:"errors"`
	// Undetected are the errors in which the decoder claimed success.
	Undetected int64   `json:"undetected"`
	FER        float64 `json:"fer"`
	FERLow     float64 `json:"fer_low"` // the exact 95% interval
	FERHigh    float64 `json:"fer_high"`
	Bound      float64 `json:"bound"`
	Normal     float64 `json:"normal_approximation"`
	DecodeUS   float64 `json:"decode_us"` // for one frame on one thread
}

// A Result is a curve with its settings.
type Result = shards.File[Settings, Point]

var kind = shards.Kind[Settings, Point]{Format: "fadekey-fer", Check: check}

// Read loads the JSON of a run.
func Read(path string) (*Result, error) { return kind.Read(path) }

func newResult(s Settings, shard shards.Shard) *Result {
	r := shards.New[Settings, Point](kind.Format, s, shard)
	for _, p := range s.P {
		model := s.model(p)
		entropy, _ := model.Entropy()
		r.Points = append(r.Points, Point{
			P: p, Entropy: entropy, FERHigh: 1,
			Bound: model.Converse(s.N, s.SyndromeBits), Normal: bounds.Normal(model, s.N, s.SyndromeBits),
		})
	}
	return r
}

func check(r *Result) error {
	s := &r.Settings
	if err := s.checkRun(); err != nil {
		return err
	}
	if s.SyndromeBits < 1 || s.SyndromeBits > s.N || s.N > 1<<20 || len(r.Points) != len(s.P) {
		return errors.New("its code or its number of points is impossible")
	}
	limit := limitOf(r)
	for i, pt := range r.Points {
		ordered := 0 <= pt.Undetected && pt.Undetected <= pt.Errors && pt.Errors <= pt.Frames && pt.Frames <= limit.frames
		stopped := r.Merged > 0 || pt.Errors <= limit.errors && (limit.reached(&pt) || !r.Complete)
		if pt.P != s.P[i] || !ordered || !stopped {
			return fmt.Errorf("the counts at p = %g do not fit its settings", s.P[i])
		}
	}
	return nil
}

// A limit ends the work of one shard on one point.
type limit struct{ frames, errors int64 }

func limitOf(r *Result) limit {
	l := limit{r.Shard.Share(r.Settings.Frames), MaxFrames}
	if count := int64(r.Shard.Count); r.Settings.Errors > 0 {
		// Rounded up, since a shard must not stop before it starts.
		l.errors = (r.Settings.Errors + count - 1) / count
	}
	return l
}

func (l limit) reached(pt *Point) bool { return pt.Frames >= l.frames || pt.Errors >= l.errors }

// add counts more frames, which took microseconds to decode in all.
func (pt *Point) add(frames, errors, undetected int64, microseconds float64) {
	if frames == 0 {
		return
	}
	pt.DecodeUS = (pt.DecodeUS*float64(pt.Frames) + microseconds) / float64(pt.Frames+frames)
	pt.Frames += frames
	pt.Errors += errors
	pt.Undetected += undetected
	pt.FER = float64(pt.Errors) / float64(pt.Frames)
}

// setInterval applies the method of Clopper and Pearson, which also holds when a run stops on errors.
func (pt *Point) setInterval() {
	const tail = 0.025
	k, n := float64(pt.Errors), float64(pt.Frames)
	pt.FERLow, pt.FERHigh = 0, 1
	if k > 0 {
		pt.FERLow = mathext.InvRegIncBeta(k, n-k+1, tail)
	}
	if k < n {
		pt.FERHigh = mathext.InvRegIncBeta(k+1, n-k, 1-tail)
	}
}

// Merge adds up the shards of one run. See shards.Kind.ReadShards for what it refuses.
func Merge(paths []string, partial bool, warn func(string)) (*Result, error) {
	parts, complete, err := kind.ReadShards(paths, partial, warn)
	if err != nil {
		return nil, err
	}
	r := newResult(parts[0].Settings, shards.Whole)
	r.Complete, r.Merged = complete, parts[0].Shard.Count
	for i := range r.Points {
		for _, shard := range parts {
			pt := shard.Points[i]
			r.Points[i].add(pt.Frames, pt.Errors, pt.Undetected, pt.DecodeUS*float64(pt.Frames))
		}
		r.Points[i].setInterval()
	}
	return r, nil
}
