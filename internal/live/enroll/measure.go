package enroll

import (
	"context"
	"errors"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
	"github.com/fadekey/fadekey/protocol/puf"
)

// VotingReadings returns how many of a recording's readings enrolment may use: no more than half,
// so that later boots see others.
func VotingReadings(cfg config.Auth, recorded int) int {
	return max(min(cfg.PUFReadings, recorded/2), 1)
}

// Measure reads the configured PUF and designs its extractor. It refuses with a *fuzzy.Shortfall.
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
	return fuzzy.EnrollFrom(ctx, p.Read, count, cfg.Extractor())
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
