package node

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/capture/livescan"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/live/setup"
	"github.com/fadekey/fadekey/internal/radio/air"
	"github.com/fadekey/fadekey/internal/radio/device"
	"github.com/fadekey/fadekey/internal/units"
	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/iqfile"
)

const (
	kindPilots = "pilots"
	readLen    = 1 << 15
)

// pilots is the source that sends and detects pilots through a radio.
type pilots struct {
	node      *Node
	radio     *device.Radio
	band      dsp.Band
	modulator *dsp.Modulator
	listener  *livescan.Listener
	simulated bool

	carrierHz float64
	burst     []complex64
	heard     []csi.Probe
	pacer     pacer
	duty      device.DutyCycle
	rung      setup.Rung // that the radio is set to

	givenGains [2]float64 // the user's, by direction
	trimPPM    float64    // by which Alice has moved to Bob's carrier
	search     *search    // nil unless one is under way
}

// openPilots leaves in the node's settings the frequency and rate that the radio really has.
func openPilots(ctx context.Context, n *Node) (source, error) {
	r := n.cfg.Radio
	settings := radio.Settings{
		RateHz: n.cfg.RateHz(), RxGain: r.RXGain, TxGain: r.TXGain, PPM: r.PPM,
		AntennaPower: r.AntennaPower, Transmit: n.role != Eve, Warn: n.warn,
	}
	// A frequency that nobody gave stays 0, at which a real radio refuses to work.
	tuned := r.Frequency != 0 || len(n.cfg.Probing.Hops) > 0
	if tuned {
		settings.CarrierHz = n.cfg.CarrierHz(0) - float64(r.Offset)
	}
	dev, err := device.Opener{Stdin: n.options.Stdin, Extra: n.options.Drivers}.Open(ctx, air.At(r.URI, string(n.role)), air.At(r.TXURI, string(n.role)), settings)
	if err != nil {
		return nil, err
	}
	stream := dev.Stream()
	if !tuned {
		n.cfg.Radio.Frequency = units.Hz(stream.CarrierHz) + r.Offset
	}
	p := &pilots{node: n, radio: dev, carrierHz: n.cfg.CarrierHz(0), simulated: strings.HasPrefix(r.URI, "air:")}
	p.duty.Limit, p.givenGains = r.DutyCycle, p.gains()
	if file, ok := dev.Receiver.(*iqfile.Reader); ok {
		p.simulated = file.Info().Node.Simulated
		fitToRecording(&n.cfg, file)
	}
	p.band, err = pilotBand(n.cfg, stream.RateHz)
	if err == nil {
		p.modulator, err = dsp.NewModulator(p.band)
	}
	if err == nil {
		p.listener, err = livescan.New(dev, p.band)
	}
	if err != nil {
		return nil, cmp.Or(err, dev.Close())
	}
	return p, nil
}

// fitToRecording lets what a recording says of its pilot come before the settings.
func fitToRecording(cfg *config.Config, file *iqfile.Reader) {
	stream, stated := file.Stream(), file.Info().Node
	cfg.Probing.Hops = nil // it was made where it was made
	if stated.PilotBandwidthHz > 0 {
		cfg.Pilot.Bandwidth, cfg.Radio.Offset = units.Hz(stated.PilotBandwidthHz), units.Hz(stated.ShiftHz)
	} else if stream.CarrierHz > 0 && cfg.Radio.Frequency > 0 {
		cfg.Radio.Offset = cfg.Radio.Frequency - units.Hz(stream.CarrierHz)
	}
	cfg.Radio.Rate = units.Hz(stream.RateHz)
	cfg.Pilot.Bandwidth = min(cfg.Pilot.Bandwidth, cfg.Radio.Rate)
}

func pilotBand(cfg config.Config, rateHz float64) (dsp.Band, error) {
	bandwidthHz := float64(cfg.Pilot.Bandwidth)
	const rounding = 1e-4 // as much as a clock divider may miss the rate by
	if rateHz < bandwidthHz*(1-rounding) {
		return dsp.Band{}, fmt.Errorf("the radio samples at %v, less than pilot.bandwidth, %v", units.Hz(rateHz), cfg.Pilot.Bandwidth)
	}
	return dsp.Band{RateHz: rateHz, BandwidthHz: min(bandwidthHz, rateHz), ShiftHz: float64(cfg.Radio.Offset)}, nil
}

func (p *pilots) describe() description {
	d := description{Kind: kindPilots, Device: p.radio.String(), Software: p.radio.Software(), Layout: p.listener.Layout(), Simulated: p.simulated}
	if p.simulated {
		d.NotSecret = "it comes from a seeded simulation"
	}
	return d
}

func (p *pilots) Close() error { return p.radio.Close() }

func (p *pilots) rest(ctx context.Context) error {
	_, err := p.listener.Discard(ctx, readLen)
	return local(err)
}

// tune moves to the carrier of a probe.
func (p *pilots) tune(ctx context.Context, seq int64) error {
	carrierHz := p.node.cfg.CarrierHz(seq)
	if carrierHz == p.carrierHz || len(p.node.cfg.Probing.Hops) == 0 {
		return nil
	}
	p.carrierHz = carrierHz
	return local(p.radio.Tune(ctx, carrierHz-p.band.ShiftHz))
}

// read returns the probes of a sender (csi.Unknown for both) that the next block completes, until
// the next call.
func (p *pilots) read(ctx context.Context, from csi.Role) ([]csi.Probe, error) {
	p.heard = p.heard[:0]
	_, err := p.listener.Read(ctx, readLen, func(probe *csi.Probe) {
		if from == csi.Unknown || probe.From == from {
			p.heard = append(p.heard, probe.Clone())
		}
	})
	return p.heard, local(err)
}

// onItsCarrier is false for a probe from another channel of the hop list, or an earlier tuning.
func (p *pilots) onItsCarrier(probe *csi.Probe) bool {
	miss := probe.CarrierHz - p.node.cfg.CarrierHz(probe.Seq)
	return len(p.node.cfg.Probing.Hops) == 0 || max(miss, -miss) < p.band.BandwidthHz/16
}
