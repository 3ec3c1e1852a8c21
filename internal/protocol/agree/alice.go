package agree

import (
	"fmt"
	"io"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/ledger/eavesdrop"
	"github.com/fadekey/fadekey/internal/parallel"
	"github.com/fadekey/fadekey/internal/protocol/toeplitz"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// Alice quantizes, discloses syndromes and estimates the entropy. She never decodes.
type Alice struct {
	party
	random    io.Reader
	trace     *csi.Trace
	index     []int // of the offered probes in trace
	input     adaptive.Input
	survey    ledger.Survey
	quantized adaptive.Output
	full      map[*block][]byte // whole syndromes, of which the public state holds the disclosed part
	audit     ledger.Audit
	leftOut   LeftOut
}

// LeftOut counts Alice's probes that gave no bits, by cause.
type LeftOut struct {
	Spoiled  int `json:"spoiled"`  // clipped, or hit by interference
	Foreseen int `json:"foreseen"` // at a place that occurs twice, or on a course of a few tones
}

// NewAlice starts a key. Everything read from random is published. Eve's recordings change the
// entropy estimate and nothing else.
func NewAlice(s Settings, random io.Reader, eve ...*csi.Trace) *Alice {
	return &Alice{party: party{public: newPublic(s)}, random: random, audit: ledger.Audit{Strict: s.Strict, Planned: s.Planned, Memory: s.Memory, Eve: eavesdrop.New(eve...)}}
}

// Offer starts a batch and returns its first message. No probe may be in two batches. Saying that a
// batch is the last makes the estimate a little tighter.
func (a *Alice) Offer(trace *csi.Trace, last bool) ([]byte, error) {
	m := &offer{last: last}
	m.labels, a.index, m.shape = series.Usable(trace)
	if m.labels.Time = onTicks(m.labels.Time); m.labels.Count > MaxProbes {
		return nil, fmt.Errorf("%d probes are more than the %d that one batch takes", m.labels.Count, MaxProbes)
	}
	if m.shape.Paths > 0 && series.Discrete(trace, a.index) {
		m.shape.Paths, m.shape.Bins = 0, nil
	}
	m.shape.Separate = series.Separate(trace, a.index)
	measured, _ := pairing.Label(trace)
	a.leftOut.Spoiled += measured.Count - m.labels.Count
	a.trace, a.series, a.word, a.survey, a.full = trace, nil, nil, ledger.Survey{}, map[*block][]byte{}
	a.load(len(trace.Probes))
	return a.send(m)
}

// Finish starts the extraction, or the refusal, and returns its first message.
func (a *Alice) Finish() ([]byte, error) {
	m := &extract{}
	if balance := a.account.Available(); balance >= ledger.MinKeyBits {
		var err error
		if m.seed, err = randomBits(a.random, a.seedBits()); err != nil {
			return nil, err
		}
		m.check = a.hash(m.seed, balance)
	}
	m.digest = a.digest(m.seed)
	return a.send(m)
}

// Waiting reports whether a message from Bob is due.
func (a *Alice) Waiting() bool { return len(a.next) > 0 && fromBob(a.next[0]) }

func fromBob(k kind) bool {
	return slices.Contains([]kind{kindPairs, kindReport, kindRequest, kindStatus, kindConfirm}, k)
}

// Step takes a message from Bob and returns the messages to send.
func (a *Alice) Step(in []byte) ([][]byte, error) {
	if !a.Waiting() {
		return nil, fmt.Errorf("%w: none is due", ErrMessage)
	}
	m, err := a.receive(in)
	if err != nil || len(a.next) == 0 || a.Waiting() {
		return nil, err
	}
	var reply message
	switch m := m.(type) {
	case *pairs:
		reply, err = a.begin()
	case *report:
		reply, err = a.quantize(m.still)
	default:
		if a.next[0] == kindSyndromes {
			reply = a.disclose()
		} else {
			reply, err = a.estimate(ledger.CauseBalance)
		}
	}
	if err != nil {
		a.next = nil
		return nil, err
	}
	out, err := a.send(reply)
	return [][]byte{out}, err
}

func (a *Alice) begin() (message, error) {
	layout := a.batch.layout
	if layout.Rows() < series.MinRows && a.leftOut.Spoiled > a.account.Probes {
		return a.estimate(ledger.CauseSpoiled)
	} else if layout.Rows() < series.MinRows {
		return a.estimate(ledger.CauseFewProbes)
	}
	a.series = layout.Arrange(a.trace, pairing.Pick(a.index, a.batch.paired))
	if !layout.Plain {
		return a.lead(layout.Frame.LeastDecimation(a.series.Arranged))
	}
	w, err := word.Quantize(a.settings.Quantizer, a.series.Arranged)
	if err != nil {
		return nil, err
	}
	a.study()
	w.Drop(a.survey.Rows)
	return a.plan(w, ledger.CauseNoisy)
}

// lead averages so many probes into each row, and publishes the parts of a few rows.
func (a *Alice) lead(decimation int) (message, error) {
	layout := a.batch.layout
	if layout.Decimation = decimation; layout.Rows() < series.MinRows {
		a.series.Whiten(a.batch.layout)
		return a.estimate(ledger.CauseSlow)
	}
	if a.series.Whiten(layout); a.series.White.Zero() {
		return a.estimate(ledger.CauseAliceStill)
	}
	a.input = adaptive.InputOf(a.series, layout.Frame)
	return &lead{decimation, a.input.Lead()}, nil
}

func (a *Alice) quantize(bobStill bool) (message, error) {
	b := &a.batch
	if bobStill {
		return a.estimate(ledger.CauseBobStill)
	}
	if len(b.leads) == 1 {
		if d := a.input.Decimation(b.layout.Frame, a.series, b.noise); d > b.layout.Decimation {
			return a.lead(d)
		} else if longer := a.input.LongerLead(b.lead(), b.noise); longer != nil {
			return &lead{d, longer}, nil
		}
	}
	if len(adaptive.Quietest(b.noise, 1)) == 0 {
		if slices.ContainsFunc(b.lead(), func(col []word.Mark) bool { return col != nil }) {
			return a.estimate(ledger.CauseUnrelated)
		}
		return a.estimate(ledger.CauseNoisy)
	}
	a.study()
	a.quantized = a.input.Quantize(b.lead(), b.noise, a.survey.Limits)
	return a.plan(a.quantized.Word, ledger.CauseNoisy)
}

// study asks the ledger what the channel allows.
func (a *Alice) study() {
	defer a.settings.estimating()()
	a.survey = a.audit.Survey(a.batch.layout, a.series, a.batch.noise)
	a.leftOut.Foreseen += int(a.survey.Foreseen() * float64(len(a.batch.paired)))
}

// plan publishes the mask, unless the word is too short to pay for its tag.
func (a *Alice) plan(w *word.Word, ifEmpty ledger.Cause) (message, error) {
	bits := w.Mask.Bits()
	if bits < 2*toeplitz.TagBits {
		return a.estimate(ifEmpty)
	}
	if a.kept.Len+bits > toeplitz.MaxBits {
		return nil, fmt.Errorf("the probes give %d bits, more than the %d that one key takes; split them", a.kept.Len+bits, toeplitz.MaxBits)
	}
	a.word = w
	return newPlan(w.Mask, a.random)
}

func newPlan(mask word.Mask, random io.Reader) (*plan, error) {
	m := &plan{mask: mask}
	_, err := io.ReadFull(random, m.seed[:])
	return m, err
}

// disclose sends what is due of every open block.
func (a *Alice) disclose() *syndromes {
	open, m := openBlocks(a.batch.stages[a.batch.stage]), &syndromes{}
	if len(open) > 0 && open[0].rounds == 0 {
		full := make([][]byte, len(open))
		m.tags = make([]uint64, len(open))
		parallel.For(len(open), func(i int) {
			bits := a.word.AppendBits(nil, open[i].cells)
			full[i], m.tags[i] = open[i].code.Syndrome(nil, bits), a.batch.tagger.Tag(bits)
		})
		clear(a.full)
		for i, b := range open {
			a.full[b] = full[i]
		}
	}
	for _, b := range open {
		m.bits = append(m.bits, a.full[b][len(b.syndrome):b.due()]...)
	}
	return m
}

// estimate closes the batch.
func (a *Alice) estimate(why ledger.Cause) (message, error) {
	before := a.kept.Len
	if counted := a.keep(); a.kept.Len > before {
		defer a.settings.estimating()()
		if err := a.audit.Look(a.evidence(), counted, a.kept, a.account.Leaked.Syndromes+a.account.Leaked.Tags, a.batch.offer.last); err != nil {
			return nil, err
		}
	}
	if why = a.audit.Cause(why); why != ledger.CauseEve && a.survey.Foreseen() > 0.5 {
		why = ledger.CauseForeseen
	}
	return &estimate{a.kept.Len, a.audit.EntropyBits(a.kept.Len), why}, nil
}

// evidence tells the ledger what was measured and what was published.
func (a *Alice) evidence() ledger.Evidence {
	b := &a.batch
	return ledger.Evidence{Plan: b.layout, Series: a.series, Word: a.word, Quantized: a.quantized, Noise: b.noise, Leads: b.leads, Survey: a.survey}
}

// Information compares Alice's latest batch with Bob's series of it. Only the harness has both.
func (a *Alice) Information(bob *series.Measured) ledger.Information {
	return a.audit.Information(a.evidence(), bob)
}

// LeftOut returns the probes so far that gave no bits.
func (a *Alice) LeftOut() LeftOut { return a.leftOut }

// Audit returns the estimates behind the account, which only Alice has.
func (a *Alice) Audit() *ledger.Audit { return &a.audit }

// Word returns the latest batch's Y_A for the experiment harness, or nil.
func (a *Alice) Word() *word.Word { return a.word }
