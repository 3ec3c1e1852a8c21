package replay

import (
	"encoding/binary"
	"io"
	"math/rand/v2"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A batch has at most so many probes, and so many values on each side.
const mostProbes, mostValues = 1 << 17, 3 << 18

type batch struct {
	probes func() (alice, bob *csi.Trace)
	last   bool
}

func (opt Options) script(alice, bob *csi.Trace) ([]batch, io.Reader, error) {
	var seed [32]byte
	binary.LittleEndian.PutUint64(seed[:], opt.Seed)
	random := rand.NewChaCha8(seed)
	if opt.Follow == nil {
		return split(alice, bob), random, nil
	}
	script, err := opt.Follow.Script()
	var batches []batch
	for _, b := range script.Batches {
		batches = append(batches, batch{func() (_, _ *csi.Trace) { return b.Select(alice, bob) }, b.Last})
	}
	return batches, io.MultiReader(script.Random, random), err
}

// split cuts long traces into batches, so that the memory for working on one does not grow with them.
// It goes by the labels alone.
func split(alice, bob *csi.Trace) (batches []batch) {
	labelsA, indexA := pairing.Label(alice)
	labelsB, indexB := pairing.Label(bob)
	inA, inB, _ := pairing.Pair(labelsA, labelsB)
	size := min(mostProbes, mostValues/min(max(alice.RSSIs+alice.Paths*len(alice.Subcarriers), 1), series.MaxColumns))
	count := (len(inA) + size - 1) / size
	if count <= 1 {
		return []batch{{func() (a, b *csi.Trace) { return alice, bob }, true}}
	}
	indexA, indexB, paired := pairing.Pick(indexA, inA), pairing.Pick(indexB, inB), len(inA)
	for part := range count {
		cut := func(t *csi.Trace, index []int) *csi.Trace {
			return &csi.Trace{Layout: t.Layout, Probes: pairing.Pick(t.Probes, index[part*paired/count:(part+1)*paired/count])}
		}
		batches = append(batches, batch{func() (a, b *csi.Trace) { return cut(alice, indexA), cut(bob, indexB) }, part == count-1})
	}
	return batches
}
