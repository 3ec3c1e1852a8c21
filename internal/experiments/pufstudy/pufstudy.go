// Package pufstudy measures the quality of PUFs, and tries their readings in real handshakes.
package pufstudy

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/rehearsal"
	"github.com/fadekey/fadekey/internal/live/enroll"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
	"github.com/fadekey/fadekey/internal/protocol/pufdump"
	"github.com/fadekey/fadekey/protocol/puf"
)

// liveReadings is how many readings statistics and trials take from a PUF that is no recording.
const liveReadings = 20

// loadChips reads the chips of a recording, or takes readings of a simulated or serial PUF.
func loadChips(ctx context.Context, uri string) ([]pufdump.Chip, error) {
	if path, ok := pufdump.Path(uri); ok {
		return pufdump.LoadAll(path)
	}
	p, err := puf.Open(uri, 0)
	if err != nil {
		return nil, err
	}
	chip := pufdump.Chip{Path: uri}
	for range liveReadings {
		reading, err := p.Read(ctx)
		if err != nil {
			return nil, err
		}
		if chip.Readings = append(chip.Readings, reading); len(reading) != len(chip.Readings[0]) {
			return nil, fmt.Errorf("%s gives readings of different lengths", uri)
		}
	}
	return []pufdump.Chip{chip}, nil
}

func loadChip(ctx context.Context, uri string) (pufdump.Chip, error) {
	chips, err := loadChips(ctx, uri)
	if err != nil {
		return pufdump.Chip{}, err
	}
	return pufdump.Only(uri, chips)
}

// Stats is the quality of a set of chips. Each figure is a share of the cells, averaged over chips.
type Stats struct {
	Ones  float64     `json:"ones"`
	Intra *float64    `json:"intra"` // null without two readings of any chip
	Inter *float64    `json:"inter"` // null without two chips
	Chips []ChipStats `json:"chips"`
}

// ChipStats is the quality of one chip.
type ChipStats struct {
	Path         string         `json:"path"`
	Readings     int            `json:"readings"`
	Cells        int            `json:"cells"`
	Ones         float64        `json:"ones"`
	Intra        *float64       `json:"intra"`
	FromMajority *float64       `json:"from_majority"`
	Copied       float64        `json:"copied"`
	Enrolment    enroll.Verdict `json:"enrolment"`
}

// PUFStats measures the chips that uris name.
func PUFStats(ctx context.Context, cfg config.Auth, uris []string) (Stats, error) {
	var chips []pufdump.Chip
	for _, uri := range uris {
		more, err := loadChips(ctx, uri)
		if err != nil {
			return Stats{}, err
		}
		chips = append(chips, more...)
	}
	var stats Stats
	var intra, inter []float64
	for i, chip := range chips {
		if err := ctx.Err(); err != nil {
			return Stats{}, err
		}
		q := fuzzy.Measure(chip.Readings)
		verdict, err := enroll.Judge(fuzzy.Enroll(chip.Readings[:enroll.VotingReadings(cfg, len(chip.Readings))], cfg.Extractor()))
		if err != nil {
			return Stats{}, fmt.Errorf("%s: %w", chip.Path, err)
		}
		c := ChipStats{
			Path: chip.Path, Readings: len(chip.Readings), Cells: 8 * len(chip.Readings[0]),
			Ones: q.Ones, Copied: q.Copied, Enrolment: verdict,
		}
		if c.Readings > 1 {
			c.Intra, c.FromMajority, intra = &q.Intra, &q.FromMajority, append(intra, q.Intra)
		}
		stats.Chips = append(stats.Chips, c)
		stats.Ones += q.Ones / float64(len(chips))
		for _, other := range chips[:i] {
			inter = append(inter, fuzzy.Distance(chip.Readings, other.Readings))
		}
	}
	stats.Intra, stats.Inter = mean(intra), mean(inter)
	return stats, nil
}

func mean(values []float64) *float64 {
	if len(values) == 0 {
		return nil
	}
	sum := 0.0
	for _, v := range values {
		sum += v
	}
	return new(sum / float64(len(values)))
}

// A Trial counts the readings of one chip that pass for another, or for itself.
type Trial struct {
	Trials   int `json:"trials"`
	Accepted int `json:"accepted"`
	enroll.Verdict
}

// PUFTrial enrols from the first readings of one chip. Then it runs the real handshake, from the
// stores as enrolled, with each reading of the device that enrolment did not see.
func PUFTrial(ctx context.Context, cfg config.Auth, enrolled, device string) (Trial, error) {
	chip, err := loadChip(ctx, enrolled)
	if err != nil {
		return Trial{}, err
	}
	tried := chip
	if device != enrolled {
		if tried, err = loadChip(ctx, device); err != nil {
			return Trial{}, err
		}
	}
	seen := chip.Readings[:enroll.VotingReadings(cfg, len(chip.Readings))]
	e, err := fuzzy.Enroll(seen, cfg.Extractor())
	var trial Trial
	if trial.Verdict, err = enroll.Judge(e, err); err != nil || trial.Refusal != nil {
		return trial, err
	}
	p, err := rehearsal.NewPair(cfg, rand.NewChaCha8([32]byte{}), e)
	if err != nil {
		return trial, err
	}
	// Both sides get one public channel key, so that the PUF alone decides.
	p.Env.MinSecretBits = 0
	var channel protocol.ChannelKey
	for _, reading := range tried.Readings {
		if slices.ContainsFunc(seen, func(s []byte) bool { return slices.Equal(s, reading) }) {
			continue
		}
		m, err := p.Clone().Meet(reading)
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return trial, fmt.Errorf("%s: %w", device, err)
		}
		trial.Trials++
		if err := m.Authenticate(channel, channel); err == nil {
			trial.Accepted++
		} else if !auth.Refused(err) {
			return trial, err
		}
	}
	if trial.Trials == 0 {
		return trial, fmt.Errorf("%s has no reading besides those enrolled; record another power-up", device)
	}
	return trial, nil
}
