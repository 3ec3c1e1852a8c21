package dsp_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
)

// A tally sums up the probes of many links.
type tally struct {
	sent, found, wrong       int
	errorDB, snrDB, cfoError float64 // means; the last is RMS, in spacings
}

func (s tally) share() float64 { return float64(s.found) / float64(s.sent) }

func trials(t *testing.T, count int, w dsp.Waveform, draw func(*rand.Rand) link) tally {
	t.Helper()
	r, d, s := seeded(1), must(dsp.NewDetector(native, w)), tally{sent: count}
	for range count {
		l, seq := draw(r), r.Int64N(dsp.MaxSeq)
		d.Reset(0)
		for i, p := range run(t, d, l.pass(r, burst(native, csi.Bob, seq)), 1000) {
			if i > 0 || w == dsp.Pilot && (p.Seq != seq || p.From != csi.Bob) {
				s.wrong++
				continue
			}
			if late := float64(p.Sample) - l.lead - dsp.PreambleOffset; late < -4 || late > 16 {
				continue
			}
			s.found++
			s.errorDB += l.amplitudeError(p)
			s.snrDB += p.SNRdB
			off := p.CFOHz/spacingHz - 64*l.cfo
			s.cfoError += off * off
		}
	}
	n := float64(s.found)
	s.errorDB, s.snrDB, s.cfoError = s.errorDB/n, s.snrDB/n, math.Sqrt(s.cfoError/n)
	return s
}

// Here 5 dB is the mean over the fading, so many probes arrive well below it.
func TestFoundAtFiveDecibels(t *testing.T) {
	s := trials(t, 1000, dsp.Pilot, func(r *rand.Rand) link { return impaired(r, rayleigh(r, 8, 2), 5) })
	if s.share() < 0.99 || s.wrong > 0 {
		t.Errorf("%+v", s)
	}
}

func TestEachImpairmentAtItsLimit(t *testing.T) {
	for name, worsen := range map[string]func(*link){
		"offset of +4":          func(l *link) { l.cfo = 4.0 / 64 },
		"offset of -4":          func(l *link) { l.cfo = -4.0 / 64 },
		"offset at ambiguity":   func(l *link) { l.cfo = 2.0 / 64 },
		"no offset":             func(l *link) { l.cfo = 0 },
		"DC above the signal":   func(l *link) { l.dc = 0.5 },
		"image at -15 dB":       func(l *link) { l.image = 0.18i },
		"clock off by 1000 ppm": func(l *link) { l.clockPPM = 1000 },
		"three bits":            func(l *link) { l.levels = 4 },
		"first sample":          func(l *link) { l.lead = 0 },
		"echo at 14 samples":    func(l *link) { l.paths = []path{{0, 0.7}, {14, 0.7i}} },
		"notch at the centre":   func(l *link) { l.paths = []path{{0, 0.7}, {1, -0.7}} },
		"clipping":              func(l *link) { l.paths, l.noise = []path{{0, 8}}, 8*l.noise },
	} {
		s := trials(t, 60, dsp.Pilot, func(r *rand.Rand) link {
			l := impaired(r, rayleigh(r, 4, 2), 5).normalized()
			worsen(&l)
			return l
		})
		if s.found < s.sent || s.wrong > 0 {
			t.Errorf("%s: %+v", name, s)
		}
	}
}

// Averaging n symbols on 52 of 64 bins, and keeping only the amplitude, leaves this much noise.
func limitDB(snrDB, n float64) float64 { return -snrDB - 10*math.Log10(2*n*64/52) }

func TestEstimatesReachTheNoiseLimit(t *testing.T) {
	for w, symbols := range map[dsp.Waveform]float64{dsp.Pilot: 8, dsp.WiFi: 2} {
		for _, snrDB := range []float64{5, 25} {
			s := trials(t, 60, w, func(r *rand.Rand) link {
				l := impaired(r, rayleigh(r, 8, 2), snrDB).normalized()
				if w == dsp.WiFi {
					l.image = 0 // two equal symbols cannot tell it from the channel
				}
				return l
			})
			within(t, w.String()+" amplitude error", s.errorDB, limitDB(snrDB, symbols), 1)
			within(t, w.String()+" SNR", s.snrDB, snrDB, 0.5)
			within(t, w.String()+" carrier offset error", s.cfoError, 0, 0.12/(symbols*symbols))
		}
	}
}

func TestAmplitudesIgnoreTheReceiver(t *testing.T) {
	r := seeded(2)
	for range 100 {
		l := impaired(r, rayleigh(r, 8, 2), 200).normalized()
		l.levels, l.clockPPM = 0, between(r, -300, 300)
		probes := detect(t, native, dsp.Pilot, l.pass(r, burst(native, csi.Alice, r.Int64N(dsp.MaxSeq))))
		if len(probes) != 1 {
			t.Fatalf("%d probes through %+v", len(probes), l)
		}
		if e := l.amplitudeError(probes[0]); e > -45 {
			t.Errorf("amplitudes are off by %.1f dB at an offset of %.2f and %.0f ppm", e, 64*l.cfo, l.clockPPM)
		}
		within(t, "RSSI", probes[0].RSSI[0], 20*math.Log10(dsp.BurstRMS), 0.04)
	}
}

func TestPhasesReferToTheReportedSample(t *testing.T) {
	l := link{paths: []path{{0, 0.6i}, {3, 0.8}}, lead: 50}
	p := detect(t, native, dsp.Pilot, l.pass(seeded(1), burst(native, csi.Alice, 1)))[0]
	within(t, "sample", float64(p.Sample), 50+dsp.PreambleOffset, 0)
	for i, k := range must(dsp.NewDetector(native, dsp.Pilot)).Layout().Subcarriers {
		want := 0.6i + cmplx.Rect(0.8, -2*math.Pi*float64(3*k)/64)
		within(t, "distance from the channel", cmplx.Abs(p.CSI[i]-want), 0, 1e-3)
	}
}
