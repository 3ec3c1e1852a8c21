package auth

// An exhaustive search over the real machines. The attacker holds every message ever sent, and at
// each step may start Alice's next run (abandoning the last), hand any message to Alice, to any
// connection still open at Bob or to a new one, or forge a refusal. Not delivering is a drop, and
// delivering late or again is reordering, duplication or replay. Every write may be a crash, before
// or after it is durable. Whenever a machine takes a message, altered copies are tried too. The
// channel key is the same in all runs, which helps the attacker. The bounds are the number of runs,
// and that only once in all is a Hello answered on two connections.

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/internal/protocol/authtest"
)

const (
	maxRuns                 = 3
	still   authtest.Fading = "still"
)

// A packet is a message with what its sender knew.
type packet struct {
	id   int
	data []byte
	run  int           // of Alice's messages
	h    transcript    // the sender's, after this message
	key  [keySize]byte // of the session that Bob accepted with it
}

// A node is one side at one moment. Nodes never change, and equal ones are shared.
type node struct {
	id    int
	alice *Alice
	bob   *Bob
}

// An input is everything that decides a step, so that each is computed once.
type input struct {
	node   *node // nil for a new process or connection
	disk   *string
	packet *packet // nil to start Alice
	run    int     // Alice's run; for Bob, which of the connections opened with this packet
	resume bool
	fault  fault
}

type output struct {
	node    *node // nil once it has ended
	disk    *string
	packet  *packet
	session *Session
	wrote   bool
}

type state struct {
	run         int
	alice       *node
	bobs        []*node
	aliceDisk   *string
	bobDisk     *string
	sent        []*packet
	opened      []int // packets that have opened a connection
	accepted    []int // packets that Bob has accepted
	reopened    bool  // one of them has opened a second connection
	early       [maxRuns + 1]int
	parent      *state
	description string
}

type search struct {
	w       *world
	runs    int
	forgets kind // the write that goes with this message is lost unnoticed: a bug for the search to find

	steps     map[input]output
	disks     map[string]*string
	nodes     map[string]*node
	packets   map[string]*packet
	recovered map[[2]*string]bool
	seen      map[string]bool
	queue     []*state
	altered   int
	violation string
}

func (s *search) failf(at *state, format string, args ...any) {
	if s.violation != "" {
		return
	}
	s.violation = fmt.Sprintf(format, args...)
	for ; at != nil; at = at.parent {
		s.violation += "\n  after " + at.description
	}
}

func intern[T any](table map[string]*T, key string, create func(id int) *T) *T {
	if table[key] == nil {
		table[key] = create(len(table) + 1)
	}
	return table[key]
}

func (s *search) disk(data string) *string {
	return intern(s.disks, data, func(int) *string { return &data })
}

func (s *search) packet(p packet) *packet {
	return intern(s.packets, string(p.data), func(id int) *packet { p.id = id; return &p })
}

func (h handshake) clone() handshake {
	h.channel.Key = slices.Clone(h.channel.Key)
	return h
}

// stepAlice runs a copy of Alice on msg, or starts her.
func (s *search) stepAlice(in input, msg []byte) (a *Alice, d *disk, answer []byte) {
	d = &disk{data: *in.disk, fault: in.fault}
	env := s.w.env
	var err error
	if in.node == nil {
		env.Rand = authtest.Random(fmt.Sprint("alice", in.run))
		a = must(NewAlice(env, d, d.device(), s.w.chip.readings[in.run]))
		if in.resume {
			answer, _ = a.Resume(still, []byte("early"))
		} else {
			answer, _ = a.Hello(still.Key())
		}
		return a, d, answer
	}
	a = new(*in.node.alice)
	env.Rand = authtest.Random(string(a.h[:]))
	a.handshake, a.env, a.wallet, a.device = a.clone(), env, d, a.device.clone()
	a.word, a.refill = slices.Clone(a.word), slices.Clone(a.refill)
	if a.next != nil {
		a.next = new(*a.next)
	}
	if answer, err = a.Receive(msg); err == ErrResumeRefused { //nolint:errorlint // never wrapped
		answer, _ = a.Hello(still.Key())
	}
	return a, d, answer
}

// stepBob runs a copy of a connection on msg, or a new one.
func (s *search) stepBob(in input, msg []byte) (b *Bob, d *disk, answer []byte) {
	d = &disk{data: *in.disk, fault: in.fault}
	env := s.w.env
	env.Rand = authtest.Random(fmt.Sprint("bob", in.run, in.packet.id))
	if in.node != nil {
		b = new(*in.node.bob)
		b.handshake, b.registry, b.credential.response = b.clone(), d, slices.Clone(b.credential.response)
	} else if b = NewBob(env, d); kind(in.packet.data[1]) == kindResume {
		answer, _ = b.Resume(still, msg)
		return b, d, answer
	} else {
		b.Begin(still.Key())
	}
	answer, _ = b.Receive(msg)
	return b, d, answer
}

