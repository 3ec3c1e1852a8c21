package report

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"sort"

	"github.com/mjibson/go-dsp/fft"
	"github.com/mjibson/go-dsp/window"
	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/figure"
	"github.com/fadekey/fadekey/internal/quantizer/series"
	"github.com/fadekey/fadekey/radio/iqfile"
)

const (
	segmentLen      = 256
	keptSegments    = 256
	spectrumSamples = 1 << 22
)

// A Spectrum gathers samples for Welch's method. Pilots fill little of the time, so it keeps only
// the strongest segments, and after some four million samples it looks at no more.
// The zero value is ready.
type Spectrum struct {
	rateHz   float64
	seen     int
	segments []segment // strongest first
}

type segment struct {
	energy  float32
	samples []complex64
}

// Add takes a block of consecutive samples.
func (s *Spectrum) Add(samples []complex64, rateHz float64) {
	samples = samples[:min(len(samples), spectrumSamples-s.seen)]
	s.rateHz, s.seen = rateHz, s.seen+len(samples)
	for ; len(samples) >= segmentLen; samples = samples[segmentLen/2:] {
		var next segment
		for _, x := range samples[:segmentLen] {
			next.energy += real(x)*real(x) + imag(x)*imag(x)
		}
		rank := sort.Search(len(s.segments), func(i int) bool { return s.segments[i].energy < next.energy })
		if rank == keptSegments || !(next.energy < math.MaxFloat32) {
			continue
		}
		if len(s.segments) == keptSegments {
			next.samples, s.segments = s.segments[keptSegments-1].samples, s.segments[:keptSegments-1]
		}
		next.samples = append(next.samples[:0], samples[:segmentLen]...)
		s.segments = slices.Insert(s.segments, rank, next)
	}
}

// read takes stretches from all over a recording.
func (s *Spectrum) read(ctx context.Context, r *iqfile.Reader) error {
	const stretches = 64
	info, buf := r.Info(), make([]complex64, spectrumSamples/stretches)
	for from := int64(0); from < info.Samples; from += max(info.Samples/stretches, int64(len(buf))) {
		part, err := r.Section(from, min(from+int64(len(buf)), info.Samples))
		for err == nil {
			block, readErr := part.Read(ctx, buf)
			s.Add(buf[:block.Len], info.RateHz)
			err = readErr
		}
		if !errors.Is(err, io.EOF) {
			return err
		}
	}
	return nil
}

// density returns the mean periodogram in dB of full scale per hertz, from the lowest frequency up.
// go-dsp's Pwelch takes real samples only, so this is built from its window and its FFT.
func (s *Spectrum) density() (hz, dB []float64) {
	hann := window.Hann(segmentLen)
	hz, dB = make([]float64, segmentLen), make([]float64, segmentLen)
	tapered := make([]complex128, segmentLen)
	for _, seg := range s.segments {
		for i, x := range seg.samples {
			tapered[i] = complex128(x) * complex(hann[i], 0)
		}
		for k, x := range fft.FFT(tapered) {
			dB[(k+segmentLen/2)%segmentLen] += real(x)*real(x) + imag(x)*imag(x)
		}
	}
	scale := float64(len(s.segments)) * floats.Dot(hann, hann) * s.rateHz
	for k := range dB {
		hz[k], dB[k] = float64(k-segmentLen/2)*s.rateHz/segmentLen, 10*math.Log10(dB[k]/scale)
	}
	return hz, dB
}

func (s *section) spectrum(views []view) {
	chart := figure.Chart{Title: "Spectrum", X: figure.Axis{Label: "offset from the centre (MHz)"}, Y: figure.Axis{Label: "power density (dBFS/Hz)"}}
	found := false
	for _, v := range views {
		var line figure.Series // an empty one keeps each party's colour
		if v.Spectrum != nil && v.Spectrum.segments != nil {
			line, found = figure.Series{Name: v.name(), Style: figure.Line}, true
			line.X, line.Y = v.Spectrum.density()
			floats.Scale(1e-6, line.X)
		}
		chart.Series = append(chart.Series, line)
	}
	if !found {
		s.response(views)
		return
	}
	s.add("spectrum", "Power spectral density at each receiver", wide, chart.Figure())
	s.notef("The spectrum is Welch's estimate over the %d strongest segments of %d samples, so it shows the bursts and not the pauses.",
		keptSegments, segmentLen)
}

// response stands in for the spectrum where there is CSI but no IQ.
func (s *section) response(views []view) {
	const enough = 4096 // probes
	chart := figure.Chart{Title: "Mean response", X: figure.Axis{Label: "subcarrier"}, Y: figure.Axis{Label: "power about the mean (dB)"}}
	found := false
	for _, v := range views {
		var line figure.Series
		if bins := series.ShapeOf(v.Trace.Layout).Bins; len(bins) > 1 && len(v.index) >= levelSpan {
			line, found = figure.Series{Name: v.name(), Style: figure.Line}, true
			for _, k := range bins {
				stored := slices.Index(v.Trace.Subcarriers, k)
				var powers []float64
				for i := 0; i < len(v.index); i += 1 + len(v.index)/enough {
					if h := v.Trace.Probes[v.index[i]].CSI[stored]; !math.IsNaN(real(h) + imag(h)) {
						powers = append(powers, real(h)*real(h)+imag(h)*imag(h))
					}
				}
				line.X, line.Y = append(line.X, float64(k)), append(line.Y, mean(powers))
			}
			centre := cmp.Or(mean(slices.DeleteFunc(slices.Clone(line.Y), math.IsNaN)), 1)
			for i, power := range line.Y {
				line.Y[i] = 10 * math.Log10(power/centre)
			}
		}
		chart.Series = append(chart.Series, line)
	}
	if !found {
		s.notef("There is no spectrum: that takes IQ samples, and a mean response takes CSI.")
		return
	}
	s.add("response", "Mean power in each subcarrier", wide, chart.Figure())
	s.notef("There are no IQ samples to take a spectrum from. In its place stands the mean power in each subcarrier, on the first antenna path.")
}
