// Package ui serves the live view of a run: CSI, SNR, loss and the growing ledger.
//
// A run posts to a [Monitor], and a [Server] shows that to whoever holds its token.
package ui

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/protocol/agree"
)

const (
	columns      = 160 // probes on show, for each party
	rows         = 64
	historyTicks = 120
	tickEvery    = 500 * time.Millisecond
	lossTicks    = 6 // loss is counted over this many
	ledgerPoints = 64
	// A receiver that hears several senders or carriers shows one, until that has been silent this long.
	patience = 2 * time.Second
)

// A Monitor holds the recent past of a run, in bounded memory. It is safe for concurrent use, and
// no method waits for a viewer.
type Monitor struct {
	title string
	now   func() time.Time
	began time.Time

	mu      sync.Mutex
	parties []receiver
	ticks   [historyTicks]tick // a ring, by number
	heard   int64
	ledger  ledger
	ended   bool
}

// A receiver is the latest probes of one receiver, as powers.
type receiver struct {
	name      string
	from      csi.Role
	carrierHz float64
	heardAt   time.Time

	count int
	bins  int
	power [columns][rows]float32
	level [columns]float64 // dB; NaN without an RSSI
}

// A tick sums up what the first party heard in one interval.
type tick struct {
	number          int
	snr, level      average
	expected, heard int64 // since the start of the run, as last told
	counted         bool
}

type average struct{ sum, count float64 }

func (a *average) add(v float64) {
	if drawable(v) {
		a.sum, a.count = a.sum+v, a.count+1
	}
}

func drawable(v float64) bool { return math.Abs(v) < 1e30 }

// NewMonitor returns an empty monitor for the named parties. SNR and loss are those of the first.
func NewMonitor(title string, parties ...string) *Monitor {
	m := &Monitor{title: title, now: time.Now, began: time.Now(), parties: make([]receiver, len(parties))}
	for i, name := range parties {
		m.parties[i].name = name
	}
	return m
}

func (m *Monitor) tickNumber() int { return int(m.now().Sub(m.began) / tickEvery) }

func (m *Monitor) tick() *tick {
	number := m.tickNumber()
	t := &m.ticks[number%historyTicks]
	if t.number != number {
		*t = tick{number: number}
	}
	return t
}

// Probe posts what a party measured. It does not allocate or keep p.
func (m *Monitor) Probe(who int, layout *csi.Layout, p *csi.Probe) {
	m.mu.Lock()
	defer m.mu.Unlock()
	level := math.NaN()
	if len(p.RSSI) > 0 {
		level = p.RSSI[0]
	}
	to, now := &m.parties[who], m.now()
	if now.Sub(to.heardAt) > patience {
		to.from, to.carrierHz = p.From, p.CarrierHz
	}
	if who == 0 && p.From == to.from {
		t := m.tick()
		if t.level.add(level); layout.Fields.Has(csi.HasSNR) {
			t.snr.add(p.SNRdB)
		}
	}
	if p.From != to.from || p.CarrierHz != to.carrierHz {
		return
	}
	column := to.count % columns
	to.heardAt, to.count, to.bins, to.level[column] = now, to.count+1, 0, level
	stored := min(len(layout.Subcarriers), len(p.CSI))
	for k := 0; k < stored; k += (stored + rows - 1) / rows {
		if h := p.CSI[k]; layout.Unusable == nil || !layout.Unusable[k] {
			to.power[column][to.bins] = float32(real(h)*real(h) + imag(h)*imag(h))
			to.bins++
		}
	}
}

// Count posts how many probes the first party should have heard so far, and how many it has.
func (m *Monitor) Count(expected, heard int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	t := m.tick()
	t.expected, t.heard, t.counted, m.heard = expected, heard, true, heard
}

// A ledger is the account of the latest key. It holds nothing of the key but its fingerprint.
type ledger struct {
	Points      []point `json:"points"`
	Wanted      int     `json:"wanted"`
	Closed      bool    `json:"closed"`
	Keys        int     `json:"keys"`
	Fingerprint *string `json:"fingerprint"`
	Refusal     *string `json:"refusal"`
	NotSecret   *string `json:"not_secret"`
	Assumes     *string `json:"assumes"`

	Assumptions []string       `json:"assumptions"`
	CeilingBits *int           `json:"ceiling_bits"`
	LimitedBy   *string        `json:"limited_by"`
	LeftOut     *agree.LeftOut `json:"left_out"`
	Confidence  float64        `json:"confidence"`
}

type point struct {
	Probes  int `json:"probes"`
	Entropy int `json:"entropy"`
	Leaked  int `json:"leaked"`
	Margin  int `json:"margin"`
	Balance int `json:"balance"`
}

// Want shows a ledger, with the secret bits that the run is after.
func (m *Monitor) Want(bits int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.ledger.Wanted = bits
}

// Ledger posts the account of the key under way.
func (m *Monitor) Ledger(r party.Result) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if l := &m.ledger; l.Closed {
		*l = ledger{Wanted: l.Wanted, Keys: l.Keys}
	}
	m.ledger.add(r)
}

// Key posts the key or the refusal that ends an account.
func (m *Monitor) Key(r party.Result) {
	m.Ledger(r)
	m.mu.Lock()
	defer m.mu.Unlock()
	l := &m.ledger
	if l.Closed, l.Fingerprint, l.Refusal, l.NotSecret = true, r.Fingerprint, r.Refusal, r.NotSecret; r.Refusal == nil {
		l.Keys++
	}
}

func (l *ledger) add(r party.Result) {
	l.Points = slices.DeleteFunc(l.Points, func(p point) bool { return p.Probes >= r.Probes })
	if len(l.Points) == ledgerPoints {
		l.Points = slices.Delete(l.Points, 0, 1)
	}
	l.Points, l.Assumes = append(l.Points, point{r.Probes, r.EntropyBits, r.LeakedBits, r.MarginBits, r.Balance()}), r.Assumes
	l.Assumptions, l.CeilingBits, l.LimitedBy, l.LeftOut, l.Confidence = r.Assumptions, r.CeilingBits, r.Limit, r.LeftOut, r.Confidence
}

// Follow adds the monitor to the callbacks of a live node. The node must not run before *layout is set.
func (m *Monitor) Follow(o *node.Options, role node.Role, layout *csi.Layout) {
	o.OnProbe = node.Also(o.OnProbe, func(p *csi.Probe) { m.Probe(0, layout, p) })
	o.OnLedger = node.Also(o.OnLedger, m.Ledger)
	o.OnKey = node.Also(o.OnKey, func(a *node.Agreement) { m.Key(a.Result) })
	o.OnStatus = node.Also(o.OnStatus, func(s node.Status) {
		if role == node.Eve {
			s.Sent *= 2 // she hears both directions
		}
		m.Count(s.Sent, s.Heard)
	})
}
