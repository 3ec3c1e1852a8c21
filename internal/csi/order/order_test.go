package order

import (
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// sent returns probes first to end-1, with the true number as their time and values.
func sent(first, end int, modulus int64) (keys []Key) {
	for n := first; n < end; n++ {
		keys = append(keys, Key{Seq: int64(n) % modulus, Time: float64(n), sum: uint32(n)})
	}
	return keys
}

func arrange(keys []Key, fields csi.Fields) (Result, schema.Counts, error) {
	for i := range keys {
		keys[i].Row = i
	}
	var counts schema.Counts
	r, err := Arrange(keys, fields, false, &counts)
	return r, counts, err
}

func trueNumbers(r Result, n int) bool {
	return len(r.Keys) == n && slices.IsSortedFunc(r.Keys, byTime) &&
		!slices.ContainsFunc(r.Keys, func(k Key) bool { return k.Seq != int64(k.sum) })
}

func TestWrapsWithLossesRepeatsAndSwaps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		modulus := rapid.SampledFrom([]int64{256, 1000, 4096, 65536}).Draw(t, "modulus")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		first := int(modulus) - 100
		keys := slices.DeleteFunc(sent(first, first+700, modulus), func(Key) bool { return random.IntN(10) == 0 })
		n := len(keys)
		for range 10 {
			i := random.IntN(n - 1)
			keys[i], keys[i+1] = keys[i+1], keys[i]
			keys = slices.Insert(keys, i, keys[i])
		}
		r, counts, err := arrange(keys, csi.HasSeq)
		if err != nil || !trueNumbers(r, n) || counts.Repeated != 10 || counts.Wraps != int64(first+699)/modulus {
			t.Fatalf("%d of %d probes, %+v, %v", len(r.Keys), n, counts, err)
		}
	})
}

func TestDisorderIsNoWrap(t *testing.T) {
	shuffled := func(keys []Key) []Key {
		rand.New(rand.NewPCG(1, 2)).Shuffle(len(keys), func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
		return keys
	}
	reversed := sent(0, 600, 256)
	slices.Reverse(reversed)
	for name, c := range map[string]struct {
		keys   []Key
		fields csi.Fields
		want   int
	}{
		"shuffled":             {shuffled(sent(0, 250, 1e6)), csi.HasSeq, 250},
		"shuffled and wrapped": {shuffled(sent(0, 600, 256)), csi.HasSeq | csi.HasTime, 600},
		"reversed and wrapped": {reversed, csi.HasSeq, 600},
		"first row last":       {append(sent(1, 200, 1e6), Key{}), csi.HasSeq, 200},
		"halves swapped":       {append(sent(100, 200, 1e6), sent(0, 100, 1e6)...), csi.HasSeq, 200},
		"saved twice":          {append(sent(0, 200, 1e6), sent(0, 200, 1e6)...), csi.HasSeq, 200},
		"saved twice, to 1000": {append(sent(0, 1000, 1e6), sent(0, 1000, 1e6)...), csi.HasSeq, 1000},
		"saved twice, by time": {append(sent(0, 200, 1e6), sent(0, 200, 1e6)...), csi.HasTime, 200},
	} {
		r, counts, err := arrange(c.keys, c.fields)
		if err != nil || !trueNumbers(r, c.want) || counts.OutOfOrder+counts.Repeated == 0 {
			t.Errorf("%s: %d probes, %+v, %v", name, len(r.Keys), counts, err)
		}
	}
}

func TestRestart(t *testing.T) {
	twoRuns := func() []Key {
		second := sent(0, 100, 1e6)
		for i := range second {
			second[i].Time += 0.5
			second[i].sum += 1000
		}
		return append(sent(0, 150, 1e6), second...)
	}
	r, counts, err := arrange(twoRuns(), csi.HasSeq)
	if err != nil || len(r.Keys) != 250 || counts.Restarts != 1 || r.Keys[150].Seq != runStride {
		t.Errorf("numbers: %d probes, %+v, %v", len(r.Keys), counts, err)
	}
	if _, _, err := arrange(twoRuns(), csi.HasTime); err == nil {
		t.Error("two runs of one clock were shuffled together")
	}
}

func TestConstantNumbersAreNotUsed(t *testing.T) {
	r, _, err := arrange(sent(0, 50, 1), csi.HasSeq|csi.HasTime)
	if err != nil || len(r.Keys) != 50 || r.Fields != csi.HasTime {
		t.Errorf("%d probes with fields %b, %v", len(r.Keys), r.Fields, err)
	}
}
