package experiments_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"

	"github.com/fadekey/fadekey/codes/ldpc"
	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/experiments"
	"github.com/fadekey/fadekey/quantizer"
	"github.com/fadekey/fadekey/radio"
)

// traces returns the RSSI that two radios measure of the same fading, each with its own noise.
func traces() (alice, bob *csi.Trace) {
	random := rand.New(rand.NewPCG(1, 2))
	layout := csi.Layout{Fields: csi.HasSeq, RSSIs: 1}
	alice, bob = &csi.Trace{Layout: layout}, &csi.Trace{Layout: layout}
	for seq := range int64(3000) {
		fading := -60 + 5*random.NormFloat64()
		for _, t := range []*csi.Trace{alice, bob} {
			t.Probes = append(t.Probes, csi.Probe{Seq: seq, RSSI: []float64{fading + 0.5*random.NormFloat64()}})
		}
	}
	return alice, bob
}

func report(r experiments.Result, err error) {
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("over 128 secret bits:", r.SecretBits > 128)
	fmt.Println("same key:", bytes.Equal(r.AliceKey, r.BobKey))
}

// guarded keeps the side of a level on which a sample lies, unless it is close to that level.
type guarded struct{ levelDB, guardDB float64 }

func (q guarded) Quantize(series []float64) []quantizer.Symbol {
	symbols := make([]quantizer.Symbol, len(series))
	for i, v := range series {
		if math.Abs(v-q.levelDB) > q.guardDB {
			symbols[i].Width = 1
		}
		if v > q.levelDB+q.guardDB {
			symbols[i].Value = 1
		}
	}
	return symbols
}

func (q guarded) Guess(series []float64, marks []quantizer.Mark) (guesses []float32) {
	for i, mark := range marks {
		if mark.Width == 1 {
			guesses = append(guesses, float32(q.levelDB-series[i]))
		}
	}
	return guesses
}

func ExampleAgree_quantizer() {
	alice, bob := traces()
	report(experiments.Agree(context.Background(), alice, bob, nil, experiments.Options{Quantizer: guarded{-60, 0.5}}))
	// Output:
	// over 128 secret bits: true
	// same key: true
}

// Any codes.Family will do. The package codes has an example of writing one.
func ExampleAgree_code() {
	alice, bob := traces()
	report(experiments.Agree(context.Background(), alice, bob, nil, experiments.Options{Code: ldpc.Family{}}))
	// Output:
	// over 128 secret bits: true
	// same key: true
}

// memoryRadio stands for a driver of your own: anything that delivers samples in order.
type memoryRadio struct {
	samples []complex64
	next    int64
}

func (*memoryRadio) Stream() radio.Stream { return radio.Stream{RateHz: 1e6} }
func (*memoryRadio) Close() error         { return nil }

func (r *memoryRadio) Read(_ context.Context, buf []complex64) (radio.Block, error) {
	block := radio.Block{Index: r.next, Len: copy(buf, r.samples[r.next:])}
	if r.next += int64(block.Len); block.Len == 0 {
		return block, io.EOF
	}
	return block, nil
}

func ExampleCollect() {
	modulator, err := dsp.NewModulator(dsp.Band{RateHz: 1e6})
	rx := &memoryRadio{}
	for seq := int64(7); seq < 10 && err == nil; seq++ {
		rx.samples, err = modulator.AppendBurst(append(rx.samples, make([]complex64, 500)...), csi.Alice, seq)
	}
	if err != nil {
		log.Fatal(err)
	}

	trace, err := experiments.Collect(context.Background(), rx, csi.Alice)
	if err != nil {
		log.Fatal(err)
	}
	for _, p := range trace.Probes {
		fmt.Println("probe", p.Seq, "from", p.From, "with", len(p.CSI), "subcarriers")
	}
	// Output:
	// probe 7 from alice with 52 subcarriers
	// probe 8 from alice with 52 subcarriers
	// probe 9 from alice with 52 subcarriers
}
