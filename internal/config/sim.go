package config

import (
	"cmp"
	"slices"

	"github.com/fadekey/fadekey/internal/units"
)

// Sim is the [sim] section: the simulated medium and its radios.
type Sim struct {
	Seed uint64 `toml:"seed" comment:"the same seed and settings give the same samples"`

	Speed       float64  `toml:"speed_mps" comment:"Alice's speed, which with the carrier sets the Doppler spread"`
	RicianK     float64  `toml:"rician_k" comment:"power of the direct path over the scattered ones, linear; 0 is Rayleigh"`
	DelaySpread Duration `toml:"delay_spread" comment:"RMS spread of the exponential delay profile; 0s is flat fading"`

	Distance          float64 `toml:"distance_m" comment:"from Alice to Bob"`
	SNR               float64 `toml:"snr_db" comment:"mean signal-to-noise ratio in the pilot bandwidth at that distance"`
	PathLossExponent  float64 `toml:"path_loss_exponent" comment:"how power falls at other distances"`
	Shadowing         float64 `toml:"shadowing_db" comment:"standard deviation of log-normal shadowing"`
	ShadowingDistance float64 `toml:"shadowing_distance_m" comment:"travel after which shadowing has decorrelated to 1/e"`

	Gap         Duration `toml:"gap" comment:"from Alice's probe to Bob's reply"`
	Loss        float64  `toml:"loss" comment:"share of bursts that never reach a given receiver"`
	EveDistance float64  `toml:"eve_distance_m" comment:"from Eve to Bob"`

	PPM         float64 `toml:"ppm" comment:"between Alice's crystal and Bob's, for carrier and sample clock alike"`
	DC          float64 `toml:"dc" comment:"DC spike, as a share of full scale"`
	IQImbalance float64 `toml:"iq_imbalance" comment:"gain error between I and Q, and as many radians of phase error"`
	Ripple      float64 `toml:"ripple_db" comment:"peak ripple of each transmit and receive filter"`
	Level       float64 `toml:"level_dbfs" comment:"mean received level; near 0, fading peaks clip the 8-bit converter"`

	Interferer       string   `toml:"interferer" comment:"another signal in the band: none, tone, keyed (a tone, on and off) or wifi"`
	InterfererLevel  float64  `toml:"interferer_db" comment:"its power while on, over the pilot's mean"`
	InterfererOffset units.Hz `toml:"interferer_offset" comment:"its centre, from that of the first carrier"`
	InterfererBurst  Duration `toml:"interferer_burst" comment:"mean length of a pulse or a packet"`
	InterfererDuty   float64  `toml:"interferer_duty" comment:"share of the time that pulses or packets fill"`
	InterfererAt     string   `toml:"interferer_at" comment:"who hears it: all, alice, bob or eve"`
}

func defaultSim() Sim {
	return Sim{
		Seed: 1, Speed: 1.4, DelaySpread: 60,
		Distance: 10, SNR: 25, PathLossExponent: 2.7, Shadowing: 3, ShadowingDistance: 5,
		Gap: millisecond / 2, EveDistance: 1,
		PPM: 10, DC: 0.01, IQImbalance: 0.01, Ripple: 0.5, Level: -18,
		Interferer: "none", InterfererOffset: 100e3, InterfererBurst: millisecond / 2, InterfererDuty: 0.3, InterfererAt: "all",
	}
}

func (s Sim) validate() error {
	return cmp.Or(
		within("sim.seed", s.Seed, 0, 1<<63-1), // TOML integers are signed
		within("sim.speed_mps", s.Speed, 0, 1000),
		within("sim.rician_k", s.RicianK, 0, 1e6),
		within("sim.delay_spread", s.DelaySpread, 0, millisecond/50),
		within("sim.distance_m", s.Distance, 0.01, 1e6),
		within("sim.snr_db", s.SNR, -40, 120),
		within("sim.path_loss_exponent", s.PathLossExponent, 0, 10),
		within("sim.shadowing_db", s.Shadowing, 0, 30),
		within("sim.shadowing_distance_m", s.ShadowingDistance, 0.01, 1e6),
		within("sim.gap", s.Gap, 0, 10*second),
		within("sim.loss", s.Loss, 0, 1),
		within("sim.eve_distance_m", s.EveDistance, 0, 1e6),
		within("sim.ppm", s.PPM, -200, 200),
		within("sim.dc", s.DC, 0, 0.5),
		within("sim.iq_imbalance", s.IQImbalance, 0, 0.5),
		within("sim.ripple_db", s.Ripple, 0, 6),
		within("sim.level_dbfs", s.Level, -60, 20),
		require(slices.Contains([]string{"none", "tone", "keyed", "wifi"}, s.Interferer),
			"sim.interferer", "is %q; it must be none, tone, keyed or wifi", s.Interferer),
		within("sim.interferer_db", s.InterfererLevel, -100, 60),
		within("sim.interferer_offset", s.InterfererOffset, -1e9, 1e9),
		within("sim.interferer_burst", s.InterfererBurst, millisecond/100, 10*second),
		require(s.Interferer != "wifi" || s.InterfererBurst >= millisecond/10,
			"sim.interferer_burst", "is %v; Wi-Fi packets need at least 100us", s.InterfererBurst),
		within("sim.interferer_duty", s.InterfererDuty, 0, 1),
		require(slices.Contains([]string{"all", "alice", "bob", "eve"}, s.InterfererAt),
			"sim.interferer_at", "is %q; it must be all, alice, bob or eve", s.InterfererAt))
}
