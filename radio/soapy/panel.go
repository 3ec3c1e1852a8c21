package soapy

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/fadekey/fadekey/internal/radio/hackrf"
	"github.com/fadekey/fadekey/internal/radio/panel"
)

// sharedPort is the name of a connector that a radio switches between its directions.
const sharedPort = "TX/RX"

// identify notes the versions of the device's software, and refuses or warns of unsafe ones.
func (p *port) identify() error {
	cInfo := p.lib.hardwareInfo(p.handle)
	info := cInfo.copy()
	p.lib.emptyKwargs(&cInfo)
	parts := []string{p.driver}
	for _, key := range slices.Sorted(maps.Keys(info)) {
		if strings.Contains(strings.ToLower(key), "version") {
			parts = append(parts, key+" "+info[key])
		}
	}
	p.software = strings.Join(append(parts, "SoapySDR "+p.lib.version()), ", ")
	if p.driver != hackRF || !p.settings.Transmit {
		return nil
	}
	if warning := hackrf.FirmwareWarning(info["version"]); warning != "" {
		p.warnOnce(warning)
	}
	return hackrf.CheckLibrary()
}

// connect chooses the antenna ports: those asked for, or else one for both directions if there is one.
func (p *port) connect(wanted map[int32]string) error {
	l, both := p.lib, p.settings.Transmit && p.receives
	shares := both && slices.Contains(l.names(l.listAntennas, p.handle, rx), sharedPort) &&
		slices.Contains(l.names(l.listAntennas, p.handle, tx), sharedPort)
	for _, dir := range p.directions() {
		name := wanted[dir]
		if name == "" && shares {
			name = sharedPort
		} else if name == "" {
			continue
		}
		if err := p.check("choose the antenna "+name, l.setAntenna(p.handle, dir, 0, name)); err != nil {
			return err
		}
	}
	if !both {
		return nil
	}
	const advice = "the channel is reciprocal only if a switch or a circulator joins them to one antenna"
	if out, in := l.takeString(l.antenna(p.handle, tx, 0)), l.takeString(l.antenna(p.handle, rx, 0)); out != in && out != "" && in != "" {
		p.warnOnce(fmt.Sprintf("it sends and receives on different connectors, %s and %s: %s", out, in, advice))
	} else if p.driver == pluto || p.driver == lime || p.driver == bladeRF {
		p.warnOnce("it sends and receives on different connectors: " + advice)
	}
	return nil
}

// Panel is for fadekey's own nodes, which adjust the gains and time the bursts through it.
func (d *Device) Panel() panel.Panel { return devicePanel{d} }

// A devicePanel reads what serve changes only during a call.
type devicePanel struct{ *Device }

func (d devicePanel) Gain(dir panel.Direction) panel.Gain { return d.port.gains[dir] }

func (d devicePanel) SetGain(ctx context.Context, dir panel.Direction, db float64) error {
	return d.call(ctx, 2*patience, func() error { return d.port.moveGain(int32(dir), db) })
}

func (d devicePanel) LastBurst() panel.Burst { return d.port.last }

func (d devicePanel) TimeOf(index int64) time.Time { return d.port.queue.TimeOf(index) }

func (d devicePanel) Software() string { return d.port.software }
