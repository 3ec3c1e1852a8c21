package soapy

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unsafe"

	"github.com/fadekey/fadekey/internal/radio/feed"
	"github.com/fadekey/fadekey/internal/radio/hackrf"
	"github.com/fadekey/fadekey/internal/radio/panel"
	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/internal/units"
	"github.com/fadekey/fadekey/radio"
)

// Drivers that need care of their own.
const hackRF, rtlSDR, pluto, lime, bladeRF = "hackrf", "rtlsdr", "plutosdr", "lime", "bladerf"

// inUse holds the handles that are open, since SoapySDR hands out the same one again.
var inUse sync.Map

// A port is an open device. Only the goroutine that opened it calls its methods.
type port struct {
	lib      *library
	settings radio.Settings
	receives bool

	handle        deviceHandle
	driver, label string
	stream        radio.Stream
	fullDuplex    bool
	timed         bool          // its timestamps can be trusted
	poll          time.Duration // longest wait for samples before looking for requests
	rx, tx        pipe
	queue         *feed.Queue
	pins          runtime.Pinner
	warned        map[string]bool

	software string
	gains    [2]panel.Gain    // by direction
	stages   [2]hackrf.Stages // a HackRF's
	last     panel.Burst

	lead        time.Duration // between writing a timed burst and its start
	unconfirmed int           // timed bursts in a row of which the device said nothing
	nextNs      int64         // expected timestamp of the next sample; 0 if unknown
	received    int64         // samples
	pushed      time.Time     // a HackRF's latest transfer
	untilGap    int           // its transfers until one follows a loss
}

// A pipe is one direction's stream.
type pipe struct {
	handle streamHandle
	codec  sample.Codec
	mtu    int    // samples
	buf    []byte // one MTU
	// The driver writes through pointers to these.
	buffers [1]*byte
	slot    uintptr
	flags   int32
	timeNs  int64
}

func (p *port) open(wanted kwargs) error {
	antennas := map[int32]string{rx: wanted.pop("rx_antenna"), tx: wanted.pop("tx_antenna")}
	if err := p.claim(wanted); err != nil {
		return err
	}
	if err := p.connect(antennas); err != nil {
		return err
	}
	for _, dir := range p.directions() {
		if err := p.configure(dir); err != nil {
			return err
		}
	}
	if err := p.tune(p.settings.CarrierHz); err != nil {
		return err
	}
	// Last, since the directions may share a clock, and tuning may choose another table of gains.
	for _, dir := range p.directions() {
		if err := p.readRate(dir); err != nil {
			return err
		}
		if err := p.setGains(dir); err != nil {
			return err
		}
	}
	if err := p.powerAntenna(); err != nil {
		return err
	}
	if p.settings.Transmit {
		if err := p.startTransmitter(); err != nil {
			return err
		}
	}
	if p.receives {
		return p.startReceiver()
	}
	return nil
}

// claim opens the device and learns what it can do.
func (p *port) claim(wanted kwargs) error {
	l := p.lib
	found, handle, err := l.acquire(wanted)
	p.warnOfComplaints() // such as of a module built for another ABI
	if err != nil {
		return err
	}
	if _, twice := inUse.LoadOrStore(handle, true); twice {
		l.unmake(handle)
		return errors.New("this device is already open: to send and receive on it, name it once")
	}
	p.handle, p.driver, p.label = handle, found.Driver, cmp.Or(found.Label, found.Driver)
	switch {
	case p.settings.Transmit && l.channels(handle, tx) == 0:
		return fmt.Errorf("this is a %s, and %w", p.label, radio.ErrReceiveOnly)
	case p.receives && l.channels(handle, rx) == 0:
		return fmt.Errorf("%s cannot receive", p.label)
	}
	p.fullDuplex = l.fullDuplex(handle, rx, 0)
	// SoapyRTLSDR's time is a software counter, and in 0.3.3 it runs at double speed.
	// A LimeSDR's is that of the last packet received, and so stands still unless it receives.
	p.timed = p.driver != rtlSDR && (p.driver != lime || p.receives) && l.hasHardwareTime(handle, "")
	p.stream.CarrierHz = p.settings.CarrierHz
	return p.identify()
}

// directions lists those to configure. A HackRF that turns around programs the other direction's
// settings, zero if unset, and starting from idle it keeps the last ones: so both, and RX last.
func (p *port) directions() []int32 {
	switch {
	case p.driver == hackRF || (p.settings.Transmit && p.receives):
		return []int32{tx, rx}
	case p.receives:
		return []int32{rx}
	}
	return []int32{tx}
}

func (p *port) configure(dir int32) error {
	l, want := p.lib, p.settings.RateHz
	if p.driver == hackRF {
		if err := hackrf.CheckRate(want, p.warnOnce); err != nil {
			return err
		}
	}
	if err := p.check(fmt.Sprintf("sample at %vsps", units.Hz(want)), l.setRate(p.handle, dir, 0, want)); err != nil {
		return err
	}
	if p.driver != hackRF && p.driver != rtlSDR { // those two set their filters by the rate
		if err := p.check("set the filter", l.setBandwidth(p.handle, dir, 0, want)); err != nil {
			p.warnOnce(err.Error())
		}
	}
	return nil
}

func (p *port) readRate(dir int32) error {
	want, got := p.settings.RateHz, p.lib.rate(p.handle, dir, 0)
	if !(math.Abs(got/want-1) < 1e-3) {
		return fmt.Errorf("asked for %vsps, the device chose %vsps: ask for a rate that it has", units.Hz(want), units.Hz(got))
	}
	if p.stream.RateHz = got; math.Abs(got/want-1) < 1e-6 { // closer than its crystal is known
		p.stream.RateHz = want
	}
	return nil
}

