package air

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/fadekey/fadekey/radio/sim"
)

// A FaultKind is something that goes wrong with a radio.
type FaultKind string

// The faults.
const (
	Overflow FaultKind = "overflow" // samples are lost, and the stream goes on
	Stall    FaultKind = "stall"    // the radio neither delivers nor sends, but stays connected
	Jam      FaultKind = "jam"      // the receiver hears only noise at full scale
	Unplug   FaultKind = "unplug"   // the connection drops, and is refused for the length of the fault
)

// FaultKinds lists them.
var FaultKinds = []FaultKind{Overflow, Stall, Jam, Unplug}

// A Fault recurs at random moments.
type Fault struct {
	Kind   FaultKind
	Every  time.Duration // mean time from the end of one to the start of the next
	Length time.Duration
	Places []sim.Place // whose radios; nil means everyone's
}

// ParseFault reads a form such as "stall,every=20s,for=1s,at=bob".
func ParseFault(text string) (Fault, error) {
	parts := strings.Split(text, ",")
	f := Fault{Kind: FaultKind(strings.TrimSpace(parts[0])), Every: 10 * time.Second, Length: 200 * time.Millisecond}
	if !slices.Contains(FaultKinds, f.Kind) {
		return f, fmt.Errorf("%q is not a fault: there are overflow, stall, jam and unplug", f.Kind)
	}
	for _, part := range parts[1:] {
		key, value, _ := strings.Cut(strings.TrimSpace(part), "=")
		place, isPlace := parsePlace(value)
		d, err := time.ParseDuration(value)
		isDuration := err == nil && d >= time.Millisecond
		switch {
		case key == "at" && isPlace:
			f.Places = append(f.Places, place)
		case key == "every" && isDuration:
			f.Every = d
		case key == "for" && isDuration:
			f.Length = d
		default:
			return f, fmt.Errorf("cannot read %q in a fault: write it as stall,every=20s,for=1s,at=bob", part)
		}
	}
	return f, nil
}

func parsePlace(name string) (sim.Place, bool) {
	for place := range sim.Eve + 1 {
		if strings.EqualFold(name, place.String()) {
			return place, true
		}
	}
	return 0, false
}

// A schedule holds the faults to come for one radio.
type schedule struct {
	faults []Fault
	due    []float64 // seconds on the link's clock
	random *rand.Rand
}

func newSchedule(faults []Fault, place sim.Place, now float64, random *rand.Rand) *schedule {
	s := &schedule{random: random}
	for _, f := range faults {
		if f.Places == nil || slices.Contains(f.Places, place) {
			s.faults, s.due = append(s.faults, f), append(s.due, now+s.pause(f))
		}
	}
	return s
}

func (s *schedule) pause(f Fault) float64 { return f.Every.Seconds() * (0.5 + s.random.Float64()) }

// next returns a fault that begins now, if there is one.
func (s *schedule) next(now float64) (Fault, bool) {
	for i, f := range s.faults {
		if now >= s.due[i] {
			s.due[i] = now + f.Length.Seconds() + s.pause(f)
			return f, true
		}
	}
	return Fault{}, false
}
