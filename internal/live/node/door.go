package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/fadekey/fadekey/internal/pause"
)

const (
	// Connections of peers that have not authenticated. Beyond these Bob says "busy" and hangs up.
	maxStrangers, maxStrangersPerAddress = 256, 64

	// patience is how long a peer that was never heard on the air keeps its place from one who waits.
	// One that was heard has link.timeout.
	patience     = 3 * time.Second
	doorPoll     = 50 * time.Millisecond
	crowdedEvery = 10 * time.Second // between warnings
)

// errBusy reads as what Bob did. Alice tries again after it.
var errBusy = errors.New("is busy with other peers")

// IsBusy reports whether Bob turned this side away for now, through no fault of its own.
func IsBusy(err error) bool { return errors.Is(err, errBusy) }

// A door limits the peers that have not authenticated. Those beyond auth.max_pending or
// auth.max_per_address wait in line, and idle ones make room for them.
type door struct {
	mu           sync.Mutex
	callers      map[netip.Prefix]int
	calls        int
	inside, line []*Session
	warned       time.Time
}

// origin is the address that a limit applies to. An IPv6 host can have a whole /64.
func origin(addr net.Addr) netip.Prefix {
	parsed, _ := netip.ParseAddrPort(addr.String()) // all others share the zero prefix
	ip := parsed.Addr().Unmap()
	prefix, _ := ip.Prefix(min(ip.BitLen(), 64))
	return prefix
}

// knock counts a new connection until release is called.
func (d *door) knock(from netip.Prefix) (release func(), ok bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.calls >= maxStrangers || d.callers[from] >= maxStrangersPerAddress {
		return nil, false
	} else if d.callers == nil {
		d.callers = map[netip.Prefix]int{}
	}
	d.calls++
	d.callers[from]++
	return sync.OnceFunc(func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.calls--
		if d.callers[from]--; d.callers[from] == 0 {
			delete(d.callers, from)
		}
	}), true
}

// enter keeps the peer waiting until there is room, and then tells it to begin.
func (d *door) enter(ctx context.Context, s *Session) error {
	d.mu.Lock()
	d.line = append(d.line, s)
	d.mu.Unlock()
	for told := (time.Time{}); !d.admits(s); {
		if time.Since(told) >= s.syncInterval() {
			if told = time.Now(); s.tellPromptly(ctx, control{Op: opWait}) != nil {
				return fmt.Errorf("%s left while it waited its turn", s.peer)
			}
		}
		if err := pause.For(ctx, doorPoll); err != nil {
			return err
		}
	}
	return s.tell(ctx, control{Op: opReady})
}

// admits lets s in if it is the first in line for whom there is room.
func (d *door) admits(s *Session) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if first := slices.IndexFunc(d.line, func(w *Session) bool { return d.inTheWay(w) == nil }); first >= 0 && d.line[first] == s {
		s.idle.reset(false)
		d.inside, d.line = append(d.inside, s), slices.Delete(d.line, first, first+1)
		return true
	}
	cfg := &s.node.cfg
	for _, other := range d.inTheWay(s) {
		if other.idle.exceeds(patience, cfg.Link.Timeout.Std()) {
			other.evict(errBusy)
		}
	}
	if time.Since(d.warned) > crowdedEvery {
		d.warned = time.Now()
		s.node.warn(fmt.Sprintf("%s must wait: %d peers have yet to authenticate (auth.max_pending, auth.max_per_address)", s.peer, len(d.inside)))
	}
	return false
}

// inTheWay returns the sessions of which one must leave before s can enter.
func (d *door) inTheWay(s *Session) []*Session {
	limits := &s.node.cfg.Auth
	neighbours := slices.DeleteFunc(slices.Clone(d.inside), func(other *Session) bool { return other.origin != s.origin })
	switch {
	case len(neighbours) >= limits.MaxPerAddress:
		return neighbours
	case len(d.inside) >= limits.MaxPending:
		return d.inside
	}
	return nil
}

func (d *door) leave(s *Session) {
	d.mu.Lock()
	defer d.mu.Unlock()
	is := func(other *Session) bool { return other == s }
	d.inside, d.line = slices.DeleteFunc(d.inside, is), slices.DeleteFunc(d.line, is)
}

// idleness is how long a peer has gone without a probe being heard, through its own fault.
type idleness struct {
	mu             sync.Mutex
	since          time.Time
	heard, excused bool
}

func (i *idleness) reset(heard bool) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.since, i.heard = time.Now(), heard
}

// excuse stops the clock until resume is called.
func (i *idleness) excuse() (resume func()) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.excused = true
	sofar := time.Since(i.since)
	return func() {
		i.mu.Lock()
		defer i.mu.Unlock()
		i.since, i.excused = time.Now().Add(-sofar), false
	}
}

func (i *idleness) exceeds(neverHeard, onceHeard time.Duration) bool {
	i.mu.Lock()
	defer i.mu.Unlock()
	if i.heard {
		return !i.excused && time.Since(i.since) > onceHeard
	}
	return !i.excused && time.Since(i.since) > neverHeard
}
