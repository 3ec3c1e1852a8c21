// Package party runs one side of a key agreement over a connection, and gives its result.
package party

import (
	"context"
	"io"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/bitstring"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/agree"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// A Conn carries whole public messages.
type Conn interface {
	Send(ctx context.Context, message []byte) error
	Receive(ctx context.Context) ([]byte, error)
}

// machine is what Alice and Bob have in common.
type machine interface {
	Step(in []byte) ([][]byte, error)
	Waiting() bool
	Ledger() ledger.Account
	Key() protocol.ChannelKey
	Transcript() *agree.Transcript
	Series() *series.Measured
	KeptBits() bitstring.Packed
}

// A Party is one side of one key. It pools any number of batches of probes, and then extracts.
type Party struct{ side machine }

// NewAlice starts Alice's side. What it reads from random is published. All keys and resumptions
// of a run share one memory.
func NewAlice(cfg config.Key, random io.Reader, memory *ledger.Memory) (*Party, error) {
	s, err := Settings(cfg)
	s.Memory = memory
	return &Party{agree.NewAlice(s, random)}, err
}

// NewBob starts Bob's side.
func NewBob(cfg config.Key) (*Party, error) {
	s, err := Settings(cfg)
	return &Party{agree.NewBob(s)}, err
}

// Batch reconciles the probes that each side passes at the same point of the conversation.
// No probe may be passed twice. A batch that gives nothing is no error.
func (p *Party) Batch(ctx context.Context, conn Conn, trace *csi.Trace) error {
	if bob, ok := p.side.(*agree.Bob); ok {
		bob.Load(trace)
		return p.converse(ctx, conn)
	}
	first, err := p.side.(*agree.Alice).Offer(trace, false)
	if err != nil {
		return err
	}
	return p.converse(ctx, conn, first)
}

// Finish extracts the key. A refusal is no error: it is in the result, and the key is empty.
func (p *Party) Finish(ctx context.Context, conn Conn) (Result, protocol.ChannelKey, error) {
	var out [][]byte
	var err error
	if alice, ok := p.side.(*agree.Alice); ok {
		var first []byte
		first, err = alice.Finish()
		out = append(out, first)
	} else {
		out, err = p.hear(ctx, conn)
	}
	if err == nil {
		err = p.converse(ctx, conn, out...)
	}
	r, key := p.Result(), p.side.Key()
	if err == nil {
		r.Conclude(p.side.Ledger(), key.Key)
	}
	return r, key, err
}

func (p *Party) hear(ctx context.Context, conn Conn) ([][]byte, error) {
	in, err := conn.Receive(ctx)
	if err != nil {
		return nil, err
	}
	return p.side.Step(in)
}

// converse sends out, and goes on answering for as long as a message is due.
func (p *Party) converse(ctx context.Context, conn Conn, out ...[]byte) (err error) {
	for {
		for _, message := range out {
			if err := conn.Send(ctx, message); err != nil {
				return err
			}
		}
		if !p.side.Waiting() {
			return nil
		}
		if out, err = p.hear(ctx, conn); err != nil {
			return err
		}
	}
}

// Result returns the account so far.
func (p *Party) Result() Result { return ResultOf(p.side) }

// ResultOf returns the account so far of an *agree.Alice or an *agree.Bob.
func ResultOf(side machine) Result {
	r := resultOf(side.Ledger())
	if s := side.Series(); s != nil {
		r.Averaged = s.Decimation
	}
	switch side := side.(type) {
	case *agree.Alice:
		audit := side.Audit()
		r.Estimators, r.LeftOut = append(r.Estimators, audit.Estimates()...), new(side.LeftOut())
		if len(r.Estimators) > 0 {
			r.CeilingBits, r.Limit = new(audit.CeilingBits()), new(ledger.Least(r.Estimators).Name)
		}
		r.rest(r.MarginBits/2, audit.EveCoverage())
	case *agree.Bob:
		if r.KeptBits > 0 {
			r.BitDisagreement = new(float64(side.WrongBits()) / float64(r.KeptBits))
		}
	}
	return r
}

// Detail is what a report needs of one side beyond its Result. It is secret.
type Detail struct {
	Series *series.Measured // of the last batch; nil if that had too few probes
	Bits   bitstring.Packed // reconciled and not yet hashed
}

// Detail returns this side's series and bits so far.
func (p *Party) Detail() Detail { return Detail{p.side.Series(), p.side.KeptBits()} }

// Transcript returns the public messages so far.
func (p *Party) Transcript() *agree.Transcript { return p.side.Transcript() }

// OneShot returns one side's fresh probes as a protocol.Sketcher or protocol.Recoverer.
// Only Alice needs a memory.
func OneShot(cfg config.Key, trace *csi.Trace, memory *ledger.Memory) (agree.OneShot, error) {
	s, err := Settings(cfg)
	s.Memory = memory
	return agree.OneShot{Settings: s, Trace: trace}, err
}
