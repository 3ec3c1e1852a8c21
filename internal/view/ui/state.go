package ui

import (
	"math"
	"slices"
)

// A state is what the page draws. Null stands for a figure that is not known.
type state struct {
	Title       string     `json:"title"`
	Ended       bool       `json:"ended"`
	Heard       int64      `json:"heard"`
	TickSeconds float64    `json:"tick_seconds"`
	SNR         []*float64 `json:"snr_db"` // these three by tick, oldest first
	Level       []*float64 `json:"level_db"`
	Loss        []*float64 `json:"loss"`
	Maps        []heatMap  `json:"maps"`
	Ledger      ledger     `json:"ledger"`
}

// A heatMap has Rows cells for each probe, oldest first. A cell is 0 where there is no value, and
// otherwise 128 plus four times the decibels about the map's mean. Without CSI there is one row.
type heatMap struct {
	Name    string `json:"name"`
	Columns int    `json:"columns"` // when full
	Rows    int    `json:"rows"`
	Cells   []byte `json:"cells"`
}

// state copies the monitor, and does the arithmetic once the run can post again.
func (m *Monitor) state() state {
	parties := make([]receiver, len(m.parties))
	m.mu.Lock()
	copy(parties, m.parties)
	s := state{Title: m.title, Ended: m.ended, Heard: m.heard, TickSeconds: tickEvery.Seconds(), Ledger: m.ledger}
	s.Ledger.Points = slices.Clone(m.ledger.Points)
	ring, newest := m.ticks, m.tickNumber()
	m.mu.Unlock()

	at := func(number int) tick {
		if number < 0 || ring[number%historyTicks].number != number {
			return tick{}
		}
		return ring[number%historyTicks]
	}
	for number := newest - historyTicks + 1; number <= newest; number++ {
		t := at(number)
		var loss *float64
		for back := lossTicks; back > 0 && loss == nil; back-- {
			if earlier := at(number - back); earlier.counted && t.expected > earlier.expected {
				loss = new(min(max(1-float64(t.heard-earlier.heard)/float64(t.expected-earlier.expected), 0), 1))
			}
		}
		s.SNR, s.Level, s.Loss = append(s.SNR, t.snr.value()), append(s.Level, t.level.value()), append(s.Loss, loss)
	}
	for i := range parties {
		s.Maps = append(s.Maps, parties[i].heatMap())
	}
	return s
}

func (a average) value() *float64 {
	if a.count == 0 {
		return nil
	}
	return new(math.Round(10*a.sum/a.count) / 10)
}

func (p *receiver) heatMap() heatMap {
	m := heatMap{Name: p.name, Columns: columns, Rows: max(p.bins, 1), Cells: []byte{}}
	var dB []float64
	var all average
	for i := max(p.count-columns, 0); i < p.count; i++ {
		power, level := p.power[i%columns][:p.bins], p.level[i%columns]
		var mean average
		for _, v := range power {
			mean.add(float64(v))
		}
		// The RSSI stands for the power, which an AGC takes out of the CSI.
		gain := level - 10*math.Log10(mean.sum/mean.count)
		if !drawable(gain) {
			gain = 0
		}
		for _, v := range power {
			dB = append(dB, 10*math.Log10(float64(v))+gain)
		}
		if p.bins == 0 {
			dB = append(dB, level)
		}
	}
	for _, v := range dB {
		all.add(v)
	}
	for _, v := range dB {
		cell := 0.0
		if drawable(v) {
			cell = min(max(128.5+4*(v-all.sum/all.count), 1), 255)
		}
		m.Cells = append(m.Cells, byte(cell))
	}
	return m
}
