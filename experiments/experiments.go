// Package experiments runs fadekey's key agreement from Go, with parts of your own.
//
// Get a trace for each side, from a file with [ReadTrace] or from any [radio.Receiver] with
// [Collect], and pass them to [Agree]. [Options] plugs in a quantizer or a code; either goes through
// the same reconciliation and the same entropy ledger as the built-in ones.
//
// What this module exports keeps working in later releases. Key bits do not: a better quantizer
// gives another key from the same recordings.
package experiments

import (
	"context"
	"errors"
	"fmt"

	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/iqscan"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/protocol/agree"
	"github.com/fadekey/fadekey/quantizer"
	"github.com/fadekey/fadekey/radio"
)

// ReadTrace reads one side's probes from any file that `fadekey replay` takes without options.
func ReadTrace(ctx context.Context, path string) (*csi.Trace, error) {
	loaded, err := tracefile.Load(ctx, path, tracefile.Options{})
	if err != nil {
		return nil, err
	}
	return loaded.Trace, nil
}

// Collect reads rx until it returns io.EOF, and returns the probes sent by from, or by anyone if
// that is csi.Unknown. The pilot is taken to be as wide as the sample rate.
func Collect(ctx context.Context, rx radio.Receiver, from csi.Role) (*csi.Trace, error) {
	probes, err := iqscan.FromReceiver(ctx, rx, iqscan.Options{From: from})
	if err != nil {
		return nil, err
	}
	trace, err := csi.ReadAll(probes)
	return trace, errors.Join(err, probes.Close())
}

// Options replace parts of the key agreement. The zero value is what the command line runs.
type Options struct {
	Quantizer quantizer.Quantizer
	Code      codes.Family
	Seed      uint64 // of the public randomness
}

// A Result is the account of one key: SecretBits = EntropyBits - LeakedBits - 64.
// It is an empirical estimate, not a proof.
type Result struct {
	Probes                                       int // paired
	RawBits, EntropyBits, LeakedBits, SecretBits int
	AliceKey, BobKey                             []byte
	// Refusal says why there is no key, and is empty if there is one.
	Refusal string
	// Assumptions lists what the estimate rests on.
	Assumptions []string
}

// Agree runs Alice and Bob, each on their own trace. With Eve's trace, what she can predict is
// taken off the key; without it, she is assumed to know nothing. A refusal is no error.
func Agree(ctx context.Context, alice, bob, eve *csi.Trace, opt Options) (Result, error) {
	if err := errors.Join(check("Alice", alice), check("Bob", bob)); err != nil {
		return Result{}, err
	}
	if eve != nil {
		if err := check("Eve", eve); err != nil {
			return Result{}, err
		}
	}
	if opt.Code != nil && opt.Code.MaxLen() < quantizer.MaxWidth {
		return Result{}, fmt.Errorf("the code must take words of at least %d bits", quantizer.MaxWidth)
	}
	run, err := replay.Agree(ctx, config.Default().Key, alice, bob, eve, replay.Options{Seed: opt.Seed, Plug: func(s *agree.Settings) {
		s.Quantizer = opt.Quantizer
		if opt.Code != nil {
			s.Code = opt.Code
		}
	}})
	if err != nil {
		return Result{}, err
	}
	r := Result{run.Probes, run.RawBits, run.EntropyBits, run.LeakedBits, run.SecretBits, run.AliceKey.Key, run.BobKey.Key, "", run.Assumptions}
	if run.Refusal != nil {
		r.Refusal = *run.Refusal
	}
	return r, nil
}

// check makes sure that a trace built by hand is as its layout says.
func check(whose string, t *csi.Trace) error {
	if t == nil {
		return fmt.Errorf("%s has no trace", whose)
	}
	if t.Unusable != nil && len(t.Unusable) != len(t.Subcarriers) {
		return fmt.Errorf("%s's layout has %d subcarriers and %d Unusable flags", whose, len(t.Subcarriers), len(t.Unusable))
	}
	for i := range t.Probes {
		if p := &t.Probes[i]; len(p.RSSI) != t.RSSIs || len(p.CSI) != t.Paths*len(t.Subcarriers) {
			return fmt.Errorf("%s's probe %d has %d RSSI and %d CSI values; the layout says %d and %d",
				whose, i, len(p.RSSI), len(p.CSI), t.RSSIs, t.Paths*len(t.Subcarriers))
		}
	}
	return nil
}
