package checkup

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/internal/units"
)

const pageVersion = 1

// A Page is the outcome of a check. It holds no secret, serial number or address. A nil figure was
// not measured.
type Page struct {
	Version     int       `json:"version"`
	CarriersHz  []float64 `json:"frequencies"`
	RateHz      float64   `json:"rate"`
	BandwidthHz float64   `json:"bandwidth"`

	Alice *Side `json:"alice"`
	Bob   *Side `json:"bob"`

	Reciprocity         *float64 `json:"reciprocity"` // correlation of the two sides' amplitudes
	SecretBitsPerSecond *float64 `json:"secret_bits_per_second"`
	SecondsToKey        *float64 `json:"seconds_to_key"`

	Failure *string  `json:"failure"`
	Advice  []string `json:"advice"`
}

// reciprocity is the mean correlation over subcarriers and carriers, each with its own mean removed.
func reciprocity(alice, bob []reading, carrierOf func(seq int64) float64) *float64 {
	const fewest = 10
	atBob := map[int64]reading{}
	for _, r := range bob {
		atBob[r.Seq] = r
	}
	series := map[float64]*[sharedBins][2][]float64{}
	for _, r := range alice {
		carrier := carrierOf(max(r.Seq, 0))
		if series[carrier] == nil {
			series[carrier] = new([sharedBins][2][]float64)
		}
		for bin, a := range r.Amplitudes {
			if b, pair := atBob[r.Seq].Amplitudes[bin], &series[carrier][bin]; a > 0 && b > 0 {
				pair[0], pair[1] = append(pair[0], float64(a)), append(pair[1], float64(b))
			}
		}
	}
	var correlations []float64
	for _, carrier := range slices.Sorted(maps.Keys(series)) {
		for _, pair := range series[carrier] {
			if len(pair[0]) < fewest {
				continue
			} else if r := stat.Correlation(pair[0], pair[1], nil); !math.IsNaN(r) {
				correlations = append(correlations, r)
			}
		}
	}
	if len(correlations) == 0 {
		return nil
	}
	return new(stat.Mean(correlations, nil))
}

// Beyond these figures there is something to change.
const (
	fewestProbes     = 50
	leastSNRdB       = 20
	mostClipped      = 0.05
	mostInterference = 0.05
	mostLoss         = 0.1
	leastReciprocity = 0.85
)

func (p *Page) advise() {
	p.Advice = []string{}
	say := func(when bool, format string, args ...any) bool {
		if when {
			p.Advice = append(p.Advice, fmt.Sprintf(format, args...))
		}
		return when
	}
	weak, disturbed := false, false
	for i, s := range []*Side{p.Alice, p.Bob} {
		if s == nil {
			continue
		}
		name, other := [...]string{"alice", "bob"}[i], [...]string{"bob", "alice"}[i]
		for _, remark := range s.Remarks {
			say(true, "%s's radio: %s", name, remark)
		}
		weak = say(s.SNRdB != nil && *s.SNRdB < leastSNRdB, "%s hears %s weakly: raise %[2]s's --tx-gain, move closer, or narrow the pilot", name, other) || weak
		say(s.Clipped > mostClipped, "%s's receiver clips: lower %s's --tx-gain or move apart; with radio.fixed_gains, lower --rx-gain", name, other)
		disturbed = say(s.Interfered+s.Hit > mostInterference, "%s hears another transmitter: choose another frequency, or hop", name) || disturbed
	}
	a := p.Alice
	if p.Failure != nil || a == nil {
		return
	}
	if say(a.Heard < fewestProbes, "too few probes to judge by: check for longer with --time-limit") {
		return
	}
	say(a.Loss > mostLoss && !weak && !disturbed, "exchanges are lost though the signal is good: close other programs, and give each radio a USB port of its own")
	say(a.TimingStep > 0, "the fastest turn-around lost pilots, so a slower one was used: close other programs, or remove a PortaPack")
	slow := say(a.GapMS != nil && a.CoherenceMS != nil && *a.GapMS > *a.CoherenceMS/2,
		"the channel changes between a probe and its reply: move more slowly, or use a lower carrier")
	still := say(a.CoherenceMS == nil && (p.SecondsToKey == nil || p.Reciprocity == nil || *p.Reciprocity < leastReciprocity),
		"no coherence time was seen: if nothing moved, carry one radio about, out of the other's sight; if it did, move more slowly")
	say(p.Reciprocity != nil && *p.Reciprocity < leastReciprocity && !slow && !still && !weak && !disturbed,
		"the two directions differ: each radio must send and receive on one antenna")
	say(p.SecondsToKey == nil && len(p.Advice) == 0, "too few probes for a secret bit: check for longer with --time-limit, widen the pilot, or hop")
}

