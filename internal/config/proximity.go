package config

import (
	"cmp"

	"github.com/fadekey/fadekey/internal/protocol/proximity"
)

// Proximity is the [proximity] section: the room's path loss, Alice's map and both sides' checks.
type Proximity struct {
	Preset string   `toml:"preset" comment:"the paper's path loss for an auditorium or a library; the next three keys override it"`
	P0     *float64 `toml:"p0_db,omitempty" comment:"mean RSSI at 1 m"`
	N      *float64 `toml:"n,omitempty" comment:"path-loss exponent"`
	Sigma  *float64 `toml:"sigma_db,omitempty" comment:"standard deviation of the filtered RSSI about the model"`
	Offset float64  `toml:"offset_db" comment:"calibration, added to the RSSI of every probe"`

	KalmanQ      float64 `toml:"kalman_q" comment:"process variance of the RSSI filter"`
	KalmanSigmaR float64 `toml:"kalman_sigma_r" comment:"standard deviation of its measurement noise"`
	Readings     int     `toml:"readings" comment:"readings at each position; the filter's output after the last decides"`

	RoomM          []float64 `toml:"room_m" comment:"the map: the room's extent in x and y from one corner"`
	BobM           []float64 `toml:"bob_m" comment:"Bob's place on it"`
	Positions      int       `toml:"positions" comment:"how many positions Alice draws"`
	Tolerance      float64   `toml:"tolerance_m" comment:"a transmitter this far from Bob's place is to be refused"`
	FalseReject    float64   `toml:"false_reject" comment:"how often Bob himself may be refused"`
	MaxFalseAccept float64   `toml:"max_false_accept" comment:"refuse when the positions would pass an impostor more often than this"`
	RequireWalk    bool      `toml:"require_walk" comment:"Alice does not authenticate without the walk; Bob turns away a device that makes none"`

	MaxDistance float64 `toml:"max_distance_m" comment:"Bob refuses a device that seems farther away; 0 turns his check off"`
}

func defaultProximity() Proximity {
	filter := proximity.PaperFilter
	return Proximity{
		Preset:  "auditorium",
		KalmanQ: filter.Q, KalmanSigmaR: filter.SigmaR, Readings: filter.Readings,
		RoomM: []float64{12, 8}, BobM: []float64{4, 3},
		Positions: 32, Tolerance: 2, FalseReject: 0.01, MaxFalseAccept: 0.5,
	}
}

func (p Proximity) validate() error {
	_, known := proximity.Presets[p.Preset]
	if err := cmp.Or(
		require(known, "proximity.preset", "is %q; it must be auditorium or library", p.Preset),
		require(len(p.RoomM) == 2, "proximity.room_m", "must be two numbers, such as [12, 8]"),
		require(len(p.BobM) == 2, "proximity.bob_m", "must be two numbers, such as [4, 3]"),
	); err != nil {
		return err
	}
	model := p.Model()
	return cmp.Or(
		within("proximity.p0_db", model.P0, -300, 300),
		within("proximity.n", model.N, 0.1, 10),
		within("proximity.sigma_db", model.Sigma, 0.01, 30),
		within("proximity.offset_db", p.Offset, -300, 300),
		within("proximity.kalman_q", p.KalmanQ, 0, 1e6),
		within("proximity.kalman_sigma_r", p.KalmanSigmaR, 1e-6, 1e3),
		within("proximity.readings", p.Readings, 1, 10_000),
		within("proximity.room_m", p.RoomM[0], 2, 10_000),
		within("proximity.room_m", p.RoomM[1], 2, 10_000),
		require(p.BobM[0] >= 0 && p.BobM[0] <= p.RoomM[0] && p.BobM[1] >= 0 && p.BobM[1] <= p.RoomM[1],
			"proximity.bob_m", "is %v, outside proximity.room_m, which reaches from [0 0] to %v", p.BobM, p.RoomM),
		within("proximity.positions", p.Positions, 2, proximity.MaxPositions),
		within("proximity.tolerance_m", p.Tolerance, 0.1, 10_000),
		within("proximity.false_reject", p.FalseReject, 1e-4, 0.5),
		within("proximity.max_false_accept", p.MaxFalseAccept, 0, 1),
		within("proximity.max_distance_m", p.MaxDistance, 0, 1e6))
}

// Model returns the preset with the keys that override it.
func (p Proximity) Model() proximity.Model {
	m := proximity.Presets[p.Preset]
	return proximity.Model{P0: *cmp.Or(p.P0, &m.P0), N: *cmp.Or(p.N, &m.N), Sigma: *cmp.Or(p.Sigma, &m.Sigma)}
}

// Calibrated reports whether levels have been tied to this receiver. A preset's are the paper's radios'.
func (p Proximity) Calibrated() bool { return p.P0 != nil || p.Offset != 0 }

// WithModel returns p with its path loss replaced.
func (p Proximity) WithModel(m proximity.Model) Proximity {
	p.P0, p.N, p.Sigma = &m.P0, &m.N, &m.Sigma
	return p
}

// Filter returns the RSSI filter.
func (p Proximity) Filter() proximity.Filter {
	return proximity.Filter{Q: p.KalmanQ, SigmaR: p.KalmanSigmaR, Readings: p.Readings}
}

// Room returns Alice's map.
func (p Proximity) Room() proximity.Room {
	return proximity.Room{
		Corner: proximity.Point{X: p.RoomM[0], Y: p.RoomM[1]},
		Bob:    proximity.Point{X: p.BobM[0], Y: p.BobM[1]},
	}
}

// Test returns the mobility test.
func (p Proximity) Test() proximity.Test {
	return proximity.Test{
		Model: p.Model(), Bob: p.Room().Bob, Tolerance: p.Tolerance,
		FalseReject: p.FalseReject, MaxFalseAccept: p.MaxFalseAccept,
	}
}
