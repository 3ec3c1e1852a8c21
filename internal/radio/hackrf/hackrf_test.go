package hackrf

import (
	"bytes"
	"testing"
	"time"

	"github.com/fadekey/fadekey/internal/radio/feed"
	"github.com/fadekey/fadekey/radio"
)

// What needs the library is tested against the real one, in test/rigs.

func TestOnlyTheBurstAndZerosAreHandedOver(t *testing.T) {
	s := &stream{sent: make(chan time.Time, 1)}
	streams.Store(handle(1), s)
	defer streams.Delete(handle(1))
	for _, size := range []int{2, 3200, 4 * deviceStep, 5 * mostTransfer} {
		for mode := range 4 {
			answers, padded, burst := mode&1 != 0, mode&2 != 0, bytes.Repeat([]byte{7}, size)
			payload, length, lead := frame(bytes.Repeat([]byte{9}, 1<<20), burst, 32000, 16000, answers)
			s.load(payload, length, padded)
			var sent []byte
			for len(s.sent) == 0 {
				buffer := bytes.Repeat([]byte{9}, mostTransfer) // as it was received
				transfer := cTransfer{buffer: &buffer[0], bufferLength: mostTransfer, validLength: mostTransfer, txContext: 1}
				if onHungry(&transfer) != 0 {
					break
				} else if bytes.Contains(buffer, []byte{9}) || int(transfer.validLength) != length {
					t.Fatalf("a transfer of %d bytes, not %d, or with received samples in it", transfer.validLength, length)
				}
				sent = append(sent, buffer[:length]...)
			}
			if !bytes.Equal(bytes.Trim(sent, "\x00"), burst) || sent[lead] != 7 || lead < 16000 || lead%2 != 0 || len(sent) < transfers*length {
				t.Errorf("%d bytes in mode %d: %d were sent, the burst from %d", size, mode, len(sent), lead)
			}
			// The last four transfers are cancelled, and the device drops what it holds.
			if padded && len(sent)-transfers*length-deviceBuffer < lead+size {
				t.Errorf("%d bytes in mode %d: it would be stopped too soon", size, mode)
			}
		}
	}
}

func TestAnOverrunIsMarkedAfterTheTransfersThatWaited(t *testing.T) {
	queue := feed.New(radio.Stream{RateHz: 20e6, Format: radio.CS8}, true, time.Second)
	s := &stream{bytesPerSecond: 40e6, queue: queue, hearing: make(chan struct{}, 1)}
	now := time.Now()
	for _, waitedMS := range []time.Duration{0, 1, 20, 0, 0, 0, 1} {
		now = now.Add(waitedMS * time.Millisecond)
		s.receive(make([]byte, deviceBuffer), now)
	}
	buf := make([]complex64, 1<<20)
	before, _ := queue.Read(t.Context(), buf)
	if after, err := queue.Read(t.Context(), buf); err != nil || before.Len != 6*deviceBuffer/sampleBytes || after.Lost == 0 {
		t.Errorf("got %+v and %+v, %v", before, after, err)
	}
}
