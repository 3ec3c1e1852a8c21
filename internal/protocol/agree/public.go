package agree

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/fadekey/fadekey/internal/bitstring"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/protocol/toeplitz"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
	"github.com/fadekey/fadekey/quantizer"
)

// ErrMessage means that a message is malformed or out of turn. The agreement cannot go on.
var ErrMessage = errors.New("bad key-agreement message")

// The public state is everything that the messages have told. Alice, Bob and Eve each keep one and post every message on it,
// sent or received, so the leakage is counted from the transcript and from nothing else.
type public struct {
	settings   Settings
	transcript Transcript
	account    ledger.Account
	next       []kind // the kinds of message that may come now
	batch      batch
	profile    profile
}

// A batch is the public state of one set of probes.
type batch struct {
	offer   *offer
	paired  []int // positions in the offer
	layout  series.Plan
	bobRows []adaptive.Training // undecimated, and then decimated if that was asked for
	plan    *plan
	tagger  toeplitz.Tagger
	stages  [][]*block
	stage   int
	pending []*block // awaiting a status
}

func newPublic(s Settings) public {
	return public{settings: s, next: []kind{kindOffer, kindExtract}, account: ledger.Account{MarginBits: 2 * s.SecurityBits}}
}

func (p *public) send(m message) ([]byte, error) {
	data := encode([]byte{wireVersion, byte(m.kind())}, m)
	return data, p.post(m, data)
}

