package soapy

import (
	"bytes"
	"fmt"
	"time"
	"unsafe"

	"github.com/fadekey/fadekey/internal/radio/hackrf"
	"github.com/fadekey/fadekey/radio"
)

const (
	// libhackrf keeps this many transfers in flight, and cancels them when transmission stops.
	hackRFTransfers = 4
	// The length of the module's ring: its own, and that on a HackRF that only transmits.
	hackRFRing, hackRFShortRing = 15, 2
)

// spentMark is written over the start of each slot of the module's receive ring that has been read.
// If a transfer arrives while a slot is being read, the module skips the next slot, serves that
// slot's old samples as new and overwrites the transfer. The mark gives such a slot away.
var spentMark = []byte("\x80\x7ffadekey spent\x80")

// acquireHackRF points p.rx.buffers at the next whole transfer, in the module's ring, and lets go
// of it at once to keep that race short: the slot is not due for reuse until the ring comes round.
// Whole transfers also avoid the module's serving the rest of a part-read one after a turn-around.
func (p *port) acquireHackRF(wait time.Duration) int32 {
	s := &p.rx
	n := p.lib.acquireBuffer(p.handle, s.handle, &s.slot, &s.buffers[0], &s.flags, &s.timeNs, wait.Microseconds())
	if n > 0 {
		p.lib.releaseBuffer(p.handle, s.handle, s.slot)
	}
	return n
}

// pushHackRF also marks a loss that nobody reports. If the whole process has stood still, the device
// has dropped what came after the transfers that were in flight, and the module's ring is not full.
func (p *port) pushHackRF(slot []byte) {
	now := time.Now()
	if !p.pushed.IsZero() && now.Sub(p.pushed) > p.duration((hackRFRing+hackRFTransfers)*p.rx.mtu+deviceBuffer) {
		p.untilGap = hackRFTransfers + 1
	}
	if p.pushed = now; p.untilGap > 0 {
		if p.untilGap--; p.untilGap == 0 {
			p.queue.Interrupt(0)
		}
	}
	transfer := p.rx.buf[:copy(p.rx.buf, slot)]
	if bytes.HasPrefix(transfer, spentMark) || p.ringCameRound() {
		p.queue.Lose(int64(p.rx.mtu))
	} else {
		p.queue.Push(transfer)
	}
	copy(slot, spentMark)
}

// ringCameRound reports whether the slot just copied may have held a later transfer, as when this thread
// stood still after letting go of it. The module would have filled one of the two slots before it first.
func (p *port) ringCameRound() bool {
	count := p.lib.countBuffers(p.handle, p.rx.handle)
	for back := uintptr(1); back <= 2 && back < count; back++ {
		if start := p.slotStart((p.rx.slot + count - back) % count); start != nil && !bytes.Equal(start, spentMark) {
			return true
		}
	}
	return false
}

// slotStart returns the part of a slot that takes the mark, or nil.
func (p *port) slotStart(slot uintptr) []byte {
	s := &p.rx
	if p.lib.bufferAddress(p.handle, s.handle, slot, &s.buffers[0]) != 0 {
		return nil
	}
	return unsafe.Slice(s.buffers[0], len(spentMark))
}

// markRingSpent must be called while the radio is not receiving.
func (p *port) markRingSpent() {
	for slot := range p.lib.countBuffers(p.handle, p.rx.handle) {
		copy(p.slotStart(slot), spentMark)
	}
}

// sendHackRF gets a burst out whole. The module queues only full transfers and ignores the
// end-of-burst flag, so the burst is padded, clear of the device's own buffer. Zeros follow, one
// transfer for each in flight: when the module has handed over the last, the burst is on the air.
func (p *port) sendHackRF(burst []complex64) error {
	mtu := p.tx.mtu
	padded := (len(burst) + deviceBuffer + mtu - 1) / mtu * mtu
	// Writing turns the radio around. The burst then waits behind the transfers that libhackrf
	// started with, which leaves time to switch the amplifier.
	if err := p.write(burst, padded, 0, 0); err != nil {
		return err
	}
	p.last.Start = time.Now().Add(p.duration(hackRFTransfers*mtu + deviceBuffer))
	if err := p.restoreIfPowered(tx); err != nil {
		return err
	}
	if !p.receives {
		// A write to a full ring waits, so filling it once more shows that the zeros have left it.
		if err := p.write(nil, (hackRFTransfers+hackRFShortRing)*mtu, 0, 0); err != nil {
			return err
		}
		return p.check("stop the transmitter", p.lib.deactivate(p.handle, p.tx.handle, 0, 0))
	}
	if err := p.write(nil, hackRFTransfers*mtu, 0, 0); err != nil {
		return err
	}
	p.markRingSpent()
	return p.turnToReceive(padded)
}

// turnToReceive reads, which waits for the module's ring to empty and then turns the radio around.
// Activating the stream instead would not wait.
func (p *port) turnToReceive(padded int) error {
	stale := 0
	if p.powered() {
		stale = p.rx.mtu + deviceBuffer // taken before the amplifier or the antenna was on again
	}
	p.queue.Interrupt(int64(stale))
	p.pushed, p.untilGap = time.Time{}, 0
	limit := patience + p.duration(padded+3*hackRFTransfers*p.tx.mtu)
	for waited := time.Duration(0); waited < limit; waited += writeWait {
		if came, err := p.receive(writeWait); err != nil {
			return err
		} else if came {
			return p.restoreIfPowered(rx)
		}
	}
	return fmt.Errorf("%w: it has not come back from transmitting after %v", radio.ErrStalled, limit.Round(time.Second))
}

func (p *port) powered() bool {
	return p.stages[tx].Amplifier+p.stages[rx].Amplifier > 0 || p.settings.AntennaPower
}

func (p *port) restoreIfPowered(dir int32) error {
	if !p.powered() {
		return nil
	}
	return p.restoreFrontEnd(dir)
}

// restoreFrontEnd sets the amplifier and the antenna power of a streaming device. The module does
// not pass the amplifier's state to an idle device, and the firmware may drop both on going idle.
func (p *port) restoreFrontEnd(dir int32) error {
	if err := p.check("switch the amplifier", p.lib.setStageGain(p.handle, dir, 0, "AMP", p.stages[dir].Amplifier)); err != nil {
		return err
	}
	return p.powerAntenna()
}

// setHackRFStages names every stage: the module's own split of a total turns the amplifier on.
func (p *port) setHackRFStages(dir int32, s hackrf.Stages) error {
	p.stages[dir] = s
	stages := []radio.GainStage{{Name: "AMP", DB: s.Amplifier}, {Name: "VGA", DB: s.VGA}}
	if dir == rx {
		stages = append(stages, radio.GainStage{Name: "LNA", DB: s.LNA})
	}
	return p.setStages(dir, stages)
}
