package agree

import (
	"bytes"
	"fmt"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/protocol/toeplitz"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// Bob recovers Alice's bits from his own measurements and her syndromes.
type Bob struct {
	party
	trace   *csi.Trace // of a batch that has not ended
	index   []int      // of the paired probes in trace
	decoder decoder
	wrong   int
}

// NewBob starts a key.
func NewBob(s Settings) *Bob { return &Bob{party: party{public: newPublic(s)}} }

// Load gives Bob his probes of the batch that Alice is about to offer.
func (b *Bob) Load(trace *csi.Trace) {
	b.trace, b.series, b.word = trace, nil, nil
	b.load(len(trace.Probes))
}

// Waiting reports whether a batch is under way. Finish takes just one Step.
func (b *Bob) Waiting() bool { return b.trace != nil && len(b.next) > 0 }

// Step takes a message from Alice and returns the messages to send.
func (b *Bob) Step(in []byte) ([][]byte, error) {
	m, err := b.receive(in)
	if err == nil && (fromBob(m.kind()) || (b.trace == nil) != (m.kind() == kindExtract)) {
		err = fmt.Errorf("%w: kind %d is out of turn", ErrMessage, m.kind())
	}
	var out [][]byte
	for err == nil && len(b.next) > 0 && fromBob(b.next[0]) {
		var reply message
		if reply, err = b.answer(m); err == nil {
			var data []byte
			data, err = b.send(reply)
			out = append(out, data)
		}
	}
	if err != nil {
		b.next = nil
		return nil, err
	}
	if m.kind() == kindEstimate {
		b.keep()
		if b.settings.Trusted && b.batch.layout.Rows() >= series.MinRows {
			b.measure() // for the harness to show, even if Alice gave up at once
		}
		b.trace = nil
	}
	return out, nil
}

func (b *Bob) answer(m message) (message, error) {
	switch b.next[0] {
	case kindPairs:
		return b.pair(), nil
	case kindReport:
		return b.report()
	case kindRequest:
		return b.request()
	case kindStatus:
		found, wrong := b.decoder.decode(b.batch.pending, b.batch.tagger)
		b.wrong += wrong
		return &status{found}, nil
	}
	last := m.(*extract)
	return &confirm{b.account.Granted && bytes.Equal(b.hash(last.seed, b.account.Balance()), last.check)}, nil
}

func (b *Bob) pair() *pairs {
	offered := b.batch.offer
	labels, index, shape := series.Usable(b.trace)
	inAlice, inBob, by := pairing.Pair(offered.labels, labels)
	b.index = pairing.Pick(index, inBob)
	m := &pairs{paired: inAlice, by: by, shape: series.CommonWith(offered.shape, shape, b.trace)}
	if m.shape.Separate && len(inBob) > 0 {
		m.missing = pairing.Pick(labels.Missing, inBob)
	}
	return m
}

// measure brings Bob's series up to the batch's layout.
func (b *Bob) measure() {
	if layout := b.batch.layout; b.series == nil {
		b.series = layout.Measure(b.trace, b.index)
	} else if b.series.Decimation != layout.Decimation {
		b.series.Whiten(layout)
	}
}

func (b *Bob) report() (message, error) {
	lead := b.batch.lead()
	if b.measure(); len(lead) != len(b.series.White) {
		return nil, errColumns
	}
	noise := adaptive.Report(b.series.White, b.series.Level(b.batch.layout.Frame), lead)
	return &report{packNoise(noise, lead), b.series.White.Zero()}, nil
}

func (b *Bob) request() (message, error) {
	t := &b.batch
	if t.stage == 0 {
		b.measure()
		model, err := model(b.series, b.series.Level(t.layout.Frame), t.noise, b.settings, t)
		if err != nil {
			return nil, err
		}
		b.decoder = newDecoder(model, t.plan.mask)
		b.word = b.decoder.word
	} else {
		b.decoder.model.Learn(b.word, foundCells(t.stages))
	}
	stage := t.stages[t.stage]
	m := &request{b.decoder.prepare(stage)}
	for i, blk := range stage {
		if whole := b.settings.WholeBlocks; whole && blk.bits < b.settings.Code.MaxLen() || !whole && !worthwhile(blk.bits, m.doubts[i]) {
			m.doubts[i] = 0
		}
	}
	return m, nil
}

// WrongBits returns how many of the kept bits Bob would have had wrong without the syndromes.
func (b *Bob) WrongBits() int { return b.wrong }

// Guess returns Y_B of the latest batch, Bob's bits before reconciliation, for the experiment harness.
func (b *Bob) Guess() *word.Word { return b.decoder.guess }

// A decoder recovers blocks with a model. Bob has one, and so has Eve when she attacks.
type decoder struct {
	model       word.Model
	guess, word *word.Word // hard decisions; and the same with every recovered block put right
	llr         map[*block][]float32
}

func newDecoder(model word.Model, mask word.Mask) decoder {
	return decoder{model: model, guess: word.New(mask), word: word.New(mask)}
}

// prepare works out the LLRs of some blocks, and returns the doubt about each.
func (d *decoder) prepare(blocks []*block) []uint8 {
	llr, doubts := make([][]float32, len(blocks)), make([]uint8, len(blocks))
	parallel.For(len(blocks), func(i int) {
		llr[i] = d.model.AppendLLRs(make([]float32, 0, blocks[i].bits), blocks[i].cells)
		doubts[i] = doubtOf(llr[i])
		hard := hardBits(llr[i])
		d.guess.SetBits(blocks[i].cells, hard)
		d.word.SetBits(blocks[i].cells, hard)
	})
	d.llr = map[*block][]float32{}
	for i, b := range blocks {
		d.llr[b] = llr[i]
	}
	return doubts
}

// decode tries prepared blocks. It returns 1 for each that was recovered, and the bits put right.
func (d *decoder) decode(blocks []*block, tagger toeplitz.Tagger) (found []byte, wrong int) {
	found = make([]byte, len(blocks))
	wrongs := make([]int, len(blocks))
	parallel.For(len(blocks), func(i int) {
		if bits, ok := blocks[i].decode(d.llr[blocks[i]], tagger); ok {
			found[i], wrongs[i] = 1, Distance(bits, hardBits(d.llr[blocks[i]]))
			d.word.SetBits(blocks[i].cells, bits)
		}
	})
	for _, n := range wrongs {
		wrong += n
	}
	return found, wrong
}

// Distance counts the places in which two bit strings of equal length differ.
func Distance(a, b []byte) (n int) {
	for i, bit := range a {
		n += int(bit ^ b[i])
	}
	return n
}
