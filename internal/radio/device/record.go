package device

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/iqfile"
)

const readSamples = 1 << 15

// RecordOptions say what to record. With neither Samples nor Duration it goes on until stopped.
type RecordOptions struct {
	Path     string
	Force    bool
	Header   iqfile.Header // the rate, carrier and time are filled in, and the format if empty
	Samples  int64         // to store
	Duration time.Duration // of the stream, gaps included

	Progress func(samples int) // may be nil
}

// A Recorded tells how a recording went.
type Recorded struct {
	Samples   int64   `json:"samples"`
	Lost      int64   `json:"lost"`
	Gaps      int     `json:"gaps"`
	Clipped   int64   `json:"clipped"`
	RateHz    float64 `json:"rate"`
	CarrierHz float64 `json:"frequency"`
	Stopped   bool    `json:"interrupted"`
}

// Record copies samples from rx to a file. The end of ctx stops it early and is no error. Whatever
// goes wrong, what was recorded until then is left valid; before the first sample nothing is touched.
func Record(ctx context.Context, rx radio.Receiver, o RecordOptions) (Recorded, error) {
	stream, buf := rx.Stream(), make([]complex64, readSamples)
	block, err := rx.Read(ctx, buf)
	if err != nil {
		return Recorded{}, err
	}
	h := o.Header
	h.Format, h.RateHz, h.CarrierHz = cmp.Or(h.Format, stream.Format), stream.RateHz, stream.CarrierHz
	if file, ok := rx.(*iqfile.Reader); ok {
		info := file.Info()
		h.Node, h.Hardware, h.Description = info.Node, info.Hardware, cmp.Or(h.Description, info.Description)
		if first := info.Captures[0]; !first.Time.IsZero() {
			h.Time = first.Time.Add(-seconds(float64(first.Index) / h.RateHz))
		}
	} else {
		h.Time = time.Now().Add(-seconds(float64(block.Index+int64(block.Len)) / h.RateHz))
	}
	w, err := iqfile.Create(o.Path, h, o.Force)
	if err != nil {
		return Recorded{}, err
	}

	got := Recorded{RateHz: h.RateHz, CarrierHz: h.CarrierHz}
	wanted, end := cmp.Or(o.Samples, math.MaxInt64), int64(math.MaxInt64)
	if o.Duration > 0 {
		end = block.Index + max(int64(math.Round(o.Duration.Seconds()*h.RateHz)), 1)
	}
	for err == nil && block.Index < end {
		block.Len = int(min(int64(block.Len), wanted-got.Samples, end-block.Index))
		got.add(block, buf)
		if o.Progress != nil {
			o.Progress(block.Len)
		}
		if err = w.WriteBlock(block, buf); err != nil || got.Samples == wanted || block.Index+int64(block.Len) == end {
			break
		}
		block, err = rx.Read(ctx, buf)
	}
	if got.Stopped = ctx.Err() != nil && errors.Is(err, ctx.Err()); got.Stopped || errors.Is(err, io.EOF) {
		err = nil
	}
	if err = cmp.Or(err, w.Close()); err != nil {
		got.Samples = w.Samples()
		return got, fmt.Errorf("%w; the first %d samples are saved", err, got.Samples)
	}
	return got, nil
}

func (r *Recorded) add(b radio.Block, buf []complex64) {
	r.Samples += int64(b.Len)
	r.Clipped += countClipped(buf[:b.Len])
	if b.Lost > 0 {
		r.Lost += b.Lost
		r.Gaps++
	}
}

// countClipped counts the samples with I or Q at the end of an 8-bit converter's range.
func countClipped(x []complex64) (n int64) {
	const rail = 127.0 / 128
	for _, v := range x {
		if i, q := real(v), imag(v); i >= rail || i <= -rail || q >= rail || q <= -rail {
			n++
		}
	}
	return n
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
