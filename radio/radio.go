// Package radio moves complex baseband samples in and out.
//
// A source of samples is a [Receiver] and a sink for bursts is a [Transmitter]. The sub-packages
// implement them for files, real devices and simulated air. Full scale is ±1 on I and on Q.
package radio

import (
	"context"
	"errors"
)

// ErrStalled is wrapped by the error of a radio that has stopped delivering or taking samples.
var ErrStalled = errors.New("the radio has stalled")

// ErrReceiveOnly is wrapped by the error for asking a mere receiver, such as an RTL-SDR, to transmit.
var ErrReceiveOnly = errors.New("it can only receive: use it as Eve, or add a separate transmitter")

// A Format is a way to store samples, named by its SigMF datatype.
type Format string

// The common formats. Every other complex SigMF datatype is a valid Format too.
const (
	CU8  Format = "cu8"     // RTL-SDR
	CS8  Format = "ci8"     // HackRF
	CS16 Format = "ci16_le" // most 12- and 16-bit radios
	CF32 Format = "cf32_le" // GNU Radio, and complex64 itself
)

// A Stream describes the samples of a Receiver.
type Stream struct {
	RateHz    float64
	CarrierHz float64 // the frequency at 0 Hz in the samples; 0 if unknown
	Format    Format  // holds the source's samples without loss; empty means CF32
}

// A Block describes the samples delivered by one Read. They are contiguous in time.
type Block struct {
	Index int64 // position of the first sample in the stream, lost samples included
	Len   int
	Lost  int64 // samples missing just before this block; an estimate if the device does not count them

	CarrierHz float64 // follows retuning, unlike Stream.CarrierHz; 0 if unknown
}

// A Receiver delivers samples in order.
type Receiver interface {
	Stream() Stream
	// Read fills the start of buf with at least one sample, or returns an error: io.EOF at the
	// end of a recording, the context's error once it is done. An overflow is not an error: it
	// shows in Block.Lost.
	Read(ctx context.Context, buf []complex64) (Block, error)
	Close() error
}

// A Transmitter sends bursts.
type Transmitter interface {
	// Send transmits burst as soon as it can and returns once all of it is certain to go out.
	// It does not keep burst. On a half-duplex radio it must not overlap a Read.
	Send(ctx context.Context, burst []complex64) error
	Close() error
}

// A Tuner is a radio that can change its carrier. Samples read after Tune are from the new one.
type Tuner interface {
	Tune(ctx context.Context, carrierHz float64) error
}
