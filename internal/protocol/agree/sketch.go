package agree

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/bitstring"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/toeplitz"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// OneShot is one side's fresh probes, for an agreement in one message. It is a protocol.Sketcher
// for Alice and a protocol.Recoverer for Bob.
//
// There is no second round, so the noise and the size of the syndromes come from the profile of
// an earlier agreement. The seeds come from the mask, which both sides have, and need not be sent.
type OneShot struct {
	Settings Settings
	Trace    *csi.Trace
}

// A sketch is that one message.
type sketch struct {
	labels    pairing.Labels `class:"label"`
	mask      word.Mask      `class:"shown"`
	budget    int            `class:"charged"` // of syndrome bits
	syndromes syndromes      `class:"charged"`
	keyBytes  int            `class:"charged"`
}

// charge counts the budget and the key's length as one number: both follow from the estimate.
func (m *sketch) charge() ledger.Leakage {
	l := m.syndromes.charge()
	l.Parameters += bits.Len(uint(m.mask.Bits()))
	return l
}

func (m *sketch) fields(c *codec) {
	version := wireVersion
	number(c, &version, wireVersion, wireVersion)
	c.labels(&m.labels)
	c.mask(&m.mask)
	number(c, &m.budget, 0, 4*toeplitz.MaxBits)
	m.syndromes.fields(c)
	number(c, &m.keyBytes, ledger.MinKeyBits/8, toeplitz.MaxBits/8)
}

var errProfile = errors.New("the stored channel profile does not fit these probes")

// open reads the profile, and lays out the labelled probes as it says.
func (o OneShot) open(stored []byte, labels pairing.Labels) (profile, *batch, error) {
	var p profile
	if !decode(stored, &p, 0) || p.outdated || !sameShape(series.Common(p.shape, series.ShapeOf(o.Trace.Layout)), p.shape) {
		return p, nil, errProfile
	}
	b := &batch{layout: o.Settings.layout(labels, p.shape), noise: p.noise}
	b.layout.Decimation = p.decimation
	if b.layout.Rows() < series.MinRows {
		return p, nil, fmt.Errorf("%d fresh probes are too few: this channel takes at least %d", labels.Count, series.MinRows*p.decimation)
	}
	return p, b, nil
}

// deal designs each block for its share of a budget of syndrome bits, and returns the length of
// the syndrome and the pad for each.
func (o OneShot) deal(b *batch, bits, budget int, mask io.Reader) (lengths []int, pads [][]byte, err error) {
	for _, blk := range b.stages[0] {
		// A code does best on a channel a little better than its rate allows.
		doubt := min(max(math.Sqrt(float64(budget<<16/bits*4/5)), 16), 255)
		if err := blk.design(o.Settings.Code, uint8(doubt)); err != nil {
			return nil, nil, err
		}
		_, least, most := blk.code.Size()
		pad, err := randomBits(mask, blk.bits)
		if err != nil {
			return nil, nil, err
		}
		lengths, pads = append(lengths, min(max(blk.bits*budget/bits, least), most)), append(pads, pad.Slice(0, pad.Len))
	}
	return lengths, pads, nil
}

func xor(dst, pad []byte) []byte {
	for i, b := range pad {
		dst[i] ^= b
	}
	return dst
}

// Sketch implements protocol.Sketcher.
func (o OneShot) Sketch(stored []byte, mask io.Reader) ([]byte, protocol.ChannelKey, error) {
	m, index := &sketch{}, []int(nil)
	if m.labels, index, _ = series.Usable(o.Trace); m.labels.Seq != nil {
		m.labels.Time = nil
	}
	m.labels.Time = onTicks(m.labels.Time)
	p, b, err := o.open(stored, m.labels)
	if err != nil {
		return nil, protocol.ChannelKey{}, err
	}
	health := &ledger.Audit{Strict: o.Settings.Strict, Memory: o.Settings.Memory}
	e, err := o.quantize(health, b, index, mask)
	if err != nil {
		return nil, protocol.ChannelKey{}, err
	}
	m.mask = b.plan.mask

	// The health test is the full estimate on the fresh bits, capped by the earlier session's.
	// The mask earns no credit: the key is to stay secret even if the mask does not.
	cells, n := m.mask.Cells()
	kept := e.Word.AppendBits(nil, cells)
	defer clear(kept)
	done := o.Settings.estimating()
	err = health.Look(e, func(word.Cell) bool { return true }, bitstring.Of(kept), p.syndrome(n), true)
	if done(); err != nil {
		return nil, protocol.ChannelKey{}, err
	}
	entropyBits, margin := min(health.EntropyBits(n), p.entropy(n)), 2*o.Settings.SecurityBits

	// There is no second round, so half of what a short key would leave over goes to the syndromes too.
	m.budget = p.syndrome(n)
	spare := entropyBits - m.budget - toeplitz.TagBits*len(b.stages[0]) - m.charge().Total() - margin - ledger.MinKeyBits
	m.budget += max(spare, 0) / 2
	lengths, pads, err := o.deal(b, n, m.budget, mask)
	if err != nil {
		return nil, protocol.ChannelKey{}, err
	}
	for i, blk := range b.stages[0] {
		masked := xor(e.Word.AppendBits(nil, blk.cells), pads[i])
		m.syndromes.tags = append(m.syndromes.tags, b.tagger.Tag(masked))
		m.syndromes.bits = append(m.syndromes.bits, blk.code.Syndrome(nil, masked)[:lengths[i]]...)
	}
	leaked := m.charge().Total()
	if m.keyBytes = (entropyBits - leaked - margin) / 8; 8*m.keyBytes < ledger.MinKeyBits {
		return nil, protocol.ChannelKey{}, fmt.Errorf("the fresh probes hold too little: %d entropy - %d leaked - %d margin is under %d bits",
			entropyBits, leaked, margin, ledger.MinKeyBits)
	}
	public := encode(nil, m)
	key, err := m.key(public, p, kept, mask)
	return public, key, err
}