// run gives msg to a copy of one side.
func (s *search) run(in input, toAlice bool, msg []byte) (machine *handshake, n node, d *disk, answer []byte) {
	if toAlice {
		n.alice, d, answer = s.stepAlice(in, msg)
		return &n.alice.handshake, n, d, answer
	}
	n.bob, d, answer = s.stepBob(in, msg)
	return &n.bob.handshake, n, d, answer
}

func (s *search) step(at *state, in input, toAlice bool) output {
	if out, ok := s.steps[in]; ok {
		return out
	}
	var msg []byte
	if in.packet != nil {
		msg = in.packet.data
	}
	m, n, d, answer := s.run(in, toAlice, msg)
	out := output{disk: s.disk(d.data), session: m.session, wrote: d.writes > 0}
	if answer != nil && kind(answer[1]) != kindRefuse { // the attacker has refusals anyway
		p := packet{data: answer, run: in.run, h: m.h}
		if m.session != nil {
			p.key = m.session.Key
		}
		out.packet = s.packet(p)
	}
	if m.phase != idle && m.phase != established && m.phase != failed {
		out.node = intern(s.nodes, fmt.Sprint(m.phase, m.h, s.aliceState(n)),
			func(id int) *node { n.id = id; return &n })
	}
	s.steps[in] = out

	crashed := out.wrote && (in.fault == crashBefore || in.fault == crashAfter)
	switch {
	case crashed && (out.packet != nil || out.session != nil):
		s.failf(at, "a side acted on a write that failed")
	case out.session != nil && toAlice && out.session.Key != in.packet.key:
		s.failf(at, "Alice accepted a key that Bob does not hold")
	case out.session != nil && !toAlice && m.h != in.packet.h:
		s.failf(at, "Bob accepted a transcript that Alice does not hold")
	}
	if in.fault == noFault && msg != nil && kind(msg[1]) != kindRefuse && (out.packet != nil || out.session != nil) {
		s.alter(at, in, toAlice)
	}
	return out
}

// aliceState is the part of Alice's state that her transcript does not fix.
func (s *search) aliceState(n node) string {
	if n.alice == nil {
		return ""
	}
	return fmt.Sprint(s.disk(string(n.alice.device.Append(nil))), n.alice.tried, n.alice.emergency, n.alice.receipt != nil)
}

// alter requires that changed copies of a message have no more effect than its loss.
func (s *search) alter(at *state, in input, toAlice bool) {
	msg := in.packet.data
	for range 3 {
		s.altered++
		changed := slices.Clone(msg)
		if i := s.altered * 37 % (len(msg) + 1); i < len(msg) { // in turn, every byte
			changed[i] ^= 1 << (s.altered % 8)
		} else {
			changed = changed[:len(msg)-1]
		}
		m, _, d, answer := s.run(in, toAlice, changed)
		// A proof whose second part is altered counts as a wrong PUF response.
		counted := !toAlice && kind(msg[1]) == kindProof && len(d.record().credentials) == len((&disk{data: *in.disk}).record().credentials)
		if m.session != nil || answer != nil && kind(answer[1]) != kindRefuse || d.writes > 0 && !counted {
			s.failf(at, "an altered message of kind %#x had an effect", msg[1])
		}
	}
}

// outcomes calls visit for a step and, if it writes, for both crashes at that write.
func (s *search) outcomes(at *state, in input, toAlice bool, visit func(output, fault)) {
	if in.packet != nil && kind(in.packet.data[1]) == s.forgets {
		in.fault = forget
	}
	out := s.step(at, in, toAlice)
	if visit(out, in.fault); out.wrote {
		for _, in.fault = range []fault{crashBefore, crashAfter} {
			visit(s.step(at, in, toAlice), in.fault)
		}
	}
}

func (s *search) moveAlice(at *state, in input) {
	s.outcomes(at, in, true, func(out output, f fault) {
		if out.node == at.alice && out.disk == at.aliceDisk && in.node != nil {
			return
		}
		next := *at
		next.run, next.alice, next.aliceDisk = in.run, out.node, out.disk
		if out.session != nil && !out.session.EarlyTaken {
			next.early[in.run]++ // she sends it in the session
		}
		if out.packet != nil {
			if alias, ok := aliasIn(out.packet.data); ok && slices.ContainsFunc(at.sent, func(p *packet) bool {
				old, ok := aliasIn(p.data)
				return ok && old == alias
			}) {
				s.failf(at, "an alias was sent twice")
			}
		}
		s.push(at, &next, out, "Alice", in, f)
	})
}

