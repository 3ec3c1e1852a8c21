// Package replay runs both sides of a key agreement in one process. Its harness is the only place
// that sees both, so it alone can compare them.
package replay

import (
	"bytes"
	"context"
	"errors"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/bitstring"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/memory"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/agree"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// Options shape a run with both sides in one process.
type Options struct {
	Seed      uint64            // of the public randomness, so that a run repeats
	NotSecret string            // why the key must not be used, if so
	Follow    *agree.Transcript // of a live run, whose batches and randomness to repeat
	Plug      func(*agree.Settings)

	// MoreEves are further recordings of Eve. She is taken to hold them all.
	MoreEves []*csi.Trace
	// RepairBits is the length of a public description of how the traces were mended by looking at
	// their values. It is charged to the key.
	RepairBits int
}

// A Run is the outcome of a key agreement, with what a report shows of it.
type Run struct {
	party.Result
	AliceKey, BobKey protocol.ChannelKey
	Transcript       *agree.Transcript

	// Of the last batch; nil if it had too few probes. EveSeries is aligned with Alice's.
	AliceSeries, BobSeries, EveSeries *series.Measured
	// Bits are the reconciled bits before hashing.
	Bits bitstring.Packed
}

// Details returns what a report shows of Alice, Bob and Eve.
func (r *Run) Details() [3]party.Detail {
	return [3]party.Detail{{Series: r.AliceSeries, Bits: r.Bits}, {Series: r.BobSeries}, {Series: r.EveSeries}}
}

// harness passes messages between the two sides, and is the only place that sees both.
type harness struct {
	settings agree.Settings
	alice    *agree.Alice
	bob      *agree.Bob

	bobWrong, eveWrong, eveBits, eveBlocks int
	information                            *ledger.Information
	probes                                 int // behind information
}

// Agree runs both sides. Eve may be nil. A refusal is no error.
func Agree(ctx context.Context, cfg config.Key, alice, bob, eve *csi.Trace, opt Options) (*Run, error) {
	settings, err := party.Settings(cfg)
	if err != nil {
		return nil, err
	}
	settings.RepairBits, settings.Trusted, settings.Planned = opt.RepairBits, true, opt.Follow == nil
	if opt.Plug != nil {
		opt.Plug(&settings)
	}
	batches, random, err := opt.script(alice, bob)
	if err != nil {
		return nil, err
	}
	h := &harness{settings: settings, alice: agree.NewAlice(settings, random, append([]*csi.Trace{eve}, opt.MoreEves...)...), bob: agree.NewBob(settings)}
	for _, b := range batches {
		if err := h.batch(ctx, b); err != nil {
			return nil, err
		} else if opt.Follow == nil && !b.last { // a live run's batches are small
			memory.Release()
		}
	}
	first, err := h.alice.Finish()
	if err == nil {
		err = h.exchange(ctx, first)
	}
	if err != nil {
		return nil, err
	}
	run := h.run()
	run.Correlation = Correlation(alice, bob)
	if opt.NotSecret != "" {
		run.NotSecret = &opt.NotSecret
	}
	return run, nil
}

func (h *harness) exchange(ctx context.Context, first []byte) error {
	toBob := [][]byte{first}
	for len(toBob) > 0 {
		if err := ctx.Err(); err != nil {
			return err
		}
		toAlice, err := h.bob.Step(toBob[0])
		if err != nil {
			return err
		}
		toBob = toBob[1:]
		for _, message := range toAlice {
			out, err := h.alice.Step(message)
			if err != nil {
				return err
			}
			toBob = append(toBob, out...)
		}
	}
	return nil
}

func (h *harness) batch(ctx context.Context, b batch) error {
	alice, bob := b.probes()
	h.bob.Load(bob)
	first, err := h.alice.Offer(alice, b.last)
	if err == nil {
		err = h.exchange(ctx, first)
	}
	if err != nil || h.alice.Series() == nil {
		return err
	}
	if probes := len(h.alice.Series().Index); probes > h.probes*5/4 { // of the largest batch, or one nearly so
		h.information, h.probes = new(h.alice.Information(h.bob.Series())), probes
	}
	w := h.alice.Word()
	if w == nil {
		return nil
	}
	cells, _ := w.Mask.Cells()
	truth := w.AppendBits(nil, cells)
	h.bobWrong += agree.Distance(truth, h.bob.Guess().AppendBits(nil, cells))
	if overheard := h.alice.Audit().Overheard(); overheard != nil {
		guess, blocks, err := h.alice.Eavesdrop(overheard.Estimate)
		if err != nil {
			return errors.Join(errors.New("playing Eve"), err)
		}
		h.eveWrong += agree.Distance(truth, guess.AppendBits(nil, cells))
		h.eveBits, h.eveBlocks = h.eveBits+len(truth), h.eveBlocks+blocks
	}
	return nil
}

func (h *harness) run() *Run {
	run := &Run{
		Result: party.ResultOf(h.alice), AliceKey: h.alice.Key(), BobKey: h.bob.Key(), Transcript: h.alice.Transcript(),
		AliceSeries: h.alice.Series(), BobSeries: h.bob.Series(), Bits: h.alice.KeptBits(),
	}
	run.Conclude(h.alice.Ledger(), run.AliceKey.Key)
	run.KeysMatch = new(len(run.AliceKey.Key) > 0 && bytes.Equal(run.AliceKey.Key, run.BobKey.Key))
	run.Information = h.information
	if run.RawBits > 0 {
		run.BitDisagreement = new(float64(h.bobWrong) / float64(run.RawBits))
	}
	if overheard := h.alice.Audit().Overheard(); overheard != nil {
		run.EveSeries = overheard.Own
	}
	if h.eveBits > 0 {
		run.Eve = &party.Eve{BitErrorRate: float64(h.eveWrong) / float64(h.eveBits), BlocksDecoded: h.eveBlocks}
	}
	if h.settings.WholeBlocks {
		run.Nominal = &party.Nominal{
			Bits:      (run.Blocks - run.FailedBlocks) * party.NominalBitsPerBlock,
			KeysMatch: run.KeptBits > 0 && bytes.Equal(h.alice.KeptBits().Bytes, h.bob.KeptBits().Bytes),
		}
	}
	return run
}
