package agree

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/fadekey/fadekey/internal/bitstring"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/protocol/toeplitz"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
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
	record     record // of the latest stage that Bob asked for after learning
	probes     int    // this side's, in the latest batch
	allowance  int    // bytes that the peer may still add to the transcript
}

// A batch is the public state of one set of probes.
type batch struct {
	offer   *offer
	paired  []int // positions in the offer
	layout  series.Plan
	leads   []ledger.Lead    // the last is of the series that is quantized
	noise   []adaptive.Noise // Bob's report on that
	plan    *plan
	tagger  toeplitz.Tagger
	stages  [][]*block
	stage   int
	pending []*block // awaiting a status
}

func newPublic(s Settings) public {
	return public{settings: s, next: []kind{kindOffer, kindExtract}, account: ledger.Account{MarginBits: 2 * s.SecurityBits, Leaked: ledger.Leakage{Parameters: s.RepairBits}},
		transcript: Transcript{version: wireVersion}, allowance: spareBytes}
}

func (p *public) send(m message) ([]byte, error) {
	data := encode([]byte{wireVersion, byte(m.kind())}, m)
	return data, p.post(m, data)
}

func (p *public) receive(data []byte) (message, error) {
	m, err := parse(data, p.mostProbes())
	if p.allowance -= len(data); err == nil && !p.settings.Trusted && (p.allowance < 0 || p.account.Batches > maxBatches) {
		err = fmt.Errorf("%w: there are more messages than the probes call for", ErrMessage)
	}
	if err != nil {
		p.next = nil
		return nil, err
	}
	if !p.settings.Trusted { // within one process both transcripts share the bytes
		data = slices.Clone(data)
	}
	return m, p.post(m, data)
}

func parse(data []byte, probes int) (message, error) {
	if len(data) < 2 {
		return nil, fmt.Errorf("%w: it is empty", ErrMessage)
	} else if data[0] != wireVersion {
		return nil, fmt.Errorf("%w: the peer speaks version %d of the key agreement, and this fadekey version %d", ErrMessage, data[0], wireVersion)
	}
	m := blank(kind(data[1]))
	if m == nil || !decode(data[2:], m, probes) {
		return nil, fmt.Errorf("%w: kind %d does not parse, or is too large for the probes", ErrMessage, data[1])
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
	case *lead:
		return p.applyLead(m)
	case *report:
		return p.applyReport(m)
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
	if !m.fits(t.offer.labels.Count) || !sameShape(series.Common(t.offer.shape, m.shape), m.shape) {
		return errors.New("the pairs do not fit the offer")
	}
	labels := t.offer.labels.Select(m.paired)
	if labels.Missing == nil {
		labels.Missing = m.missing
	}
	for i, cells := range m.missing {
		labels.Missing[i] |= cells
	}
	t.paired, t.layout = m.paired, p.settings.layout(labels, m.shape)
	p.account.Probes += len(t.paired)
	p.account.PairedBy = m.by
	switch {
	case t.layout.Rows() < series.MinRows:
		return p.expect(kindEstimate)
	case t.layout.Plain:
		return p.expect(kindPlan, kindEstimate)
	}
	return p.expect(kindLead, kindEstimate)
}

func (p *public) applyLead(m *lead) error {
	t := &p.batch
	if t.layout.Decimation = m.decimation; t.layout.Rows() < series.MinRows || !t.fits(m.mask) || !adaptive.Complete(m.mask, true) {
		return errors.New("the lead does not fit the probes")
	}
	t.leads = append(t.leads, ledger.Lead{Mask: m.mask, Decimation: m.decimation})
	return p.expect(kindReport)
}

func (b *batch) lead() word.Mask { return b.leads[len(b.leads)-1].Mask }

func (p *public) applyReport(m *report) error {
	t, ok := &p.batch, false
	if t.noise, ok = unpackNoise(m.noise, t.lead()); !ok {
		return errors.New("the report does not fit the lead")
	} else if len(t.leads) == 1 { // Alice may average further, or lead with more rows
		return p.expect(kindLead, kindPlan, kindEstimate)
	}
	return p.expect(kindPlan, kindEstimate)
}

func sameShape(a, b series.Shape) bool {
	return a.RSSIs == b.RSSIs && a.Separate == b.Separate && a.Paths == b.Paths && slices.Equal(a.Bins, b.Bins)
}

func (p *public) applyPlan(m *plan) error {
	bits, err := p.batch.adopt(m, p.settings, !p.settings.WholeBlocks)
	if err != nil {
		return err
	} else if p.account.KeptBits+bits > toeplitz.MaxBits {
		return errors.New("the plan has too many bits")
	}
	p.account.RawBits += bits
	return p.expect(kindRequest)
}

func (b *batch) fits(mask word.Mask) bool {
	return !slices.ContainsFunc(mask, func(col []word.Mark) bool { return col != nil && len(col) != b.layout.Rows() })
}

// adopt checks a plan, cuts its word into blocks, and returns the number of its bits.
func (b *batch) adopt(m *plan, s Settings, staged bool) (bits int, err error) {
	complete := b.layout.Plain && word.Complete(m.mask) || !b.layout.Plain && len(m.mask) == len(b.noise) && adaptive.Complete(m.mask, false)
	if bits = m.mask.Bits(); !complete || !b.fits(m.mask) || bits == 0 {
		return 0, errors.New("the mask does not fit the probes or the quantizer")
	}
	// Tags only confirm, and are charged whatever their seed. So that may be expanded from a short one.
	tagSeed, err := randomBits(rand.NewChaCha8(sha256.Sum256(m.seed[:])), s.Code.MaxLen()+toeplitz.TagBits)
	b.plan, b.tagger, b.stages = m, toeplitz.NewTagger(tagSeed.Slice(0, tagSeed.Len)), cut(m.mask, m.seed, s, staged)
	return bits, err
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
			blk.begin(p.record)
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
	var latest record
	for _, blk := range t.stages[t.stage] {
		if !blk.found {
			p.account.FailedBlocks++
		} else if !blk.untried {
			latest.expected, latest.needed = latest.expected+int64(blk.expected), latest.needed+int64(len(blk.syndrome))
		}
	}
	if latest.expected > 0 {
		p.record = latest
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

func (p *public) digest(seed bitstring.Packed) [8]byte {
	sum := p.transcript.sum(seed.Bytes)
	return [8]byte(sum[:])
}

// seedBits is the length of the extractor's seed. It is that for the longest key, so that it does not
// depend on Eve's recording.
func (p *public) seedBits() int { return 2*p.account.KeptBits - p.account.Leaked.Syndromes }

func (p *public) applyExtract(m *extract) error {
	granted, check, seed := p.account.Available() >= ledger.MinKeyBits, 0, 0
	if granted {
		check, seed = p.account.CheckBits(), p.seedBits()
	}
	if m.digest != p.digest(m.seed) {
		return errors.New("a message was altered on the way")
	}
	if len(m.check) != check || m.seed.Len != seed {
		return errors.New("the extraction does not fit the ledger")
	}
	p.account.Granted = granted
	return p.expect(kindConfirm)
}