func (o OneShot) quantize(health *ledger.Audit, b *batch, index []int, mask io.Reader) (e ledger.Evidence, err error) {
	e = ledger.Evidence{Plan: b.layout, Series: b.layout.Measure(o.Trace, index), Noise: b.noise}
	if !b.layout.Plain && len(b.noise) != len(e.Series.White) {
		return e, errProfile
	}
	done := o.Settings.estimating()
	e.Survey = health.Survey(b.layout, e.Series, b.noise)
	if done(); b.layout.Plain {
		if e.Word, err = word.Quantize(o.Settings.Quantizer, e.Series.Arranged); err != nil {
			return e, err
		}
		e.Word.Drop(e.Survey.Rows)
	} else {
		in := adaptive.InputOf(e.Series, b.layout.Frame)
		e.Survey.OneMessage = true
		e.Quantized = in.Quantize(in.Lead(), b.noise, e.Survey.Limits) // Bob still learns from lead rows
		e.Word = e.Quantized.Word
	}
	switch n := e.Word.Mask.Bits(); {
	case n < ledger.MinKeyBits && e.Survey.Foreseen() > 0.5:
		return e, errors.New("the fresh probes hold too little: they repeat earlier ones")
	case n < ledger.MinKeyBits || n > toeplitz.MaxBits:
		return e, fmt.Errorf("the fresh probes give %d bits: the channel is not as it was", n)
	}
	return e, o.plan(b, e.Word.Mask, mask)
}

// plan cuts the word into one stage of blocks.
func (o OneShot) plan(b *batch, marks word.Mask, mask io.Reader) error {
	m, err := newPlan(marks, mask)
	if err != nil {
		return err
	} else if _, err := b.adopt(m, o.Settings, false); err != nil {
		return fmt.Errorf("%w: %w", ErrMessage, err)
	}
	return nil
}

func (m *sketch) key(public []byte, p profile, kept []byte, mask io.Reader) (protocol.ChannelKey, error) {
	seed, err := randomBits(mask, len(kept)+8*m.keyBytes)
	if err != nil {
		return protocol.ChannelKey{}, err
	}
	key := toeplitz.Hash(seed, bitstring.Of(kept), 8*m.keyBytes).Bytes
	return protocol.ChannelKey{Key: key, SecretBits: 8 * len(key), Transcript: sha256.Sum256(public), Profile: p.refreshed(m.labels.Count, len(kept))}, nil
}

// Recover implements protocol.Recoverer.
func (o OneShot) Recover(stored, public []byte, mask io.Reader) (protocol.ChannelKey, error) {
	m := &sketch{}
	if !decode(public, m, len(o.Trace.Probes)*9/8+1) {
		return protocol.ChannelKey{}, fmt.Errorf("%w: the sketch does not parse, or is of more probes than were measured here", ErrMessage)
	}
	index, err := o.matching(m.labels)
	if err != nil {
		return protocol.ChannelKey{}, err
	}
	p, b, err := o.open(stored, m.labels)
	if err != nil {
		return protocol.ChannelKey{}, err
	}
	kept, err := o.reconcile(m, b, index, mask)
	if err != nil {
		return protocol.ChannelKey{}, err
	}
	defer clear(kept)
	return m.key(public, p, kept, mask)
}

// matching returns Bob's probe for each of Alice's. She has only replies to probes that he heard,
// but a stored trace may lack a few, for which he repeats the one before.
func (o OneShot) matching(alice pairing.Labels) ([]int, error) {
	labels, index := pairing.Label(o.Trace)
	inAlice, inBob, _ := pairing.Pair(alice, labels)
	if len(inAlice) == 0 || 10*len(inAlice) < 9*alice.Count {
		return nil, fmt.Errorf("only %d of Alice's %d probes were measured here", len(inAlice), alice.Count)
	}
	out, k := make([]int, alice.Count), 0
	for i := range out {
		if k+1 < len(inAlice) && inAlice[k+1] <= i {
			k++
		}
		out[i] = index[inBob[k]]
	}
	return out, nil
}

func (o OneShot) reconcile(m *sketch, b *batch, index []int, mask io.Reader) ([]byte, error) {
	if err := o.plan(b, m.mask, mask); err != nil {
		return nil, err
	}
	own := b.layout.Measure(o.Trace, index)
	model, err := model(own, own.Level(b.layout.Frame), b.noise, o.Settings, b)
	if err != nil {
		return nil, err
	}
	cells, n := m.mask.Cells()
	if len(m.syndromes.tags) != len(b.stages[0]) || 8*m.keyBytes > n {
		return nil, fmt.Errorf("%w: the sketch has a wrong size", ErrMessage)
	}
	lengths, pads, err := o.deal(b, n, m.budget, mask)
	if err != nil {
		return nil, err
	}
	w, rest := word.New(m.mask), m.syndromes.bits
	for i, blk := range b.stages[0] {
		if len(rest) < lengths[i] {
			return nil, fmt.Errorf("%w: the syndromes are too short", ErrMessage)
		}
		blk.tag, blk.syndrome, rest = m.syndromes.tags[i], rest[:lengths[i]], rest[lengths[i]:]
		llr := model.AppendLLRs(nil, blk.cells)
		for j, flip := range pads[i] {
			llr[j] *= 1 - 2*float32(flip)
		}
		masked, ok := blk.decode(llr, b.tagger)
		if !ok {
			return nil, errors.New("the syndromes were too short")
		}
		w.SetBits(blk.cells, xor(masked, pads[i]))
	}
	return w.AppendBits(nil, cells), nil
}
