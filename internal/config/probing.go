package config

import (
	"cmp"
	"net"

	"github.com/fadekey/fadekey/internal/units"
)

// Probing is the [probing] section: when and where pilots are sent, and when to stop.
type Probing struct {
	Period    Duration   `toml:"period" comment:"from one of Alice's probes to the next, or as fast as the radios turn around"`
	Probes    int        `toml:"probes" comment:"probes in one simulated run"`
	Timeout   Duration   `toml:"timeout" comment:"how long Alice listens for a reply; 0s adapts to the measured turn-around"`
	Hops      []units.Hz `toml:"hops" comment:"carriers to visit in turn; empty stays on radio.frequency"`
	HopDwell  int        `toml:"hop_dwell" comment:"probes on each carrier before the next hop"`
	KeyBits   int        `toml:"key_bits" comment:"live nodes probe until the ledger holds this many secret bits"`
	TimeLimit Duration   `toml:"time_limit" comment:"or until this much time has gone into one key"`
}

// Link is the [link] section: the TCP connection that carries public messages.
type Link struct {
	Address string   `toml:"address" comment:"where Bob listens and Alice connects"`
	Timeout Duration `toml:"timeout" comment:"the longest wait for a peer or a radio that has fallen silent"`
}

func defaultProbing() Probing {
	return Probing{Period: 10 * millisecond, Probes: 4000, HopDwell: 1, KeyBits: 256, TimeLimit: 600 * second}
}

func defaultLink() Link { return Link{Address: "127.0.0.1:7411", Timeout: 30 * second} }

func (p Probing) validate() error {
	for _, hop := range p.Hops {
		if err := within("probing.hops", hop, 1e6, highestCarrier); err != nil {
			return err
		}
	}
	return cmp.Or(
		within("probing.period", p.Period, millisecond/100, hour),
		within("probing.probes", p.Probes, 1, 10_000_000),
		within("probing.timeout", p.Timeout, 0, hour),
		require(len(p.Hops) <= 256, "probing.hops", "lists %d carriers; the limit is 256", len(p.Hops)),
		within("probing.hop_dwell", p.HopDwell, 1, 1_000_000),
		within("probing.key_bits", p.KeyBits, 128, 1<<20),
		within("probing.time_limit", p.TimeLimit, millisecond, 1000*hour))
}

func (l Link) validate() error {
	_, _, err := net.SplitHostPort(l.Address)
	return cmp.Or(
		require(err == nil, "link.address", "is %q; write it as host:port", l.Address),
		within("link.timeout", l.Timeout, 10*millisecond, hour))
}

// CarrierHz returns the carrier of a probe and its reply.
func (c Config) CarrierHz(seq int64) float64 {
	if hops := c.Probing.Hops; len(hops) > 0 {
		return float64(hops[seq/int64(c.Probing.HopDwell)%int64(len(hops))])
	}
	return c.CarriersHz()[0]
}
