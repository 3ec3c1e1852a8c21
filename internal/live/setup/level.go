package setup

import (
	"math"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/radio/panel"
)

const (
	// The mean level of pilots leaves room for the peaks of OFDM and of fading, and little more,
	// since an 8-bit converter has little to spare.
	targetDBFS, levelSlackDB = -18, 4
	// Where no pilot is heard, the highest sample is brought here, whatever it is from.
	targetPeakDBFS, peakSlackDB = -8, 6
	fullScale                   = 0.98

	clippedStepDB, longestStepDB = 12, 20
	wantedSNRdB                  = 33

	// BackOffDB is how far below the user's gain a transmitter begins.
	BackOffDB  = 12
	wishStepDB = 6

	// From this sweep on the peaks are suspected of being another signal's, and gains are just tried.
	blindSweep = 3
)

var blindShares = [...]float64{0.6, 0.4, 0.8, 0.2}

// A Leveller finds one side's receive gain. The zero value is ready for a search.
type Leveller struct {
	// Of this round.
	heard, clipped int
	peak           float64
	// Of the unclipped pilots since the last change of a gain.
	pilots     int
	power, snr float64

	clipsAt *float64 // the lowest gain at which pilots have clipped
}

// Peak notes the highest magnitude of I or Q in a block of samples.
func (l *Leveller) Peak(peak float64) { l.peak = max(l.peak, peak) }

// Hear notes a pilot of the other side's.
func (l *Leveller) Hear(p *csi.Probe) {
	if l.heard++; p.Flags&csi.Clipped != 0 {
		l.clipped++
		return
	}
	l.pilots++
	l.power += math.Pow(10, p.RSSI[0]/10)
	l.snr += math.Pow(10, p.SNRdB/10)
}

// Forget drops what was heard before a gain changed, on either side.
func (l *Leveller) Forget() { *l = Leveller{clipsAt: l.clipsAt} }

// Review ends a round, and returns the receive gain for the next.
func (l *Leveller) Review(g panel.Gain, sweep int) (db float64, o Outcome) {
	o.Heard, db = min(l.heard, RoundProbes), g.DB
	overloaded := l.clipped > 0 || l.heard == 0 && l.peak >= fullScale
	switch {
	case l.heard == 0 && sweep >= blindSweep:
		db = g.Min + (g.Max-g.Min)*blindShares[(sweep-blindSweep)%len(blindShares)]
	case overloaded:
		if db -= clippedStepDB; l.pilots > 0 {
			db += clippedStepDB / 2
		}
		if l.clipped > 0 {
			l.clipsAt = &g.DB
		}
	case l.heard == 0:
		if short := targetPeakDBFS - decibels(l.peak*l.peak); short > peakSlackDB {
			db += min(short, longestStepDB)
		}
	default:
		if short := targetDBFS - decibels(l.power/float64(l.pilots)); math.Abs(short) > levelSlackDB {
			db += min(short, longestStepDB)
		}
		if l.clipsAt != nil { // something beside the pilots may be what fills the converter
			db = min(db, max(*l.clipsAt-levelSlackDB, g.DB))
		}
	}
	switch {
	case overloaded && g.DB <= g.Min:
		o.Wish = Softer
	case !overloaded && (l.heard == 0 || decibels(l.snr/float64(l.pilots)) < wantedSNRdB):
		o.Wish = Louder
	}
	if db = min(max(math.Round(db), g.Min), g.Max); math.Abs(db-g.DB) >= 2 || db < g.DB {
		o.Moved = true
		l.Forget()
	} else {
		db, l.heard, l.clipped, l.peak = g.DB, 0, 0, 0
	}
	return db, o
}

// Grant returns the transmit gain that follows the other side's outcome. It is never above g.Max.
func Grant(g panel.Gain, theirs Outcome) float64 {
	step := wishStepDB * float64(theirs.Wish)
	if theirs.Heard == 0 {
		step *= 2
	}
	return min(max(g.DB+step, g.Min), g.Max)
}

func decibels(power float64) float64 { return 10 * math.Log10(power) }
