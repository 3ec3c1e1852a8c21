// Package collect writes the probes of a radio or a serial device to a dataset as they arrive.
package collect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/csi/dataset"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// Options say what to collect, and for how long. Without a limit, that is until the context ends.
type Options struct {
	Config config.Config     // its radio and pilot sections
	Input  tracefile.Options // the pilot, its bandwidth if the user gave one, and the filters
	Meta   schema.Meta       // the user's labels and notes, and the receiver

	Path          string
	Append, Force bool
	Count         int64
	Duration      time.Duration
	OnProbe       func()
}

// A Result counts one session.
type Result struct {
	Probes     int64   `json:"probes"`
	Total      int64   `json:"total"` // in the dataset
	Skipped    int64   `json:"skipped"`
	Filtered   int64   `json:"filtered"`
	Lost       int64   `json:"lost_samples"`
	Reconnects int64   `json:"reconnects"`
	Seconds    float64 `json:"seconds"`
}

// Run collects. The end of the context is a normal end.
func Run(ctx context.Context, o Options) (Result, error) {
	if err := dataset.Check(o.Path, o.Force || o.Append); errors.Is(err, dataset.ErrExists) {
		return Result{}, fmt.Errorf("%w, or --append to go on", err)
	} else if err != nil {
		return Result{}, err
	}
	started := time.Now()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if o.Duration > 0 {
		defer time.AfterFunc(o.Duration, cancel).Stop()
	}
	src, err := open(ctx, o)
	if errors.Is(err, context.Canceled) {
		return Result{}, fmt.Errorf("%s: no probe arrived, so nothing was written", o.Config.Radio.URI)
	} else if err != nil {
		return Result{}, err
	}
	var result Result
	err = o.save(src, &result)
	src.finish(&result)
	if result.Seconds = time.Since(started).Seconds(); err != nil && result.Probes > 0 {
		err = fmt.Errorf("%w; what was collected until then is kept, and --append goes on", err)
	}
	return result, err
}

func (o Options) save(src *source, result *Result) error {
	meta := src.meta.With(o.Meta)
	var w *dataset.Writer
	var err error
	if o.Append {
		w, err = dataset.Append(o.Path, src.Layout(), meta)
	} else {
		w, err = dataset.Create(o.Path, src.Layout(), meta, o.Force)
	}
	if err != nil {
		return err
	}
	var p csi.Probe
	for err == nil && (o.Count == 0 || result.Probes < o.Count) {
		if err = src.Read(&p); err == nil {
			p.Time += src.startedAt
			if err = w.Write(&p); err == nil {
				result.Probes++
			}
			if o.OnProbe != nil {
				o.OnProbe()
			}
		}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, context.Canceled) {
		err = nil
	}
	err = cmp.Or(w.Close(), err)
	result.Total = w.Len()
	return err
}
