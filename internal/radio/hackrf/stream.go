package hackrf

import (
	"sync"
	"time"
	"unsafe"

	"github.com/fadekey/fadekey/internal/radio/feed"
)

const (
	transfers    = 4       // that libhackrf keeps in flight
	mostTransfer = 1 << 18 // bytes in one
	deviceStep   = 1 << 14 // bytes that the firmware moves at a time
	deviceBuffer = 2 * deviceStep
	sampleBytes  = 2

	stopStreaming = ^uintptr(0) // what a callback returns to be called no more
)

// streams holds the stream of each open handle, since C must not keep a Go pointer.
var streams sync.Map

// A stream is the part of a device that libhackrf's own thread works on.
type stream struct {
	bytesPerSecond float64
	queue          *feed.Queue    // nil if the device only transmits
	hearing        chan struct{}  // a spell of reception has brought its first transfer
	sent           chan time.Time // a burst has left the device; zero if it failed

	mu         sync.Mutex
	listening  time.Time // when reception began, going by its first transfer; zero until then
	arrived    time.Time // the latest transfer
	length     int       // the longest transfer since reception began
	untilGap   int       // transfers still to come from before an overrun
	payload    []byte    // what is left to send
	transfer   int       // bytes to send at a time
	zerosToAsk int       // in padded timing, the calls after the payload that show it to have gone out
}

func streamOf(context uintptr) *stream {
	s, _ := streams.Load(handle(context))
	found, _ := s.(*stream)
	return found
}

func (s *stream) duration(bytes int) time.Duration {
	return time.Duration(float64(bytes) / s.bytesPerSecond * float64(time.Second))
}

func (s *stream) bytes(d time.Duration) int {
	return int(d.Seconds()*s.bytesPerSecond) / sampleBytes * sampleBytes
}

func onReceived(t *cTransfer) uintptr {
	s := streamOf(t.rxContext)
	if s == nil {
		return stopStreaming
	}
	s.receive(unsafe.Slice(t.buffer, max(t.validLength, 0)), time.Now())
	return 0
}

// receive takes a transfer of any length. The device drops samples without a word when the host
// has left every transfer full, so a long silence marks a gap after those that were waiting.
func (s *stream) receive(raw []byte, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.length = max(s.length, len(raw))
	if s.listening.IsZero() {
		s.listening, s.untilGap = now.Add(-s.duration(len(raw))), 0
		s.hearing <- struct{}{}
	} else if s.untilGap == 0 && now.Sub(s.arrived) > s.duration(transfers*s.length+deviceBuffer) {
		s.untilGap = transfers
	}
	s.arrived = now
	s.queue.Push(raw)
	if s.untilGap > 0 {
		if s.untilGap--; s.untilGap == 0 {
			s.queue.Interrupt(0)
		}
	}
}

// relisten forgets the last spell of reception, and returns when it began.
func (s *stream) relisten() (began time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.hearing) > 0 {
		<-s.hearing
	}
	began, s.listening, s.length = s.listening, time.Time{}, 0
	return began
}

func onHungry(t *cTransfer) uintptr {
	s := streamOf(t.txContext)
	// The buffer may hold what was last received. None of that may stay, whatever part is sent.
	buffer := unsafe.Slice(t.buffer, max(t.bufferLength, 0))
	clear(buffer)
	if s == nil {
		return stopStreaming
	}
	if t.validLength = int32(s.fill(buffer)); t.validLength == 0 {
		return stopStreaming
	}
	return 0
}

// load sets what the next transmission sends.
func (s *stream) load(payload []byte, transfer int, padded bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.payload, s.transfer, s.zerosToAsk = payload, transfer, 0
	if padded {
		s.zerosToAsk = transfers + (deviceBuffer+transfer-1)/transfer
	}
	select {
	case <-s.sent: // too late for the burst that it was about
	default:
	}
}

// fill copies the next transfer into a buffer of zeros and returns its length, or 0 at the end.
func (s *stream) fill(buffer []byte) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	buffer = buffer[:min(len(buffer), s.transfer)]
	if n := copy(buffer, s.payload); n > 0 {
		s.payload = s.payload[n:]
		return n
	}
	if s.zerosToAsk == 0 {
		return 0
	}
	if s.zerosToAsk--; s.zerosToAsk == 0 {
		s.report(time.Now())
		s.zerosToAsk = -1 // zeros until it is stopped
	}
	return len(buffer)
}

func onFlushed(context uintptr, success int32) uintptr {
	if s := streamOf(context); s != nil && success != 0 {
		s.report(time.Now())
	} else if s != nil {
		s.report(time.Time{})
	}
	return 0
}

func (s *stream) report(at time.Time) {
	select {
	case s.sent <- at:
	default:
	}
}
