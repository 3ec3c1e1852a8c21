package config

import (
	"cmp"
	"strings"

	"github.com/fadekey/fadekey/internal/units"
	"github.com/fadekey/fadekey/radio"
)

// Radio is the [radio] section: the device and its tuning.
type Radio struct {
	URI          string     `toml:"uri" comment:"soapy:driver=hackrf, rtltcp://host:port, air://host:port, file:NAME"`
	TXURI        string     `toml:"tx_uri" comment:"a separate transmitter; empty means the same device"`
	Frequency    units.Hz   `toml:"frequency" comment:"carrier; 0 is unset, and a simulation then uses 2450 MHz"`
	Rate         units.Hz   `toml:"rate" comment:"the device's sample rate; 0 means the pilot bandwidth"`
	Offset       units.Hz   `toml:"offset" comment:"the pilot sits this far above the device's centre, clear of its DC spike"`
	RXGain       radio.Gain `toml:"rx_gain" comment:"dB, auto, or by element as LNA=16,VGA=20; empty leaves it to the driver"`
	TXGain       radio.Gain `toml:"tx_gain" comment:"dB, or by element; a real radio sends nothing while this is empty"`
	PPM          float64    `toml:"ppm" comment:"known error of the device's crystal, to correct"`
	AntennaPower bool       `toml:"antenna_power" comment:"feed DC to an active antenna"`
	FixedGains   bool       `toml:"fixed_gains" comment:"keep both nodes' gains as given; otherwise they are searched, tx_gain being the most"`
	DutyCycle    float64    `toml:"duty_cycle" comment:"the largest share of the time for which the transmitter is on; 1 is no limit"`
}

// Pilot is the [pilot] section: the probe waveform. Every node must use the same.
type Pilot struct {
	Bandwidth units.Hz `toml:"bandwidth" comment:"64 subcarriers span this; 52 are used"`
}

const (
	simulatedCarrier units.Hz = 2450e6
	lowestCarrier    units.Hz = 100e3 // above every carrier written in MHz
	highestCarrier   units.Hz = 300e9
	highestRate      units.Hz = 200e6
	// The 52 used subcarriers and the empty one between them, of 64.
	occupiedShare = 53.0 / 64
)

func defaultRadio() Radio { return Radio{DutyCycle: 1} }

func defaultPilot() Pilot { return Pilot{Bandwidth: 8e6} }

func (r Radio) validate() error {
	return cmp.Or(
		within("radio.frequency", r.Frequency, 0, highestCarrier),
		require(r.Frequency == 0 || r.Frequency >= lowestCarrier, "radio.frequency", "is %[1]v Hz; if that was meant in MHz, write %[1]vM", float64(r.Frequency)),
		within("radio.rate", r.Rate, 0, highestRate),
		within("radio.ppm", r.PPM, -1000, 1000),
		within("radio.duty_cycle", r.DutyCycle, 1e-4, 1),
		validGain("radio.rx_gain", r.RXGain),
		validGain("radio.tx_gain", r.TXGain))
}

func validGain(key string, g radio.Gain) error {
	_, err := g.Stages()
	return require(err == nil, key, "is %q; write it as 30 or LNA=16,VGA=20", g)
}

func (p Pilot) validate() error {
	return within("pilot.bandwidth", p.Bandwidth, 10e3, highestRate)
}

// RateHz returns the device's sample rate.
func (c Config) RateHz() float64 { return float64(cmp.Or(c.Radio.Rate, c.Pilot.Bandwidth)) }

// CarriersHz returns the hop list, or else the one carrier.
func (c Config) CarriersHz() []float64 {
	if len(c.Probing.Hops) == 0 {
		return []float64{float64(cmp.Or(c.Radio.Frequency, simulatedCarrier))}
	}
	carriers := make([]float64, len(c.Probing.Hops))
	for i, hop := range c.Probing.Hops {
		carriers[i] = float64(hop)
	}
	return carriers
}

// fitPilot narrows the pilot to a slow sample rate, and moves it off the DC spike where a fast one
// leaves it inside the flat three quarters of the radio's filter. A recording is not retuned.
func (c *Config) fitPilot(given func(key string) bool) {
	if c.Radio.Rate > 0 && !given("pilot.bandwidth") {
		c.Pilot.Bandwidth = min(c.Pilot.Bandwidth, c.Radio.Rate)
	}
	if c.Radio.Rate >= 2.4*c.Pilot.Bandwidth && !given("radio.offset") && !strings.HasPrefix(c.Radio.URI, "file:") {
		c.Radio.Offset = c.Pilot.Bandwidth / 2
	}
}

func (c Config) validateBand() error {
	rate, offset := units.Hz(c.RateHz()), max(c.Radio.Offset, -c.Radio.Offset)
	return cmp.Or(
		require(rate >= c.Pilot.Bandwidth, "radio.rate",
			"is %v, less than pilot.bandwidth, %v: raise the one or lower the other", rate, c.Pilot.Bandwidth),
		require(offset+c.Pilot.Bandwidth*occupiedShare/2 <= rate/2, "radio.offset",
			"is %v, which puts part of a %v pilot outside the %v that the radio samples",
			c.Radio.Offset, c.Pilot.Bandwidth, rate))
}
