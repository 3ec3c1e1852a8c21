// Package noisefloor flags the probes that a wide interferer covered from end to end.
//
// In one burst such an interferer looks like noise, and a detector remembers no others. Only the
// probes before it show that the noise is usually lower.
package noisefloor

import (
	"math"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/dsp/echo"
)

const (
	memory = 16 // probes of one sender on one carrier
	// A probe is flagged if it holds this many times the usual noise,
	riseAbove = 4
	// and more than this share of its signal: less does no harm, and may be distortion.
	harmless = 0.01
	// maxSources bounds the memory that a recording with ever new carriers takes.
	maxSources = 4096
)

// A Watch follows the noise in the pilots of one receiver. The zero value is ready for use.
type Watch struct {
	recent map[source][]level
}

type source struct {
	from      csi.Role
	carrierHz float64
}

type level struct{ signal, noise float64 }

// Check takes the next probe, and flags it as csi.Interfered if its noise is far above that of the
// quietest quarter of those before it.
func (w *Watch) Check(p *csi.Probe) {
	if p.Flags&csi.Clipped != 0 {
		return
	}
	if w.recent == nil || len(w.recent) > maxSources {
		w.recent = map[source][]level{}
	}
	key := source{p.From, p.CarrierHz}
	recent := w.recent[key]
	now := level{math.Pow(10, p.RSSI[0]/10), math.Pow(10, (p.RSSI[0]-p.SNRdB)/10)}
	if len(recent) > 0 && now.noise > max(riseAbove*usualNoise(recent, now.signal), harmless*now.signal) &&
		now.noise > echo.Bound(p.CSI)*now.signal {
		p.Flags |= csi.Interfered
	}
	if len(recent) == memory {
		recent = slices.Delete(recent, 0, 1)
	}
	w.recent[key] = append(recent, now)
}

// usualNoise returns the most noise that the quieter probes would have had with a given signal.
// All of theirs may be distortion, which grows with the signal; were that not allowed for, the
// flags would show where the fading peaks.
func usualNoise(recent []level, signal float64) float64 {
	var bounds [memory]float64
	for i, l := range recent {
		bounds[i] = l.noise * max(1, signal/l.signal)
	}
	slices.Sort(bounds[:len(recent)])
	return bounds[(len(recent)-1)/4]
}
