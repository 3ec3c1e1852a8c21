package agree

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A transcript file has the version of its messages.
const transcriptMagic = "fadekey transcript\n"

// A Transcript is the public messages of one key, in order. It holds no secret.
type Transcript struct {
	version  byte
	messages [][]byte
}

// Outdated reports whether an earlier method made the key. Its batches can be followed, but they give another.
func (t *Transcript) Outdated() bool { return t.version < wireVersion }

func (t *Transcript) fields(c *codec) {
	list(c, &t.messages, func(m *[]byte) {
		n := len(*m)
		if number(c, &n, 0, min(int64(len(c.in)), math.MaxInt32)); c.reading {
			*m = make([]byte, n)
		}
		c.raw(*m)
	})
}

// Marshal returns the transcript as a file.
func (t *Transcript) Marshal() []byte {
	return encode(append([]byte(transcriptMagic), t.version), t)
}

// sum returns the hash of the file followed by more, without making the file.
func (t *Transcript) sum(more []byte) [sha256.Size]byte {
	h := sha256.New()
	h.Write(binary.AppendVarint(append([]byte(transcriptMagic), t.version), int64(len(t.messages))))
	for _, m := range t.messages {
		h.Write(binary.AppendVarint(nil, int64(len(m))))
		h.Write(m)
	}
	h.Write(more)
	return [sha256.Size]byte(h.Sum(nil))
}

// ParseTranscript reads what Marshal wrote.
func ParseTranscript(data []byte) (*Transcript, error) {
	body, ok := bytes.CutPrefix(data, []byte(transcriptMagic))
	t := &Transcript{}
	switch {
	case !ok || len(body) == 0:
		return nil, errors.New("not a fadekey transcript")
	case body[0] < 1 || body[0] > wireVersion:
		return nil, fmt.Errorf("transcript version %d; this fadekey reads versions 1 to %d", body[0], wireVersion)
	case !decode(body[1:], t, 0):
		return nil, errors.New("the transcript is cut short or damaged")
	}
	t.version = body[0]
	return t, nil
}

// A Script repeats a recorded agreement: the same batches and the same public randomness.
type Script struct {
	Batches []ScriptBatch
	Random  io.Reader
}

// A ScriptBatch names the probes of one batch.
type ScriptBatch struct {
	Last bool

	offered, paired pairing.Labels
	rowsBefore      int
}

// Script reads the batches and the seeds from the transcript.
func (t *Transcript) Script() (Script, error) {
	var s Script
	var random []byte
	rows := 0
	for _, data := range t.messages {
		m, err := t.parse(data)
		if err != nil {
			return s, err
		}
		switch m := m.(type) {
		case *offer:
			s.Batches = append(s.Batches, ScriptBatch{Last: m.last, offered: m.labels, rowsBefore: rows})
			rows += m.labels.Count
		case *pairs:
			if len(s.Batches) == 0 || !m.fits(s.Batches[len(s.Batches)-1].offered.Count) {
				return s, fmt.Errorf("%w: the pairs do not fit the offer", ErrMessage)
			}
			b := &s.Batches[len(s.Batches)-1]
			b.paired = b.offered.Select(m.paired)
		case *plan:
			random = append(random, m.seed[:]...)
		case *extract:
			random = append(random, m.seed.Bytes...)
		}
	}
	s.Random = bytes.NewReader(random)
	return s, nil
}

// parse reads as much of a message as a script needs. It returns nil for one that a script ignores.
func (t *Transcript) parse(data []byte) (message, error) {
	switch {
	case len(data) < 2 || data[0] != t.version:
		return nil, fmt.Errorf("%w: it is not of the transcript's version", ErrMessage)
	case t.Outdated():
		m, ok := parseV1(data)
		if !ok {
			return nil, fmt.Errorf("%w: kind %d does not parse", ErrMessage, data[1])
		}
		return m, nil
	case kind(data[1]) == kindLead:
		return nil, nil
	case kind(data[1]) == kindPlan && len(data) > 34:
		return &plan{seed: [32]byte(data[2:])}, nil
	}
	return parse(data, MaxProbes)
}

// Select returns each side's probes of the batch.
func (b ScriptBatch) Select(alice, bob *csi.Trace) (_, _ *csi.Trace) {
	pick := func(t *csi.Trace, want pairing.Labels) *csi.Trace {
		have, index, _ := series.Usable(t)
		_, at, by := pairing.Pair(want, have)
		if by == pairing.ByRow {
			index = index[min(b.rowsBefore, len(index)):min(b.rowsBefore+want.Count, len(index))]
		} else {
			index = pairing.Pick(index, at)
		}
		return &csi.Trace{Layout: t.Layout, Probes: pairing.Pick(t.Probes, index)}
	}
	return pick(alice, b.offered), pick(bob, b.paired)
}
