package agree

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/fadekey/fadekey/internal/protocol/toeplitz"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
	"github.com/fadekey/fadekey/quantizer"
)

// ErrMessage means that a message is malformed or out of turn. The agreement cannot go on.
var ErrMessage = errors.New("bad key-agreement message")

// A board is everything public. Alice, Bob and Eve each keep one and post every message on it,
// sent or received, so the leakage is counted from the transcript and from nothing else.
type board struct {
	settings   Settings
	transcript Transcript
	ledger     Ledger
	next       []kind // the kinds of message that may come now
	batch      batch
	profile    profile
}

// A batch is the public state of one set of probes.
type batch struct {
	offer      *offer
	paired     []int // positions in the offer
	shape      series.Shape
	frame      *series.Frame
	decimation int
	bobRows    []adaptive.Training // undecimated, and then decimated if that was asked for
	plan       *plan
	tagger     toeplitz.Tagger
	stages     [][]*block
	stage      int
	pending    []*block // awaiting a status
}

func newBoard(s Settings) board {
	return board{settings: s, next: []kind{kindOffer, kindExtract}, ledger: Ledger{MarginBits: 2 * s.SecurityBits}}
}

func (b *batch) rows() int { return b.frame.Rows(b.decimation) }

func (b *board) send(m message) ([]byte, error) {
	data := encode([]byte{wireVersion, byte(m.kind())}, m)
	return data, b.post(m, data)
}

func (b *board) receive(data []byte) (message, error) {
	m, err := parse(data)
	if err != nil {
		b.next = nil
		return nil, err
	}
	return m, b.post(m, slices.Clone(data))
}

func parse(data []byte) (message, error) {
	if len(data) < 2 || data[0] != wireVersion {
		return nil, fmt.Errorf("%w: it is not of version %d", ErrMessage, wireVersion)
	}
	m := blank(kind(data[1]))
	if m == nil || !decode(data[2:], m) {
		return nil, fmt.Errorf("%w: kind %d does not parse", ErrMessage, data[1])
	}
	return m, nil
}

func (b *board) post(m message, data []byte) error {
	expected := slices.Contains(b.next, m.kind())
	b.next = nil // and so it stays if the message is refused
	if !expected {
		return fmt.Errorf("%w: kind %d is out of turn", ErrMessage, m.kind())
	}
	if err := b.apply(m); err != nil {
		return fmt.Errorf("%w: %w", ErrMessage, err)
	}
	b.transcript.messages = append(b.transcript.messages, data)
	b.ledger.Leaked.add(m.charge())
	return nil
}

func (b *board) expect(kinds ...kind) error {
	b.next = kinds
	return nil
}

func (b *board) apply(m message) error {
	switch m := m.(type) {
	case *offer:
		b.batch = batch{offer: m, decimation: 1}
		return b.expect(kindPairs)
	case *pairs:
		return b.applyPairs(m)
	case *average:
		if b.batch.decimation = m.decimation; b.batch.rows() < series.MinRows || b.settings.Quantizer != nil {
			return errors.New("too few probes to average")
		}
		return b.expect(kindTraining)
	case *training:
		b.batch.bobRows = append(b.batch.bobRows, m.rows)
		return b.expect(kindPlan, kindEstimate)
	case *plan:
		return b.applyPlan(m)
	case *request:
		return b.applyRequest(m)
	case *syndromes:
		return b.applySyndromes(m)
	case *status:
		return b.applyStatus(m)
	case *estimate:
		return b.applyEstimate(m)
	case *extract:
		return b.applyExtract(m)
	case *confirm:
		b.ledger.Confirmed = m.same
	}
	return nil
}

func (b *board) applyPairs(m *pairs) error {
	t := &b.batch
	if len(m.has) != t.offer.labels.Count || !sameShape(series.Common(t.offer.shape, m.shape), m.shape) {
		return errors.New("the pairs do not fit the offer")
	}
	t.paired = m.positions()
	t.shape, t.frame, t.bobRows = m.shape, series.NewFrame(t.labels()), []adaptive.Training{m.rows}
	b.ledger.Probes += len(t.paired)
	b.ledger.PairedBy = m.by
	if t.rows() < series.MinRows {
		return b.expect(kindEstimate)
	}
	return b.expect(kindAverage, kindPlan, kindEstimate)
}

func (b *batch) labels() pairing.Labels { return b.offer.labels.Select(b.paired) }

func sameShape(a, b series.Shape) bool {
	return a.RSSIs == b.RSSIs && a.Paths == b.Paths && slices.Equal(a.Bins, b.Bins)
}

