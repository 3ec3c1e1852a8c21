package node

import (
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/protocol"
)

// Each batch has a fixed cost, and each look at the ledger widens its confidence interval, so
// batches are few and grow.
const (
	smallestBatch = 400
	batchMargin   = 1.25 // over the probes that the rate so far says are missing
	maxBatches    = 64   // for one key
)

// An Agreement is the outcome of one key agreement, on one side.
type Agreement struct {
	party.Result
	Key    protocol.ChannelKey // empty after a refusal
	Trace  *csi.Trace          // the last batch of probes
	Detail party.Detail
	// Gathered is the account after the probes of Gather alone, or nil if there were none.
	Gathered *party.Result
	// Cost is the probes that Alice sent, or after Gather those that she would have needed.
	Cost int

	exhausted bool // Alice's source has no more probes
}

// Agree probes until the ledger holds Alice's probing.key_bits, or until her time limit, and then
// extracts a key. Both sides call it. A refusal is no error.
func (s *Session) Agree(ctx context.Context) (*Agreement, error) { return s.AgreeOn(ctx, 0) }

// AgreeOn is Agree with Alice probing for at least so many secret bits.
func (s *Session) AgreeOn(ctx context.Context, bits int) (*Agreement, error) {
	n := s.node
	defer func() { s.allowance = 0 }()
	wantedBits := max(bits, n.cfg.Probing.KeyBits)
	side, next, err := s.newParty(wantedBits)
	if err != nil {
		return nil, err
	}
	a := &Agreement{Trace: &csi.Trace{Layout: n.about.Layout}}
	firstSeq := int64(-1)
	if s.gathered != nil {
		a.Trace.Probes, s.gathered, firstSeq = s.gathered, nil, s.firstSeq
		if err := side.Batch(ctx, s, a.Trace); err != nil {
			return nil, err
		}
		a.Gathered = new(side.Result())
	}
	for batches := 0; ; batches++ {
		b, err := next(ctx)
		if err != nil {
			return nil, err
		} else if b == nil {
			break
		} else if batches == maxBatches {
			return nil, fmt.Errorf("%s asks for more than %d batches for one key", s.peer, maxBatches)
		}
		a.Cost += int(b.closing.Count)
		if a.Trace, a.exhausted = b.trace, b.exhausted; firstSeq < 0 {
			firstSeq = b.opening.Seq
		}
		if err := side.Batch(ctx, s, b.trace); err != nil {
			return nil, err
		}
		n.meter.update(true, func(status *Status) { status.SecretBits = side.Result().Balance() })
		if n.options.OnLedger != nil {
			n.options.OnLedger(side.Result())
		}
	}
	if firstSeq < 0 {
		return nil, s.outOfTurn() // an agreement without a batch
	}
	if a.Result, a.Key, err = side.Finish(ctx, s); err != nil {
		return nil, err
	}
	if a.Gathered != nil && a.SecretBits > 0 {
		a.Cost = max(a.Probes*wantedBits/a.SecretBits, smallestBatch)
	}
	a.Detail = side.Detail()
	if n.about.NotSecret != "" {
		a.NotSecret = &n.about.NotSecret
	}
	var keyErr error
	if s.firstSeq = firstSeq; !n.options.HoldKeys {
		keyErr = s.SaveKey(a.Key.Key)
	}
	if keyErr == nil && a.Probes > 0 { // or a peer without a radio could fill the disk
		keyErr = n.files.addTranscript(firstSeq, side.Transcript().Marshal())
	}
	if keyErr != nil {
		return nil, keyErr
	}
	n.conclude(a)
	return a, nil
}

// SaveKey writes a key under the number of the latest agreement or batch, if keys are kept.
func (s *Session) SaveKey(key []byte) error { return s.node.files.addKey(s.firstSeq, key) }

// Memory holds what this node has measured so far, which earns nothing a second time.
func (s *Session) Memory() *ledger.Memory { return s.memory }

// UseMemory replaces the node's memory with one that outlives it.
func (s *Session) UseMemory(m *ledger.Memory) { s.memory = m }

// NotSecret says why keys from this session are not secret, if they are not.
func (s *Session) NotSecret() string { return s.node.about.NotSecret }

// newParty returns this side of the agreement, and what gives its next batch, or nil after the last.
func (s *Session) newParty(wantedBits int) (*party.Party, func(context.Context) (*batch, error), error) {
	cfg := &s.node.cfg
	if s.node.role == Bob {
		side, err := party.NewBob(cfg.Key)
		return side, func(ctx context.Context) (*batch, error) {
			c, err := s.expect(ctx, opProbe, opFinish)
			if err != nil || c.Op == opFinish {
				return nil, err
			}
			return s.follow(ctx, c)
		}, err
	}
	side, err := party.NewAlice(cfg.Key, rand.Reader, s.Memory())
	deadline := time.Now().Add(cfg.Probing.TimeLimit.Std())
	sent, batches, exhausted := len(s.gathered), 0, false
	return side, func(ctx context.Context) (*batch, error) {
		account := side.Result()
		if batches++; sent > 0 && (account.Balance() >= wantedBits || exhausted || batches > maxBatches || time.Now().After(deadline)) {
			return nil, s.tell(ctx, control{Op: opFinish})
		}
		b, err := s.lead(ctx, batchSize(sent, account, wantedBits), deadline)
		if err == nil {
			sent, exhausted = sent+max(int(b.closing.Count), 1), b.exhausted
		}
		return b, err
	}, err
}

// batchSize aims to end the agreement with the next batch, but at most trebles the probes sent.
func batchSize(sent int, account party.Result, wantedBits int) int {
	size := 2 * sent
	if earned := float64(account.EntropyBits - account.LeakedBits); earned > 0 {
		size = int(min(float64(size), batchMargin*float64(wantedBits-account.Balance())*float64(sent)/earned))
	}
	return max(size, sent/4, smallestBatch)
}

func (n *Node) conclude(a *Agreement) {
	n.meter.update(true, func(s *Status) {
		if s.SecretBits = 0; a.Refusal == nil {
			s.Keys++
		} else {
			s.Refusals++
		}
		if n.options.OnKey != nil {
			n.options.OnKey(a)
		}
	})
}
