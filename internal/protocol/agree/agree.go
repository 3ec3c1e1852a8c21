// Package agree is key agreement as two state machines that do no I/O.
//
// Alice and Bob each see their own probes and the other's messages, nothing else. A key pools any
// number of batches of probes. For each, Alice calls Offer and Bob Load; for the key, Alice calls
// Finish. Each then passes every message that arrives to Step and sends what that returns, for as
// long as Waiting is true. docs/key-agreement.md gives the messages and docs/ledger.md the account.
package agree

import (
	"fmt"

	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/internal/bitstring"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/toeplitz"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/internal/quantizer/word"
	"github.com/fadekey/fadekey/quantizer"
)

// Settings must be the same on both sides.
type Settings struct {
	Quantizer    quantizer.Quantizer // nil: the adaptive one
	Code         codes.Family        // its MaxLen must be at least quantizer.MaxWidth
	WholeBlocks  bool                // reconcile every block of full length, whatever it costs, and no other
	SecurityBits int                 // log2(1/ε)
	Strict       bool                // let the collision and compression estimators join the minimum

	RepairBits int  // charged for public repairs of the traces
	Trusted    bool // the peer is this process, so its messages need no bounds

	Planned bool // the batches do not depend on how the ledger stands

	// Memory is Alice's of the whole run. If it is nil, each key has its own.
	Memory *ledger.Memory

	// Estimating, if set, is called when entropy estimation starts, and its result when that ends.
	Estimating func() (done func())
}

func (s Settings) estimating() (done func()) {
	if s.Estimating == nil {
		return func() {}
	}
	return s.Estimating()
}

func (s Settings) layout(labels pairing.Labels, shape series.Shape) series.Plan {
	return series.NewPlan(labels, shape, s.Quantizer != nil)
}

var errColumns = fmt.Errorf("%w: the mask has a wrong number of columns", ErrMessage)

// model returns what the holder of a series believes about Alice's bits.
func model(m *series.Measured, level []float64, noise []adaptive.Noise, s Settings, b *batch) (word.Model, error) {
	if len(b.plan.mask) != len(m.Arranged) {
		return nil, errColumns
	}
	if s.Quantizer != nil {
		return word.NewCalibrated(s.Quantizer, m.Arranged, b.plan.mask)
	}
	return adaptive.NewModel(m.White, level, b.plan.mask, noise), nil
}

// A party holds what Alice and Bob have in common.
type party struct {
	public
	series *series.Measured
	word   *word.Word
	kept   bitstring.Packed // the reconciled bits of all batches, in order of time
	key    []byte
}

// Ledger returns the account so far.
func (p *party) Ledger() ledger.Account { return p.account }

// Transcript returns the public messages so far.
func (p *party) Transcript() *Transcript { return &p.transcript }

// Series returns the latest batch's series for the experiment harness, or nil if it had too few probes.
func (p *party) Series() *series.Measured { return p.series }

// KeptBits returns the reconciled bits before hashing, for the experiment harness.
func (p *party) KeptBits() bitstring.Packed { return p.kept }

// Key returns the key, which is empty until it has been confirmed.
func (p *party) Key() protocol.ChannelKey {
	if !p.account.Granted || !p.account.Confirmed {
		return protocol.ChannelKey{}
	}
	return protocol.ChannelKey{
		Key: p.key, SecretBits: p.account.Balance(), Transcript: p.transcript.sum(nil), Profile: encode(nil, &p.profile),
	}
}

// keep adds the reconciled bits of the batch to the pool, and returns a test for their cells.
func (p *party) keep() func(word.Cell) bool {
	if p.batch.plan == nil {
		return nil
	}
	cells, has := inOrder(p.batch.plan.mask, foundCells(p.batch.stages))
	p.kept.Append(p.word.AppendBits(nil, cells))
	return has
}

// hash runs the extractor, keeps whole bytes of the balance as the key, and returns the check.
func (p *party) hash(seed bitstring.Packed, balance int) []byte {
	check := p.account.CheckBits()
	out := toeplitz.Hash(seed, p.kept, check+balance/8*8)
	p.key = out.Bytes[check/8:]
	return out.Slice(0, check)
}
