package setup

const (
	window       = 64 // exchanges
	lossyWindow  = 4  // losses in one that call for the second rung; each later one costs more, and takes more
	longestRest  = 63 // windows
	cleanWindows = 16 // in a row, after which a faster rung gets a try
)

// A Ladder watches the exchanges of a run, and climbs to a slower timing where that cures their
// loss. Loss that it does not cure, as from a weak signal, does not keep it there.
type Ladder struct {
	Rung Rung

	rescue          rescue
	exchanges, lost int
	lostBelow       int  // in the window before a trial; 0 if this is none
	base            Rung // from which the trial began
	clean, failed   int  // windows and trials in a row
	rest, lastRest  int  // windows before the next trial
}

// Note counts an exchange. When a slower rung has proved itself, it returns the share lost before.
func (l *Ladder) Note(completed bool) (cured float64) {
	if l.Rung, cured = l.rescue.note(completed, l.Rung); cured > 0 {
		*l = Ladder{Rung: l.Rung}
		return cured
	} else if l.rescue.active {
		return 0
	}
	if l.exchanges++; !completed {
		l.lost++
	}
	if l.exchanges < window {
		return 0
	}
	lost, below := l.lost, l.lostBelow
	if l.exchanges, l.lost, l.lostBelow, l.clean = 0, 0, 0, l.clean+1; lost > 1 {
		l.clean = 0
	}
	switch {
	case below > 0 && 3*lost <= below:
		l.lastRest, l.failed = 0, 0
		return float64(below) / window
	case below > 0:
		l.failed++
		l.lastRest = min(2*l.lastRest+1, longestRest)
		l.Rung, l.rest = l.base, l.lastRest
	case l.rest > 0:
		l.rest--
	case lost >= lossyWindow*int(l.Rung+1) && l.Rung < TopRung:
		l.base, l.lostBelow = l.Rung, lost
		if l.Rung++; l.failed%2 == 1 && lost >= lossyWindow*int(l.Rung+2) { // one rung was too little
			l.Rung = min(l.Rung+1, TopRung)
		}
	case l.clean >= cleanWindows && l.Rung > 0:
		l.Rung, l.clean = l.Rung-1, 0
	}
	return 0
}