func (s *search) moveBob(at *state, in input) {
	s.outcomes(at, in, false, func(out output, f fault) {
		// A connection that merely ends gives the attacker nothing that ignoring it would not.
		if out.disk == at.bobDisk && out.session == nil && (out.packet == nil || slices.Contains(at.sent, out.packet)) {
			return
		}
		next := *at
		next.bobDisk = out.disk
		next.bobs = slices.DeleteFunc(slices.Clone(at.bobs), func(n *node) bool { return n == in.node || f == crashAfter })
		if out.node != nil {
			next.bobs = append(next.bobs, out.node)
			next.opened, next.reopened = append(slices.Clone(at.opened), in.packet.id), at.reopened || in.run > 0
		}
		if out.session != nil {
			if slices.Contains(at.accepted, in.packet.id) {
				s.failf(at, "Bob accepted one message twice")
			}
			if next.accepted = append(slices.Clone(at.accepted), in.packet.id); out.session.Early != nil {
				next.early[in.packet.run]++
			}
		}
		s.push(at, &next, out, "Bob", in, f)
	})
}

func (s *search) push(at, next *state, out output, who string, in input, f fault) {
	if out.packet != nil && !slices.Contains(at.sent, out.packet) {
		next.sent = append(slices.Clone(at.sent), out.packet)
		slices.SortFunc(next.sent, func(a, b *packet) int { return cmp.Compare(a.id, b.id) })
	}
	if slices.Max(next.early[:]) > 1 {
		s.failf(at, "early data was delivered twice")
	}
	key := fmt.Appendf(nil, "%d %p %p %p %v", next.run, next.alice, next.aliceDisk, next.bobDisk, next.early)
	slices.SortFunc(next.bobs, func(a, b *node) int { return cmp.Compare(a.id, b.id) })
	w := writer(key)
	for _, n := range next.bobs {
		w.u32(uint32(n.id))
	}
	w.u32(0)
	for _, p := range next.sent {
		w.u32(uint32(p.id))
	}
	if s.seen[string(w)] {
		return
	}
	s.seen[string(w)] = true
	next.parent, next.description = at, who+" starts"
	if in.packet != nil {
		next.description = fmt.Sprintf("%s gets kind %#x (packet %d, fault %d)", who, in.packet.data[1], in.packet.id, f)
	}
	s.queue = append(s.queue, next)
}

// recovers requires that an undisturbed run succeeds from the stores of a state.
func (s *search) recovers(at *state) {
	if key := [2]*string{at.aliceDisk, at.bobDisk}; !s.recovered[key] {
		s.recovered[key] = true
		s.w.alice, s.w.bob, s.w.air = disk{data: *at.aliceDisk}, disk{data: *at.bobDisk}, nil
		if v := s.w.visit(still); !v.agreed() {
			s.failf(at, "the device is locked out: alice: %v; bob: %v", v.aliceErr, v.bobErr)
		}
	}
}

func (s *search) expand(at *state, refusals []*packet) {
	s.recovers(at)
	if at.run < s.runs {
		s.moveAlice(at, input{disk: at.aliceDisk, run: at.run + 1})
		s.moveAlice(at, input{disk: at.aliceDisk, run: at.run + 1, resume: true})
	}
	for _, p := range slices.Concat(at.sent, refusals) {
		if at.alice != nil {
			s.moveAlice(at, input{node: at.alice, disk: at.aliceDisk, packet: p, run: at.run})
		}
		for _, n := range at.bobs {
			s.moveBob(at, input{node: n, disk: at.bobDisk, packet: p})
		}
		if !slices.Contains(at.opened, p.id) {
			s.moveBob(at, input{disk: at.bobDisk, packet: p})
		} else if !at.reopened {
			s.moveBob(at, input{disk: at.bobDisk, packet: p, run: 1})
		}
	}
}

// explore returns the first violation within the given number of runs, or "".
func explore(t *testing.T, runs int, forgets kind) string {
	s := &search{
		w: newWorld(t), runs: runs, forgets: forgets,
		steps: map[input]output{}, disks: map[string]*string{}, nodes: map[string]*node{}, packets: map[string]*packet{},
		recovered: map[[2]*string]bool{}, seen: map[string]bool{},
	}
	refusals := []*packet{s.packet(packet{data: Refusal()}), s.packet(packet{data: retryRefusal()})}
	s.queue = []*state{{aliceDisk: s.disk(s.w.alice.data), bobDisk: s.disk(s.w.bob.data), description: "enrolment"}}
	for len(s.queue) > 0 && s.violation == "" {
		at := s.queue[len(s.queue)-1]
		s.queue = s.queue[:len(s.queue)-1]
		s.expand(at, refusals)
	}
	t.Logf("%d runs: %d states, %d distinct steps, %d altered messages, %d undisturbed runs",
		runs, len(s.seen), len(s.steps), s.altered, len(s.recovered))
	return s.violation
}

func TestSearchTwoRuns(t *testing.T) {
	if violation := explore(t, 2, 0); violation != "" {
		t.Fatal(violation)
	}
}

func TestSearchCatchesALostWrite(t *testing.T) {
	for forgets, want := range map[kind]string{kindRefuse: "an alias was sent twice", kindResume: "twice"} {
		if got, _, _ := strings.Cut(explore(t, 2, forgets), "\n"); !strings.Contains(got, want) {
			t.Errorf("losing the write after kind %#x gave %q, want %q", forgets, got, want)
		}
	}
}