// tune sets the carrier of every direction in use.
func (p *port) tune(carrierHz float64) error {
	for _, dir := range p.directions() {
		if err := p.checkCarrier(dir, carrierHz); err != nil {
			return refusal{err}
		}
	}
	corrected := math.Round(carrierHz / (1 + p.settings.PPM*1e-6))
	for _, dir := range p.directions() {
		code := p.lib.setFrequency(p.handle, dir, 0, corrected, nil)
		if err := p.check(fmt.Sprintf("tune to %vHz", units.Hz(carrierHz)), code); err != nil {
			return err
		}
	}
	for _, dir := range p.directions() {
		if err := p.readCarrier(dir, corrected); err != nil {
			return err
		}
	}
	return nil
}

// readCarrier catches a driver that stays where it was and reports success. That is the end of the
// device, so nothing is sent from there.
func (p *port) readCarrier(dir int32, want float64) error {
	switch got := p.lib.frequency(p.handle, dir, 0); {
	case math.Abs(got-want) <= 1e3+1e-6*want: // a synthesiser's step
	case got == 0 && len(p.lib.names(p.lib.listTuners, p.handle, dir)) == 0:
		p.warnOnce("its driver has no tuner to read the frequency back from")
	default:
		return fmt.Errorf("asked to %v on %vHz, the device is on %vHz: ask for a frequency that it has", panel.Direction(dir), units.Hz(want), units.Hz(got))
	}
	return nil
}

func (p *port) checkCarrier(dir int32, hz float64) error {
	var n uintptr
	list := p.lib.frequencyRanges(p.handle, dir, 0, &n)
	if list == nil {
		return nil
	}
	defer p.lib.free(unsafe.Pointer(list))
	ranges := unsafe.Slice(list, n)
	if n == 0 || (hz > 0 && slices.ContainsFunc(ranges, func(r cRange) bool { return r.Min <= hz && hz <= r.Max })) {
		return nil
	}
	return fmt.Errorf("%vHz is outside its range of %vHz to %vHz", units.Hz(hz), units.Hz(ranges[0].Min), units.Hz(ranges[n-1].Max))
}

// powerAntenna switches the bias tee, off as well as on, since the last user may have left it on.
func (p *port) powerAntenna() error {
	key := map[string]string{hackRF: "bias_tx", rtlSDR: "biastee", "airspy": "biastee"}[p.driver]
	if key == "" && p.settings.AntennaPower {
		return fmt.Errorf("antenna power is not supported for the %s driver", p.driver)
	} else if key == "" {
		return nil
	}
	return p.check("switch the antenna power", p.lib.writeSetting(p.handle, key, strconv.FormatBool(p.settings.AntennaPower)))
}

// setup opens a stream of CS8 or CF32 samples.
func (p *port) setup(s *pipe, dir int32, format radio.Format, args kwargs) error {
	l := p.lib
	var cArgs cKwargs
	for key, value := range args {
		l.setKwarg(&cArgs, key, value)
	}
	defer l.emptyKwargs(&cArgs)
	name := map[radio.Format]string{radio.CS8: "CS8", radio.CF32: "CF32"}[format]
	if s.handle = l.setupStream(p.handle, dir, name, new(uintptr), 1, &cArgs); s.handle == 0 {
		return l.failure("set up the stream", -1)
	}
	s.codec, s.mtu = sample.Must(format), int(l.streamMTU(p.handle, s.handle))
	if s.mtu <= 0 || s.mtu > 1<<24 {
		return fmt.Errorf("the driver claims transfers of %d samples", s.mtu)
	}
	s.buf = make([]byte, s.mtu*s.codec.Size)
	p.pins.Pin(&s.buf[0]) // C gets a pointer to a pointer to it
	return nil
}

func (p *port) close() error {
	if p.handle == 0 {
		return nil
	}
	defer p.pins.Unpin()
	defer inUse.Delete(p.handle)
	for _, s := range []streamHandle{p.tx.handle, p.rx.handle} {
		if s != 0 { // failures here are expected of a device that has gone
			p.lib.deactivate(p.handle, s, 0, 0)
			p.lib.closeStream(p.handle, s)
		}
	}
	if p.settings.AntennaPower {
		p.settings.AntennaPower = false
		_ = p.powerAntenna()
	}
	defer driverLog.take()
	return p.lib.failure("close the device", p.lib.unmake(p.handle))
}

// check turns the result of a setter into an error. SoapyHackRF only logs its failures.
func (p *port) check(what string, code int32) error {
	err := p.lib.failure(what, code)
	for _, line := range driverLog.take() {
		if err == nil && line.grave && p.driver == hackRF && strings.Contains(line.text, "hackrf_") {
			err = fmt.Errorf("cannot %s: %s", what, line.text)
		} else if err == nil {
			p.warnOnce(line.text)
		}
	}
	return err
}

func (p *port) warnOfComplaints() {
	for _, line := range driverLog.take() {
		p.warnOnce(line.text)
	}
}

func (p *port) warnOnce(text string) {
	if p.warned == nil {
		p.warned = map[string]bool{}
	}
	if !p.warned[text] && len(p.warned) < 32 {
		p.warned[text] = true
		p.settings.Warnf("%s", text)
	}
}

func (p *port) duration(samples int) time.Duration {
	return time.Duration(float64(samples) / p.stream.RateHz * float64(time.Second))
}