func (b *board) applyPlan(m *plan) error {
	t := &b.batch
	if err := checkMask(m.mask, m.rows, t.rows(), b.settings); err != nil {
		return err
	}
	_, bits := m.mask.Cells()
	if bits == 0 || b.ledger.KeptBits+bits > toeplitz.MaxBits || len(m.tagSeed) != b.settings.tagSeedBits() {
		return errors.New("the plan has a wrong size")
	}
	t.plan, t.tagger, t.stages = m, toeplitz.NewTagger(m.tagSeed), cut(m.mask, m.shuffle, b.settings, !b.settings.WholeBlocks)
	b.ledger.RawBits += bits
	return b.expect(kindRequest)
}

func checkMask(mask word.Mask, rows adaptive.Training, length int, s Settings) error {
	ok := s.Quantizer != nil || adaptive.Valid(mask) && len(rows) == len(mask)
	for c, col := range mask {
		if ok && col != nil {
			ok = len(col) == length && (s.Quantizer != nil || len(rows[c]) == len(adaptive.TrainingRows(length))) &&
				!slices.ContainsFunc(col, func(m word.Mark) bool { return m.Width > quantizer.MaxWidth })
		}
	}
	if !ok {
		return errors.New("the mask does not fit the probes or the quantizer")
	}
	return nil
}

func (b *board) applyRequest(m *request) error {
	stage := b.batch.stages[b.batch.stage]
	if len(m.doubts) != len(stage) {
		return errors.New("the request does not fit the blocks")
	}
	for i, blk := range stage {
		if m.doubts[i] != 0 {
			if err := blk.design(b.settings.Code, m.doubts[i]); err != nil {
				return err
			}
		}
	}
	b.ledger.Blocks += len(stage)
	return b.expect(kindSyndromes)
}

func (b *board) applySyndromes(m *syndromes) error {
	tags, bits := m.tags, m.bits
	for _, blk := range openBlocks(b.batch.stages[b.batch.stage]) {
		n := blk.due() - len(blk.syndrome)
		if n > len(bits) || blk.rounds == 0 && len(tags) == 0 {
			return errors.New("the syndromes are too short")
		}
		if blk.rounds == 0 {
			blk.tag, tags = tags[0], tags[1:]
		}
		blk.syndrome, bits = append(blk.syndrome, bits[:n]...), bits[n:]
		blk.rounds++
		b.batch.pending = append(b.batch.pending, blk)
	}
	if len(tags)+len(bits) > 0 {
		return errors.New("the syndromes are too long")
	}
	b.ledger.Rounds++
	return b.expect(kindStatus)
}

func (b *board) applyStatus(m *status) error {
	t := &b.batch
	if len(m.found) != len(t.pending) {
		return errors.New("the status does not fit the blocks")
	}
	for i, blk := range t.pending {
		if blk.found = m.found[i] == 1; blk.found {
			b.ledger.KeptBits += blk.bits
		}
	}
	t.pending = nil
	if len(openBlocks(t.stages[t.stage])) > 0 {
		return b.expect(kindSyndromes)
	}
	for _, blk := range t.stages[t.stage] {
		if !blk.found {
			b.ledger.FailedBlocks++
		}
	}
	if t.stage++; t.stage < len(t.stages) {
		return b.expect(kindRequest)
	}
	return b.expect(kindEstimate)
}

func (b *board) applyEstimate(m *estimate) error {
	if m.keptBits != b.ledger.KeptBits {
		return errors.New("the estimate is for other bits")
	}
	b.ledger.EntropyBits, b.ledger.cause = m.entropyBits, m.cause
	b.ledger.Batches++
	b.profile.update(&b.batch, b.ledger)
	if b.batch.offer.last {
		return b.expect(kindExtract)
	}
	return b.expect(kindOffer, kindExtract)
}

func (b *board) digest(seed []byte) [8]byte {
	sum := sha256.Sum256(append(b.transcript.Marshal(), pack(seed)...))
	return [8]byte(sum[:])
}

func (b *board) applyExtract(m *extract) error {
	granted, check, seed := b.ledger.Available() >= MinKeyBits, 0, 0
	if granted {
		check, seed = checkBits, 2*b.ledger.KeptBits
	}
	if m.digest != b.digest(m.seed) {
		return errors.New("a message was altered on the way")
	}
	if len(m.check) != check || len(m.seed) != seed {
		return errors.New("the extraction does not fit the ledger")
	}
	b.ledger.granted = granted
	return b.expect(kindConfirm)
}
