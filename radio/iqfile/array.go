package iqfile

import (
	"cmp"
	"errors"
	"io"

	"github.com/fadekey/fadekey/internal/csi/array"
	"github.com/fadekey/fadekey/internal/csi/format"
	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/radio"
)

// openArray reads the samples in a NumPy or MATLAB file.
func (rec *recording) openArray(c *format.Container, name string) error {
	s, err := c.Samples(rec.data, name)
	if err != nil {
		return err
	}
	rateHz, carrierHz := fromName(rec.name)
	rec.info = Info{Container: c.Name, RateHz: cmp.Or(s.RateHz, rateHz), Channels: 1, Captures: []Capture{{CarrierHz: carrierHz}}}
	rec.codec, rec.offsets = sample.Must(radio.CF32), []int64{0}
	if s.Type.Kind == 'c' && !s.Type.Big && s.Data.At != nil {
		if rec.data = io.NewSectionReader(s.Data.At, 0, s.Data.Size); s.Type.Size > rec.codec.Size {
			rec.codec = sample.Must("cf64_le")
		}
	} else if err := rec.spool(s.Write); err != nil {
		return err
	}
	return rec.countSamples(rec.data.Size())
}

// spool replaces the data by a temporary file of samples that do not lie in one piece in their own.
func (rec *recording) spool(write func(io.Writer) error) error {
	scratch, err := array.NewScratch("")
	if err != nil {
		return err
	}
	rec.scratch = scratch
	err = write(scratch)
	size, seekErr := scratch.Seek(0, io.SeekCurrent)
	rec.data = io.NewSectionReader(scratch, 0, size)
	return errors.Join(err, seekErr)
}
