// Package tracefile opens whatever a user offers as a trace: IQ recordings, datasets, device logs,
// arrays and tables. Every error and warning names the file.
package tracefile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/format"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/finite"
)

const noProbeFound = "no probe was found; check --rate, --bandwidth and --shift, or try --pilot wifi"

// Options say how to read an input. The zero value detects what it can.
type Options struct {
	schema.Options
	PairBy Pairing
	// Missing are values of RSSI that stand for no reading. Round ones far from the rest, such as
	// 127, do so too, unless KeepRound is set.
	Missing   []float64
	KeepRound bool

	// For IQ. Zero values take what the recording states.
	Format                       string // of raw samples; makes any file raw IQ
	Pilot                        string // "fadekey" or "wifi"
	RateHz, BandwidthHz, ShiftHz float64
	Progress                     func(done, total int64) // in samples

	Stdin io.Reader // read for the path "-"
}

// A Pairing overrides which label of its probes a trace offers for pairing.
type Pairing string

// By default that is a probe number that both sides share, else the time, else the row.
const (
	BySeq   Pairing = "seq" // also numbers that the device counted by itself
	ByTime  Pairing = "time"
	ByStart Pairing = "start" // time since the first probe, for clocks that were never set
	ByRow   Pairing = "row"
)

// A Source streams the probes of a file as they are stored. It is a csi.Reader.
type Source struct {
	Path string
	*schema.Import

	ctx          context.Context
	reader       csi.Reader
	iq           bool
	pairBy       Pairing
	placeholders placeholders
	probes       int64 // with at least one value
	ended        bool
	needed       bool // even IQ must hold a probe
	// Warnings wait for the first good probe, so that a useless file gets one line.
	held []string
	warn func(string)
}

// Open opens one trace. Of a file with several sides, opt.Side must name one.
func Open(ctx context.Context, path string, opt Options) (*Source, error) {
	sources, err := openSides(ctx, path, opt, false)
	if err != nil {
		return nil, err
	}
	return sources[0], nil
}

// OpenAll opens every side of a file, or only opt.Side. Source.Side is empty if the file names none.
func OpenAll(ctx context.Context, path string, opt Options) ([]*Source, error) {
	return openSides(ctx, path, opt, true)
}

// CloseAll closes sources.
func CloseAll(sources []*Source) {
	for _, s := range sources {
		_ = s.Close() // only read
	}
}

func openSides(ctx context.Context, path string, opt Options, all bool) ([]*Source, error) {
	file, err := locate(ctx, path, opt)
	if err != nil {
		return nil, err
	}
	opt.Warn = once(opt.Warn)
	first, err := file.open(ctx, opt)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	first.Hold(file)
	sources := []*Source{first}
	if opt.Side != "" || len(first.Sides) < 2 {
		return sources, nil
	}
	if !all {
		CloseAll(sources)
		return nil, fmt.Errorf("%s: holds the traces of %s; choose one with --side", file.name, schema.List(first.Sides))
	}
	first.Side = first.Sides[0]
	for _, opt.Side = range first.Sides[1:] {
		s, err := file.open(ctx, opt)
		if err != nil {
			CloseAll(sources)
			return nil, err
		}
		sources = append(sources, s)
	}
	return sources, nil
}

// once keeps the sides of one file from each giving the same warning.
func once(warn func(string)) func(string) {
	given := map[string]bool{}
	return func(text string) {
		if warn != nil && !given[text] {
			given[text] = true
			warn(text)
		}
	}
}

func (f *file) open(ctx context.Context, opt Options) (s *Source, err error) {
	s = &Source{Path: f.name, Import: &schema.Import{Options: opt.Options}, ctx: ctx, iq: f.iq, pairBy: opt.PairBy, warn: opt.Warn}
	s.Warn, s.placeholders = s.note, placeholders{named: opt.Missing, off: opt.KeepRound || f.iq}
	if f.iq {
		s.reader, err = openIQ(ctx, f.path, opt, s.Import)
	} else {
		s.reader, err = format.Open(f.path, s.Import)
	}
	if err == nil && opt.Addresses != nil && !s.Layout().Fields.Has(csi.HasAddress) && opt.Side == "" {
		err = errors.New("holds no addresses to filter by")
	}
	if err != nil {
		_ = s.Close() // only read
		return nil, f.named(err)
	}
	if s.Layout().Fields.Has(csi.HasAddress) {
		s.Heed(schema.FlagAddress)
	}
	s.WarnOfUnheeded(opt.iqFlags())
	s.Meta.Source = cmp.Or(s.Meta.Source, s.Format)
	return s, nil
}

func (s *Source) note(text string) {
	s.held = append(s.held, withName(s.Path, text))
	if s.probes > 0 {
		s.release()
	}
}

func (s *Source) release() {
	for _, text := range s.held {
		s.warn(text)
	}
	s.held = nil
}

// Layout implements csi.Reader.
func (s *Source) Layout() csi.Layout { return s.reader.Layout() }

// Read implements csi.Reader. A file in which no probe has a value ends with an error, except
// for IQ, where finding none is a result.
func (s *Source) Read(p *csi.Probe) error {
	for !s.ended {
		if err := s.ctx.Err(); err != nil {
			return err
		}
		damaged, err := s.next(p)
		if errors.Is(err, io.EOF) {
			return s.end()
		} else if err != nil {
			return nameError(s.Path, err)
		}
		if s.From != csi.Unknown && p.From != s.From ||
			s.Addresses != nil && s.Layout().Fields.Has(csi.HasAddress) && !s.Wants(p.Address) {
			s.Counts.Filtered++
			continue
		}
		missing, empty := gaps(p)
		if missing && (!empty || !damaged) {
			s.Counts.Incomplete++
		}
		if !empty {
			s.probes++
			s.release()
		}
		return nil
	}
	return io.EOF
}

func (s *Source) end() error {
	if s.probes == 0 && (!s.iq || s.needed) {
		why := "holds no probes"
		if s.iq {
			why = noProbeFound
		}
		return nameError(s.Path, s.NothingRead(why))
	}
	s.ended = true
	if s.probes == 0 {
		s.Warnf("%s", noProbeFound)
	}
	s.warnOfPlaceholders()
	s.Summarize()
	s.release()
	return io.EOF
}

// gaps reports whether some, and whether all, of the values of p are not finite.
func gaps(p *csi.Probe) (some, all bool) {
	n := 0
	for _, v := range p.RSSI {
		if !finite.Is(v) {
			n++
		}
	}
	for _, v := range p.CSI {
		if !finite.Is(real(v)) || !finite.Is(imag(v)) {
			n++
		}
	}
	return n > 0, n == len(p.RSSI)+len(p.CSI)
}
