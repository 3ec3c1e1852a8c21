package convert

import (
	"bufio"
	"context"
	"fmt"
	"io"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/csi/array"
	"github.com/fadekey/fadekey/internal/csi/dataset"
	"github.com/fadekey/fadekey/internal/csi/order"
)

// A shelf keeps a trace in a temporary file, and reads it in the order of its keys.
type shelf struct {
	order.Result
	ctx    context.Context
	layout csi.Layout
	codec  *dataset.Codec
	file   array.Scratch
	record []byte
}

// shelve reads all of s. The file is in dir until s is closed.
func shelve(ctx context.Context, s *tracefile.Source, dir string) (_ *shelf, err error) {
	sh := &shelf{ctx: ctx, layout: s.Layout(), codec: dataset.NewCodec(s.Layout(), s.Meta.Single)}
	if sh.file, err = array.NewScratch(dir); err != nil {
		return nil, fmt.Errorf("cannot write in %s: %w", dir, err)
	}
	s.Hold(sh.file)
	w := bufio.NewWriterSize(sh.file, 1<<20)
	sh.Result, err = s.Arrange(func(p *csi.Probe) (err error) {
		if sh.record, err = sh.codec.Append(sh.record[:0], p); err == nil {
			_, err = w.Write(sh.record)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	sh.layout.Fields |= sh.Fields
	s.Meta.LocalSeq = sh.layout.Fields.Has(csi.HasSeq) && !sh.Fields.Has(csi.HasSeq)
	return sh, w.Flush()
}

func (s *shelf) Layout() csi.Layout { return s.layout }

func (s *shelf) Read(p *csi.Probe) error {
	if err := s.ctx.Err(); err != nil {
		return err
	}
	if len(s.Keys) == 0 {
		return io.EOF
	}
	k := s.Keys[0]
	s.Keys = s.Keys[1:]
	if _, err := s.file.ReadAt(s.record, int64(k.Row)*int64(len(s.record))); err != nil {
		return err
	}
	err := s.codec.Decode(s.record, p)
	p.Seq, p.Time = k.Seq, k.Time
	return err
}
