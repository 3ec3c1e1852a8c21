package hackrf

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/fadekey/fadekey/internal/radio/panel"
	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/radio"
)

const (
	// poweredGuard lets the amplifier and the antenna's power come on before the burst.
	poweredGuard = time.Millisecond
	// deafSlack lets the receiver settle, and covers what the host cannot see of the device's timing.
	deafSlack = 1200 * time.Microsecond
	// flushPatience is far beyond any delay of a working device, and bounds the time that it is keyed.
	flushPatience = 500 * time.Millisecond
	cancelTime    = time.Millisecond
	// slowStart is several times what USB and the firmware need to start a stream.
	slowStart = 6 * time.Millisecond
)

var (
	cs8           = sample.Must(radio.CS8)
	defaultTiming = panel.Timing{Transfer: 1600 * time.Microsecond, Guard: 400 * time.Microsecond}
)

// Send implements [radio.Transmitter], clamping I and Q to ±1. It returns when the burst has gone
// out and reception has been started again. A burst that has begun is finished even if ctx ends.
func (d *Device) Send(ctx context.Context, burst []complex64) error {
	if i := sample.FirstWild(burst); i >= 0 {
		return d.named(fmt.Errorf("sample %d of the burst is %v", i, burst[i]))
	} else if len(burst) == 0 {
		return nil
	}
	called := time.Now()
	raw := make([]byte, len(burst)*sampleBytes) // the call may outlast this one
	cs8.Encode(raw, burst)
	return d.call(ctx, d.stream.duration(len(raw)), func() error { return d.transmit(raw, called) })
}

// frame surrounds a burst with zeros to make at least four transfers of one length. Reception
// reuses them at that length in the libraries known, which is what makes a pilot known soon after
// it arrives. A library that does otherwise only makes the turn-around longer.
func frame(buf, burst []byte, transfer, guard int, answers bool) (payload []byte, length, lead int) {
	tail := guard / 4 &^ 1
	needed := guard + len(burst) + tail
	length = min(roundUp(max(transfer, (needed+transfers-1)/transfers), deviceStep), mostTransfer)
	total := max(roundUp(needed, length), transfers*length)
	if lead = guard; !answers {
		lead = total - tail - len(burst)
	}
	payload = slices.Grow(buf[:0], total)[:total]
	clear(payload)
	copy(payload[lead:], burst)
	return payload, length, lead
}

func roundUp(n, step int) int { return (n + step - 1) / step * step }

func (d *Device) transmit(burst []byte, called time.Time) error {
	s, l, t := d.stream, d.lib, d.timing
	if d.powered() {
		t.Guard += poweredGuard
	}
	t.Padded = t.Padded || d.flushFailed
	payload, length, lead := frame(d.payload, burst, s.bytes(t.Transfer), s.bytes(t.Guard), t.Answers)
	d.payload = payload
	s.load(payload, length, t.Padded)
	if err := d.stopReceiving(); err != nil {
		return err
	}
	keyed := time.Now()
	if err := d.start(panel.Transmit); err != nil {
		l.stopTx(d.handle)
		return err
	}
	started, playing := time.Now(), s.duration(len(payload))
	ended, answered := within(s.sent, playing+s.duration((transfers+2)*length)+flushPatience)
	if err := l.failure("stop the transmitter", l.stopTx(d.handle)); err != nil {
		return err
	}
	d.last.Keyed = time.Since(keyed)
	// Stopping does not wait for a flush that it cancels, whose late end would spoil the library's
	// count of the next stream's transfers. In padded timing there rarely is one.
	if t.Padded {
		select {
		case <-s.sent:
		case <-time.After(cancelTime):
		}
	} else if !answered {
		within(s.sent, flushPatience)
	}
	switch {
	case !ended.IsZero():
		if d.unconfirmed = 0; t.Padded {
			playing += s.duration(roundUp(deviceBuffer, length) - deviceBuffer)
		}
		// Both clues can only be late, by as much as the host was.
		d.txDelays.add(ended.Sub(started) - playing)
		d.last.Start = started.Add(min(ended.Sub(started)-playing, d.txDelays.quantile(0.5)) + s.duration(lead))
		d.leads.add(d.last.Start.Sub(called))
	case d.unconfirmed == 2:
		return fmt.Errorf("%w: it takes no samples", radio.ErrStalled)
	default:
		d.last.Start = started.Add(s.duration(lead))
		if d.unconfirmed++; d.unconfirmed == 2 && !d.flushFailed {
			d.flushFailed = true
			d.settings.Warnf("libhackrf does not confirm that bursts have gone out: following each with zeros instead")
		}
	}
	if s.queue == nil {
		return nil
	}
	if err := d.startReceiving(); err != nil {
		return err
	}
	if !ended.IsZero() {
		d.returns.add(d.restarted.Sub(d.last.Start))
	}
	d.warnOfSlowStarts()
	return nil
}

