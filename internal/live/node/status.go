package node

import (
	"sync"
	"time"

	"github.com/fadekey/fadekey/csi"
)

const statusEvery = 200 * time.Millisecond

// A Status says how a node is doing. Its figures cover its whole run, but for SecretBits.
type Status struct {
	Sent            int64    `json:"probes_sent"`  // by Alice, as far as this node can tell
	Heard           int64    `json:"probes_heard"` // and kept; Eve counts both directions
	Loss            float64  `json:"loss"`
	Seconds         float64  `json:"probing_seconds"`
	ProbesPerSecond float64  `json:"probes_per_second"`
	SNRdB           *float64 `json:"snr_db"`           // of the latest hundred probes or so
	GapMS           *float64 `json:"gap_ms"`           // from a probe to its reply, on the air
	CoherenceMS     *float64 `json:"coherence_ms"`     // null if the channel is still, or faster than the probes
	TransmitSeconds float64  `json:"transmit_seconds"` // for which the transmitter has been on, at most
	DutyCycle       float64  `json:"duty_cycle"`       // that, as a share of the time since its first burst
	RxGainDB        *float64 `json:"rx_gain_db"`       // as searched; null if it cannot be moved
	TxGainDB        *float64 `json:"tx_gain_db"`
	TrimPPM         float64  `json:"trim_ppm"`    // by which Alice has moved her carrier to Bob's
	TimingStep      int      `json:"timing_step"` // 0 is the fastest turn-around
	Keys            int      `json:"keys"`
	Refusals        int      `json:"refusals"`
	SecretBits      int      `json:"-"` // in the ledger of the key under way; may be negative
}

// A meter keeps a node's Status. It is safe for concurrent use.
type meter struct {
	report   func(Status)
	bothWays bool // each probe sent should be heard twice

	mu         sync.Mutex
	counts     Status
	began      time.Time // of the batch under way, if there is one
	reported   time.Time
	snr        float64
	snrSamples int
}

// update changes the counts, and reports them if that is urgent or due.
func (m *meter) update(urgent bool, change func(*Status)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change(&m.counts)
	if m.report != nil && (urgent || time.Since(m.reported) >= statusEvery) {
		m.reported = time.Now()
		m.report(m.derive())
	}
}

func (m *meter) start() { m.update(false, func(*Status) { m.began = time.Now() }) }

func (m *meter) stop() {
	m.update(false, func(s *Status) { s.Seconds, m.began = s.Seconds+time.Since(m.began).Seconds(), time.Time{} })
}

// count notes probes that were sent, heard or not.
func (m *meter) count(sent int64) { m.update(false, func(s *Status) { s.Sent += sent }) }

func (m *meter) add(p *csi.Probe, fields csi.Fields) {
	m.update(false, func(s *Status) {
		if s.Heard++; fields.Has(csi.HasSNR) {
			m.snrSamples = min(m.snrSamples+1, 100)
			m.snr += (p.SNRdB - m.snr) / float64(m.snrSamples)
		}
	})
}

func (m *meter) status() Status {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.derive()
}

func (m *meter) derive() Status {
	s := m.counts
	if !m.began.IsZero() {
		s.Seconds += time.Since(m.began).Seconds()
	}
	if s.Seconds > 0 {
		s.ProbesPerSecond = float64(s.Heard) / s.Seconds
	}
	if expected := float64(s.Sent); expected > 0 {
		if m.bothWays {
			expected *= 2
		}
		s.Loss = max(1-float64(s.Heard)/expected, 0)
	}
	if m.snrSamples > 0 {
		s.SNRdB = new(m.snr)
	}
	return s
}