func (p *public) receive(data []byte) (message, error) {
	m, err := parse(data)
	if err != nil {
		p.next = nil
		return nil, err
	}
	return m, p.post(m, slices.Clone(data))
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

func (p *public) post(m message, data []byte) error {
	expected := slices.Contains(p.next, m.kind())
	p.next = nil // and so it stays if the message is refused
	if !expected {
		return fmt.Errorf("%w: kind %d is out of turn", ErrMessage, m.kind())
	}
	if err := p.apply(m); err != nil {
		return fmt.Errorf("%w: %w", ErrMessage, err)
	}
	p.transcript.messages = append(p.transcript.messages, data)
	p.account.Leaked.Add(m.charge())
	return nil
}

func (p *public) expect(kinds ...kind) error {
	p.next = kinds
	return nil
}

func (p *public) apply(m message) error {
	switch m := m.(type) {
	case *offer:
		p.batch = batch{offer: m}
		return p.expect(kindPairs)
	case *pairs:
		return p.applyPairs(m)
	case *average:
		if p.batch.layout.Decimation = m.decimation; p.batch.layout.Rows() < series.MinRows || p.settings.Quantizer != nil {
			return errors.New("too few probes to average")
		}
		return p.expect(kindTraining)
	case *training:
		p.batch.bobRows = append(p.batch.bobRows, m.rows)
		return p.expect(kindPlan, kindEstimate)
	case *plan:
		return p.applyPlan(m)
	case *request:
		return p.applyRequest(m)
	case *syndromes:
		return p.applySyndromes(m)
	case *status:
		return p.applyStatus(m)
	case *estimate:
		return p.applyEstimate(m)
	case *extract:
		return p.applyExtract(m)
	case *confirm:
		p.account.Confirmed = m.same
	}
	return nil
}

func (p *public) applyPairs(m *pairs) error {
	t := &p.batch
	if len(m.has) != t.offer.labels.Count || !sameShape(series.Common(t.offer.shape, m.shape), m.shape) {
		return errors.New("the pairs do not fit the offer")
	}
	t.paired = m.positions()
	t.layout, t.bobRows = p.settings.layout(t.offer.labels.Select(t.paired), m.shape), []adaptive.Training{m.rows}
	p.account.Probes += len(t.paired)
	p.account.PairedBy = m.by
	if t.layout.Rows() < series.MinRows {
		return p.expect(kindEstimate)
	}
	return p.expect(kindAverage, kindPlan, kindEstimate)
}

func sameShape(a, b series.Shape) bool {
	return a.RSSIs == b.RSSIs && a.Paths == b.Paths && slices.Equal(a.Bins, b.Bins)
}

func (p *public) applyPlan(m *plan) error {
	t := &p.batch
	if err := checkMask(m.mask, m.rows, t.layout.Rows(), p.settings); err != nil {
		return err
	}
	_, bits := m.mask.Cells()
	if bits == 0 || p.account.KeptBits+bits > toeplitz.MaxBits || len(m.tagSeed) != p.settings.tagSeedBits() {
		return errors.New("the plan has a wrong size")
	}
	t.plan, t.tagger, t.stages = m, toeplitz.NewTagger(m.tagSeed), cut(m.mask, m.shuffle, p.settings, !p.settings.WholeBlocks)
	p.account.RawBits += bits
	return p.expect(kindRequest)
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

func (p *public) applyRequest(m *request) error {
	stage := p.batch.stages[p.batch.stage]
	if len(m.doubts) != len(stage) {
		return errors.New("the request does not fit the blocks")
	}
	for i, blk := range stage {
		if m.doubts[i] != 0 {
			if err := blk.design(p.settings.Code, m.doubts[i]); err != nil {
				return err
			}
		}
	}
	p.account.Blocks += len(stage)
	return p.expect(kindSyndromes)
}

func (p *public) applySyndromes(m *syndromes) error {
	tags, bits := m.tags, m.bits
	for _, blk := range openBlocks(p.batch.stages[p.batch.stage]) {
		n := blk.due() - len(blk.syndrome)
		if n > len(bits) || blk.rounds == 0 && len(tags) == 0 {
			return errors.New("the syndromes are too short")
		}
		if blk.rounds == 0 {
			blk.tag, tags = tags[0], tags[1:]
		}
		blk.syndrome, bits = append(blk.syndrome, bits[:n]...), bits[n:]
		blk.rounds++
		p.batch.pending = append(p.batch.pending, blk)
	}
	if len(tags)+len(bits) > 0 {
		return errors.New("the syndromes are too long")
	}
	p.account.Rounds++
	return p.expect(kindStatus)
}

func (p *public) applyStatus(m *status) error {
	t := &p.batch
	if len(m.found) != len(t.pending) {
		return errors.New("the status does not fit the blocks")
	}
	for i, blk := range t.pending {
		if blk.found = m.found[i] == 1; blk.found {
			p.account.KeptBits += blk.bits
		}
	}
	t.pending = nil
	if len(openBlocks(t.stages[t.stage])) > 0 {
		return p.expect(kindSyndromes)
	}
	for _, blk := range t.stages[t.stage] {
		if !blk.found {
			p.account.FailedBlocks++
		}
	}
	if t.stage++; t.stage < len(t.stages) {
		return p.expect(kindRequest)
	}
	return p.expect(kindEstimate)
}

func (p *public) applyEstimate(m *estimate) error {
	if m.keptBits != p.account.KeptBits {
		return errors.New("the estimate is for other bits")
	}
	p.account.EntropyBits, p.account.Cause = m.entropyBits, m.cause
	p.account.Batches++
	p.profile.update(&p.batch, p.account)
	if p.batch.offer.last {
		return p.expect(kindExtract)
	}
	return p.expect(kindOffer, kindExtract)
}

func (p *public) digest(seed []byte) [8]byte {
	sum := sha256.Sum256(append(p.transcript.Marshal(), bitstring.Pack(seed)...))
	return [8]byte(sum[:])
}

func (p *public) applyExtract(m *extract) error {
	granted, check, seed := p.account.Available() >= ledger.MinKeyBits, 0, 0
	if granted {
		check, seed = ledger.CheckBits, 2*p.account.KeptBits
	}
	if m.digest != p.digest(m.seed) {
		return errors.New("a message was altered on the way")
	}
	if len(m.check) != check || len(m.seed) != seed {
		return errors.New("the extraction does not fit the ledger")
	}
	p.account.Granted = granted
	return p.expect(kindConfirm)
}
