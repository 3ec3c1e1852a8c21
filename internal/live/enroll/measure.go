package enroll

import (
	"context"
	"errors"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
	"github.com/fadekey/fadekey/internal/protocol/store"
	"github.com/fadekey/fadekey/protocol/puf"
)

// VotingReadings returns how many of a recording's readings enrolment may use: no more than half,
// so that later boots see others.
func VotingReadings(cfg config.Auth, recorded int) int {
	return max(min(cfg.PUFReadings, recorded/2), 1)
}

// Measure reads the configured PUF and designs its extractor, which may keep the layout of the
// store at cfg.Store. It refuses with a *fuzzy.Shortfall.
func Measure(ctx context.Context, cfg config.Auth) (*fuzzy.Enrolment, error) {
	p, err := puf.Open(cfg.PUF, 0)
	if err != nil {
		return nil, err
	}
	return MeasurePUF(ctx, cfg, p)
}

// MeasurePUF is Measure for a PUF that is already open.
func MeasurePUF(ctx context.Context, cfg config.Auth, p puf.PUF) (*fuzzy.Enrolment, error) {
	count := cfg.PUFReadings
	if recording, ok := p.(interface{ Len() int }); ok {
		count = VotingReadings(cfg, recording.Len())
	}
	opt := cfg.Extractor()
	opt.Earlier = storedLayout(cfg.Store)
	return fuzzy.EnrollFrom(ctx, p.Read, count, opt)
}

// storedLayout returns the layout in a device's store, or none if that is absent or unreadable.
// Whether such a store may be replaced is checked when it is.
func storedLayout(path string) fuzzy.Layout {
	wallet, err := store.OpenWallet(path)
	if err != nil {
		return fuzzy.Layout{}
	}
	defer func() { _ = wallet.Close() }()
	device, err := wallet.Load()
	if err != nil {
		return fuzzy.Layout{}
	}
	defer device.Erase()
	return device.Layout()
}

// A Verdict is what enrolment makes of a PUF.
type Verdict struct {
	fuzzy.Account
	MissingBits int     `json:"missing_bits"`
	Refusal     *string `json:"refusal"`
}

// Judge turns the results of an enrolment into a Verdict, and passes on errors other than a shortfall.
func Judge(e *fuzzy.Enrolment, err error) (Verdict, error) {
	if short, ok := errors.AsType[*fuzzy.Shortfall](err); ok {
		return Verdict{short.Account, short.Missing(), new(short.Error())}, nil
	} else if err != nil {
		return Verdict{}, err
	}
	return Verdict{Account: e.Account}, nil
}
