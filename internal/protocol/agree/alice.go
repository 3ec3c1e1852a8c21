package agree

import (
	"fmt"
	"io"
	"slices"

	"github.com/fadekey/fadekey/csi"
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
	full       map[*block][]byte // whole syndromes, of which the board holds the disclosed part
	audit      audit
}

// NewAlice starts a key. Everything read from random is published.
func NewAlice(s Settings, random io.Reader) *Alice {
	return &Alice{party: party{board: newBoard(s)}, random: random}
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
	if balance := a.ledger.Available(); balance >= MinKeyBits {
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
			reply, err = a.estimate(causeBalance)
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
	if a.batch.rows() < series.MinRows {
		return a.estimate(causeFewProbes)
	}
	a.series = newSeries(a.settings, a.trace, pairing.Pick(a.index, a.batch.paired), &a.batch)
	if q := a.settings.Quantizer; q != nil {
		w, err := word.Quantize(q, a.series.Arranged)
		if err != nil {
			return nil, err
		}
		a.word = w
		return a.plan(nil, causeNoisy)
	}
	if err := a.checkTraining(bob); err != nil {
		return nil, err
	}
	switch d := adaptive.Decimation(a.batch.frame, a.series.Arranged, a.series.steps(), bob); {
	case a.batch.frame.Rows(d) < series.MinRows:
		return a.estimate(causeSlow)
	case d > 1:
		return &average{d}, nil
	}
	return a.quantize(bob)
}

func (a *Alice) checkTraining(bob adaptive.Training) error {
	want := len(adaptive.TrainingRows(a.batch.rows()))
	if len(bob) != len(a.series.Arranged) || slices.ContainsFunc(bob, func(col []float32) bool { return len(col) != want }) {
		return fmt.Errorf("%w: the training rows do not fit the probes", ErrMessage)
	}
	return nil
}

func (a *Alice) quantize(bob adaptive.Training) (message, error) {
	if err := a.checkTraining(bob); err != nil {
		return nil, err
	}
	if a.batch.decimation > 1 {
		a.series.whiten(a.settings, &a.batch)
	}
	in := a.series.input(a.batch.frame)
	noise := adaptive.Measure(in, bob)
	a.quantized = adaptive.Quantize(in, noise)
	a.word = a.quantized.Word
	why := causeNoisy
	switch {
	case allZero(in.White):
		why = causeAliceStill
	case allZero(bob):
		why = causeBobStill
	case !adaptive.Reciprocal(noise):
		why = causeUnrelated
	}
	return a.plan(a.quantized.Disclose(), why)
}

func allZero[F float32 | float64](columns [][]F) bool {
	return !slices.ContainsFunc(columns, func(col []F) bool { return slices.Min(col) != 0 || slices.Max(col) != 0 })
}

// plan publishes the mask, unless the word is too short to pay for its tag.
func (a *Alice) plan(rows adaptive.Training, ifEmpty cause) (message, error) {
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
func (a *Alice) estimate(why cause) (message, error) {
	before := len(a.kept)
	if counted := a.keep(); len(a.kept) > before {
		if err := a.audit.look(a.evidence(), a.eve, counted, a.kept, a.batch.offer.last); err != nil {
			return nil, err
		}
	}
	if a.audit.blamesEve() {
		why = causeEve
	}
	return &estimate{len(a.kept), a.audit.entropyBits(len(a.kept)), why}, nil
}

func (a *Alice) evidence() evidence {
	return evidence{a.settings, &a.batch, a.series, a.word, a.quantized}
}

// Estimates returns the entropy per kept bit by each estimator.
func (a *Alice) Estimates() []Estimate { return a.audit.estimates }

// Word returns the latest batch's Y_A for the experiment harness, or nil.
func (a *Alice) Word() *word.Word { return a.word }
