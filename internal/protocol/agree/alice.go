package agree

import (
	"fmt"
	"io"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/ledger"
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
	random     io.Reader
	trace, eve *csi.Trace
	index      []int // of the offered probes in trace
	quantized  adaptive.Output
	full       map[*block][]byte // whole syndromes, of which the public state holds the disclosed part
	audit      ledger.Audit
}

// NewAlice starts a key. Everything read from random is published.
func NewAlice(s Settings, random io.Reader) *Alice {
	return &Alice{party: party{public: newPublic(s)}, random: random, audit: ledger.Audit{Strict: s.Strict}}
}

// Offer starts a batch and returns its first message. No probe may be in two batches. Eve's
// recording may be nil; it changes the entropy estimate and nothing else. Saying that a batch is
// the last makes the estimate a little tighter.
func (a *Alice) Offer(trace, eve *csi.Trace, last bool) ([]byte, error) {
	m := &offer{shape: series.ShapeOf(trace.Layout), last: last}
	m.labels, a.index = pairing.Label(trace)
	if m.labels.Count > MaxProbes {
		return nil, fmt.Errorf("%d probes are more than the %d that one batch takes", m.labels.Count, MaxProbes)
	}
	if m.shape.Paths > 0 && series.Discrete(trace, a.index) {
		m.shape.Paths, m.shape.Bins = 0, nil
	}
	a.trace, a.eve, a.series, a.word, a.full = trace, eve, nil, nil, map[*block][]byte{}
	return a.send(m)
}

// Finish starts the extraction, or the refusal, and returns its first message.
func (a *Alice) Finish() ([]byte, error) {
	m := &extract{}
	if balance := a.account.Available(); balance >= ledger.MinKeyBits {
		var err error
		// The seed's length is that for the longest key, so that it does not depend on Eve's recording.
		if m.seed, err = randomBits(a.random, 2*len(a.kept)); err != nil {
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
	return slices.Contains([]kind{kindPairs, kindTraining, kindRequest, kindStatus, kindConfirm}, k)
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
		reply, err = a.begin(m.rows)
	case *training:
		reply, err = a.quantize(m.rows)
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

func (a *Alice) begin(bob adaptive.Training) (message, error) {
	if a.batch.layout.Rows() < series.MinRows {
		return a.estimate(ledger.CauseFewProbes)
	}
	a.series = a.batch.layout.Measure(a.trace, pairing.Pick(a.index, a.batch.paired))
	if q := a.settings.Quantizer; q != nil {
		w, err := word.Quantize(q, a.series.Arranged)
		if err != nil {
			return nil, err
		}
		a.word = w
		return a.plan(nil, ledger.CauseNoisy)
	}
	if err := a.checkTraining(bob); err != nil {
		return nil, err
	}
	switch d := adaptive.Decimation(a.batch.layout.Frame, a.series.Arranged, a.series.Steps(), bob); {
	case a.batch.layout.Frame.Rows(d) < series.MinRows:
		return a.estimate(ledger.CauseSlow)
	case d > 1:
		return &average{d}, nil
	}
	return a.quantize(bob)
}

func (a *Alice) checkTraining(bob adaptive.Training) error {
	want := len(adaptive.TrainingRows(a.batch.layout.Rows()))
	if len(bob) != len(a.series.Arranged) || slices.ContainsFunc(bob, func(col []float32) bool { return len(col) != want }) {
		return fmt.Errorf("%w: the training rows do not fit the probes", ErrMessage)
	}
	return nil
}

func (a *Alice) quantize(bob adaptive.Training) (message, error) {
	if err := a.checkTraining(bob); err != nil {
		return nil, err
	}
	if a.batch.layout.Decimation > 1 {
		a.series.Whiten(a.batch.layout)
	}
	in := adaptive.InputOf(a.series, a.batch.layout.Frame)
	noise := adaptive.Measure(in, bob)
	a.quantized = adaptive.Quantize(in, noise)
	a.word = a.quantized.Word
	why := ledger.CauseNoisy
	switch {
	case allZero(in.White):
		why = ledger.CauseAliceStill
	case allZero(bob):
		why = ledger.CauseBobStill
	case !adaptive.Reciprocal(noise):
		why = ledger.CauseUnrelated
	}
	return a.plan(a.quantized.Disclose(), why)
}

func allZero[F float32 | float64](columns [][]F) bool {
	return !slices.ContainsFunc(columns, func(col []F) bool { return slices.Min(col) != 0 || slices.Max(col) != 0 })
}

// plan publishes the mask, unless the word is too short to pay for its tag.
func (a *Alice) plan(rows adaptive.Training, ifEmpty ledger.Cause) (message, error) {
	_, bits := a.word.Mask.Cells()
	if bits < 2*toeplitz.TagBits {
		a.word = nil
		return a.estimate(ifEmpty)
	}
	if len(a.kept)+bits > toeplitz.MaxBits {
		return nil, fmt.Errorf("the probes give %d bits, more than the %d that one key takes; split them", len(a.kept)+bits, toeplitz.MaxBits)
	}
	return newPlan(a.word.Mask, rows, a.settings, a.random)
}

func newPlan(mask word.Mask, rows adaptive.Training, s Settings, random io.Reader) (*plan, error) {
	m := &plan{mask: mask, rows: rows}
	_, err := io.ReadFull(random, m.shuffle[:])
	if err == nil {
		m.tagSeed, err = randomBits(random, s.tagSeedBits())
	}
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
	before := len(a.kept)
	if counted := a.keep(); len(a.kept) > before {
		defer a.settings.estimating()()
		if err := a.audit.Look(a.evidence(), a.eve, counted, a.kept, a.batch.offer.last); err != nil {
			return nil, err
		}
	}
	if a.audit.BlamesEve() {
		why = ledger.CauseEve
	}
	return &estimate{len(a.kept), a.audit.EntropyBits(len(a.kept)), why}, nil
}

func (a *Alice) evidence() ledger.Evidence { return a.batch.evidence(a.series, a.word, a.quantized) }

// evidence tells the ledger what was measured and what was published.
func (b *batch) evidence(m *series.Measured, w *word.Word, q adaptive.Output) ledger.Evidence {
	e := ledger.Evidence{Plan: b.layout, Series: m, Word: w, Quantized: q, BobRows: b.bobRows}
	if b.plan != nil {
		e.AliceRows = b.plan.rows
	}
	return e
}

// EveViews returns Eve's recording of the latest batch, as the ledger aligned it.
func (a *Alice) EveViews() []*series.Measured { return a.audit.EveViews() }

// Information compares Alice's latest batch with Bob's series of it. Only the harness has both.
func (a *Alice) Information(bob *series.Measured) ledger.Information {
	return a.audit.Information(a.evidence(), bob)
}

// Estimates returns the entropy per kept bit by each estimator.
func (a *Alice) Estimates() []ledger.Estimate { return a.audit.Estimates() }

// Word returns the latest batch's Y_A for the experiment harness, or nil.
func (a *Alice) Word() *word.Word { return a.word }
