package node

import (
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/csi"
)

const (
	// Long enough for two HackRFs at 2 Msps, the slowest pair.
	longestTimeout = 1500 * time.Millisecond
	timeoutSlack   = 5 * time.Millisecond
	// Losses in a row that chance explains. Beyond them the timeout doubles, in case it is the cause.
	missesBeforeBackOff = 6
	pacerMemory         = 32
	gapMemory           = 512
)

// A pacer learns how long Bob's replies take.
type pacer struct {
	sends       []sending
	waits, gaps []float64 // seconds, the latest few
	lastGap     float64
	misses      int // probes since the last reply
	excused     int // of those, the ones sent with another timing
	lastReply   time.Time
}

type sending struct {
	seq int64
	at  time.Time
}

func remember[T any](latest []T, v T) []T {
	if len(latest) == pacerMemory {
		latest = slices.Delete(latest, 0, 1)
	}
	return append(latest, v)
}

func quantile(values []float64, q float64) float64 {
	if len(values) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)))]
}

// resume keeps the pause between two batches from counting as silence.
func (p *pacer) resume(now time.Time) {
	if p.misses < missesBeforeBackOff {
		p.lastReply = now
	}
}

func (p *pacer) sent(seq int64, at time.Time) {
	p.sends = remember(p.sends, sending{seq, at})
	p.misses++
}

// answered notes a reply that began age seconds ago. The wait for it,
// less that age, is the gap between the two directions.
func (p *pacer) answered(seq int64, now time.Time, age float64) {
	if i := slices.IndexFunc(p.sends, func(s sending) bool { return s.seq == seq }); i >= 0 {
		wait := now.Sub(p.sends[i].at).Seconds()
		p.lastGap = max(wait-age, 0)
		p.waits, p.gaps = remember(p.waits, wait), append(p.gaps[max(len(p.gaps)-gapMemory, 0):], p.lastGap)
		p.misses, p.excused, p.lastReply = 0, 0, now
	}
}

// retimed takes a change of timing, which delays replies by up to so much more, or less.
func (p *pacer) retimed(more time.Duration) {
	if p.excused = p.misses; more > 0 {
		floats.AddConst(more.Seconds(), p.waits)
	}
}

// timeout returns fixed, unless that is 0.
func (p *pacer) timeout(fixed time.Duration) time.Duration {
	if fixed > 0 {
		return fixed
	} else if len(p.waits) == 0 {
		return longestTimeout
	}
	usual := p.usual()
	return min(usual<<min(max(p.misses-p.excused-missesBeforeBackOff, 0), 10), max(usual, longestTimeout))
}

// usual is longer than nearly every reply has taken.
func (p *pacer) usual() time.Duration {
	return time.Duration(1.5*quantile(p.waits, 0.9)*float64(time.Second)) + timeoutSlack
}

// replyBegan returns when the reply to the last probe came on the air, or else would have.
func (p *pacer) replyBegan() time.Time {
	if len(p.sends) == 0 {
		return time.Time{}
	}
	return p.sends[len(p.sends)-1].at.Add(time.Duration(p.lastGap * float64(time.Second)))
}

// unanswered reports whether the air has been silent for too long and for too many probes.
func (p *pacer) unanswered(limit time.Duration, now time.Time) bool {
	return p.misses >= missesBeforeBackOff && now.Sub(p.lastReply) > limit
}

func (p *pacer) gapSeconds() float64 { return quantile(p.gaps, 0.5) }

// A follower tells Eve, who is not party to the TCP link, which probe to tune for. She moves on
// after each reply, or when it is overdue. When she has lost the thread she stays where she is,
// since the hop list comes round to her.
type follower struct {
	period   float64 // seconds; measured once probes have been heard
	patience int     // probes that she misses before she stays

	periods []float64
	last    csi.Probe // the newest of Alice's
	next    int64
	moveAt  float64 // when she gives up on next
	misses  int
}

func (f *follower) heard(p *csi.Probe) {
	f.misses = 0
	if p.From == csi.Bob {
		f.next, f.moveAt = p.Seq+1, p.Time+1.3*f.period
		return
	}
	if f.last.From == csi.Alice && p.Seq > f.last.Seq {
		f.periods = remember(f.periods, (p.Time-f.last.Time)/float64(p.Seq-f.last.Seq))
		f.period = quantile(f.periods, 0.5)
	}
	f.last = csi.Probe{From: p.From, Seq: p.Seq, Time: p.Time}
	f.next, f.moveAt = p.Seq, p.Time+0.75*f.period
}

func (f *follower) expected(now float64) int64 {
	if f.moveAt > 0 && now > f.moveAt && f.misses < f.patience {
		f.next, f.moveAt, f.misses = f.next+1, f.moveAt+f.period, f.misses+1
	}
	return f.next
}