func (d *Device) warnOfSlowStarts() {
	if delay := max(d.txDelays.quantile(0.25), d.rxDelays.quantile(0.25)); delay > slowStart && len(d.rxDelays) >= 8 && !d.warnedSlow {
		d.warnedSlow = true
		d.settings.Warnf("each start takes %v longer than it should, as with a PortaPack fitted or a slow host: "+
			"the timing is lengthened to match, so move slowly or use a lower carrier", delay.Round(time.Millisecond))
	}
}

// start sets the amplifier and the antenna's power around the start of a stream: before, so that
// it never has the other direction's, and after, since the firmware drops both on going idle and
// may do so late.
func (d *Device) start(dir panel.Direction) error {
	begin, callback := d.lib.startRx, d.lib.onReceived
	if dir == panel.Transmit {
		begin, callback = d.lib.startTx, d.lib.onHungry
	}
	if !d.powered() {
		return d.lib.failure(dir.String(), begin(d.handle, callback, uintptr(d.handle)))
	}
	if err := d.power(dir); err != nil {
		return err
	}
	return cmp.Or(d.lib.failure(dir.String(), begin(d.handle, callback, uintptr(d.handle))), d.power(dir))
}

func (d *Device) powered() bool {
	return d.stages[panel.Transmit].Amplifier > 0 || d.stages[panel.Receive].Amplifier > 0 || d.settings.AntennaPower
}

func (d *Device) power(dir panel.Direction) error {
	return cmp.Or(
		d.lib.failure("switch the amplifier", d.lib.setAmplifier(d.handle, d.stages[dir].Amplifier > 0)),
		d.lib.failure("switch the antenna power", d.lib.powerAntenna(d.handle, d.settings.AntennaPower)))
}

func (d *Device) startReceiving() error {
	stale := 0
	if d.powered() {
		stale = d.stream.bytes(poweredGuard) / sampleBytes
	}
	d.stream.queue.Interrupt(int64(stale))
	err := d.start(panel.Receive)
	d.receiving, d.restarted = err == nil, time.Now()
	return err
}

func (d *Device) stopReceiving() error {
	if !d.receiving {
		return nil
	}
	d.receiving = false
	err := d.lib.failure("stop receiving", d.lib.stopRx(d.handle))
	if began := d.stream.relisten(); !began.IsZero() {
		d.rxDelays.add(began.Sub(d.restarted))
	}
	return err
}

// SetTiming implements [panel.Switcher].
func (d *Device) SetTiming(t panel.Timing) {
	if t != d.timing {
		d.timing, d.leads, d.returns = t, nil, nil
	}
}

// Turnaround implements [panel.Switcher].
func (d *Device) Turnaround() panel.Turnaround {
	t := panel.Turnaround{Lead: d.leads.quantile(0.1), Deaf: d.returns.quantile(0.9) + max(d.rxDelays.quantile(0.25), 0) + deafSlack}
	if d.powered() {
		t.Deaf += poweredGuard
	}
	return t
}

// A history holds the latest few times of one kind.
type history []time.Duration

func (h *history) add(d time.Duration) { *h = append((*h)[max(len(*h)-63, 0):], d) }

func (h history) quantile(q float64) time.Duration {
	if len(h) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(h))[int(q*float64(len(h)-1))]
}
