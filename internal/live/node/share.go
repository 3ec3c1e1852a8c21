package node

import (
	"context"
	"slices"
	"sync"
	"time"
)

// Bob has one radio and one memory for all his peers, who must probe before they can prove anything.
const (
	// While others wait, a session has the radio for one slice at a time,
	slice = 2 * time.Second
	// loses it sooner if no probe of its is heard,
	idleSlice = time.Second
	// and then lets those go first who join the queue within this time.
	idlePenalty = 20 * time.Second
	// stallLimit bounds each use of the link by a session that has the radio or is queuing for it.
	stallLimit = 3 * time.Second

	// probePool is about how many probes Bob holds for all his peers together.
	probePool = 1 << 14
)

// A share divides Bob's radio and memory among sessions.
type share struct {
	mu    sync.Mutex
	queue []*place // by rank
	held  int      // probes
}

// A place is one session's in the queue for the radio.
type place struct {
	rank  time.Time
	first chan struct{} // closed when it has come to the front
	once  sync.Once
}

func (sh *share) join(rank time.Time) *place {
	p := &place{rank: rank, first: make(chan struct{})}
	sh.rearrange(func() {
		sh.queue = append(sh.queue, p)
		// Whoever is at the front is already reaching for the radio.
		slices.SortStableFunc(sh.queue[1:], func(a, b *place) int { return a.rank.Compare(b.rank) })
	})
	return p
}

func (sh *share) leave(p *place) {
	sh.rearrange(func() { sh.queue = slices.DeleteFunc(sh.queue, func(q *place) bool { return q == p }) })
}

func (sh *share) rearrange(change func()) {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if change(); len(sh.queue) > 0 {
		front := sh.queue[0]
		front.once.Do(func() { close(front.first) })
	}
}

func (sh *share) contended() bool {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	return len(sh.queue) > 0
}

// awaitTurn takes the radio, and keeps the peer waiting while other sessions have it.
func (s *Session) awaitTurn(ctx context.Context) error {
	rank := time.Now()
	if s.wasIdle {
		rank = rank.Add(idlePenalty)
	} else {
		defer s.idle.excuse()()
	}
	p := s.node.share.join(rank)
	defer s.node.share.leave(p)
	var turn chan struct{}
	for first := p.first; ; {
		select {
		case <-first:
			first, turn = nil, s.node.turn
		case turn <- struct{}{}:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(s.syncInterval()):
			if err := s.tellPromptly(ctx, control{Op: opWait}); err != nil {
				return err
			}
		}
	}
}

// grant returns how many of the probes that Alice asks for Bob will answer: up to half of what is
// left of the pool, and always enough to make progress.
func (s *Session) grant(asked int64) int64 {
	sh := &s.node.share
	s.hold(len(s.gathered))
	sh.mu.Lock()
	defer sh.mu.Unlock()
	granted := min(int(asked), max((probePool-sh.held)/2, smallestBatch))
	sh.held, s.held = sh.held+granted, s.held+granted
	return int64(granted)
}

// hold says how many probes the session keeps in memory.
func (s *Session) hold(probes int) {
	sh := &s.node.share
	sh.mu.Lock()
	defer sh.mu.Unlock()
	sh.held, s.held = sh.held+probes-s.held, probes
}