// Rows returns the page as lines of tab-separated cells.
func (p Page) Rows() []string {
	rows := []string{fmt.Sprintf("fadekey check\tversion %d", p.Version)}
	row := func(format string, args ...any) { rows = append(rows, fmt.Sprintf(format, args...)) }
	both := func(name string, cell func(*Side) string) {
		var cells []string
		for _, s := range []*Side{p.Alice, p.Bob} {
			if cells = append(cells, "-"); s != nil {
				cells[len(cells)-1] = cell(s)
			}
		}
		row("%s\t%-22s%s", name, cells[0], cells[1])
	}
	var carriers []string
	for _, hz := range p.CarriersHz {
		carriers = append(carriers, units.Hz(hz).String())
	}
	row("band\t%sHz, a %vHz pilot at %vsps", strings.Join(carriers, ", "), units.Hz(p.BandwidthHz), units.Hz(p.RateHz))
	for i, s := range []*Side{p.Alice, p.Bob} {
		if s != nil {
			row("%s\t%s", [...]string{"alice", "bob"}[i], s.Program)
			row("\t%s", s.Radio)
		}
	}
	row("\t%-22s%s", "at alice", "at bob")
	both("receive gain", func(s *Side) string { return figure("%.0f dB", s.RxGainDB) })
	both("transmit gain", func(s *Side) string { return figure("%.0f dB", s.TxGainDB) })
	both("level", func(s *Side) string { return figure("%.0f dBFS", s.LevelDBFS) })
	both("SNR", func(s *Side) string { return figure("%.0f dB", s.SNRdB) })
	both("carrier moved", func(s *Side) string { return fmt.Sprintf("%+.1f ppm", s.TrimPPM) })
	both("offset left", func(s *Side) string { return figure("%+.0f Hz", s.OffsetHz) })
	both("lost", func(s *Side) string { return fmt.Sprintf("%.1f%% of %d", 100*s.Loss, s.Sent) })
	both("clipped", func(s *Side) string { return fmt.Sprintf("%.1f%%", 100*s.Clipped) })
	both("interference", func(s *Side) string { return fmt.Sprintf("%.1f%% of probes", 100*s.Interfered) })
	both("", func(s *Side) string { return fmt.Sprintf("%.1f%% of subcarriers", 100*s.Hit) })
	both("on air", func(s *Side) string { return fmt.Sprintf("%.1f%% of the time", 100*s.DutyCycle) })
	both("coherence time", func(s *Side) string { return figure("%.0f ms", s.CoherenceMS) })
	if a := p.Alice; a != nil {
		row("gap\t%s, with timing step %d", figure("%.1f ms", a.GapMS), a.TimingStep)
	}
	row("reciprocity\t%s", figure("%.2f", p.Reciprocity))
	row("key rate\t%s", figure("%.1f secret bits a second", p.SecretBitsPerSecond))
	row("first key after\t%s", figure("%.0f s of probing, or one batch if that is longer", p.SecondsToKey))
	if p.Failure != nil {
		row("failed\t%s", *p.Failure)
	} else if len(p.Advice) == 0 {
		row("change\tnothing")
	}
	for _, advice := range p.Advice {
		row("change\t%s", advice)
	}
	return rows
}

func figure(format string, value *float64) string {
	if value == nil {
		return "-"
	}
	return fmt.Sprintf(format, *value)
}
