// Package setup decides how two radios are adjusted to each other: gains, carrier offset, and the
// timing of a turn-around. It does no I/O.
//
// Before a batch, Alice sends rounds of a few probes that give no bits. After each round both sides
// move their own receive gain and may ask the other to be louder or softer, and Alice alone moves her
// carrier. All that is said of the channel is how many of a round's probes were heard, and that wish.
package setup

import (
	"time"

	"github.com/fadekey/fadekey/internal/radio/panel"
)

const (
	// RoundProbes is the length of a round.
	RoundProbes = 4
	// MostProbes bounds a search.
	MostProbes = 2048

	longestDeafness = 200 * time.Millisecond
	longestPeriod   = time.Minute
)

// A Step is a stage of a search.
type Step string

// The steps.
const (
	Begin  Step = "begin"
	Review Step = "review" // a round is over
	End    Step = "end"
)

// Terms are what one side tells the other about its radio. Nothing in them can take the other's
// transmitter past its own gain, frequency or duty cycle.
type Terms struct {
	// From Alice.
	Step  Step `json:"step,omitempty"`
	Sweep int  `json:"sweep,omitempty"` // how often every carrier offset has been tried in vain
	Rung  Rung `json:"rung,omitempty"`

	// From either.
	Deaf     time.Duration `json:"deaf_ns,omitempty"`   // see panel.Turnaround
	Period   time.Duration `json:"period_ns,omitempty"` // the shortest that its duty cycle allows
	Switches bool          `json:"switches,omitempty"`  // the rung matters to its radio
	Fixed    bool          `json:"fixed,omitempty"`     // both sides must keep the gains that they were given
	Outcome
}

// Bounded returns t with every figure in its range.
func (t Terms) Bounded() Terms {
	t.Sweep, t.Rung = max(t.Sweep, 0), min(max(t.Rung, 0), TopRung)
	t.Deaf, t.Period = min(max(t.Deaf, 0), longestDeafness), min(max(t.Period, 0), longestPeriod)
	t.Heard, t.Wish = min(max(t.Heard, 0), RoundProbes), min(max(t.Wish, Softer), Louder)
	return t
}

// An Outcome is what one side made of a round.
type Outcome struct {
	Heard int  `json:"heard,omitempty"`
	Wish  Wish `json:"wish,omitempty"`
	Moved bool `json:"moved,omitempty"` // it has changed a gain
}

// A Wish is for the other side's transmit gain.
type Wish int

// The wishes.
const (
	Softer Wish = -1
	Louder Wish = 1
)

// A Rung is a place on the ladder from the fastest timing to the safest.
type Rung int

// TopRung waits as long as SoapyHackRF does, and trusts no more than it does.
const TopRung = Rung(len(rungs) - 1)

const us = time.Microsecond

var rungs = [...]struct{ transfer, guard, margin time.Duration }{
	{800 * us, 400 * us, 0},
	{1600 * us, 800 * us, 1000 * us},
	{3200 * us, 2000 * us, 3000 * us},
	{6500 * us, 6000 * us, 6000 * us},
	{6500 * us, 26000 * us, 26000 * us},
}

// Timing returns the shape of Alice's bursts, or of Bob's, who answers.
func (r Rung) Timing(answers bool) panel.Timing {
	return panel.Timing{Transfer: rungs[r].transfer, Guard: rungs[r].guard, Answers: answers, Padded: r == TopRung}
}

// Delay is at least what the rung adds to the wait for a reply.
func (r Rung) Delay() time.Duration { return 4*rungs[r].transfer + rungs[r].guard + rungs[r].margin }

// Margin is added to the time for which the other side says it is deaf.
func (r Rung) Margin() time.Duration { return rungs[r].margin }
