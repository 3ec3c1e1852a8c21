// Package report turns a run into figures and one self-contained HTML page.
//
// A report shows no key bits, and only a coarse excerpt of the measurements. That still tells
// something of the key, so its files are readable by their owner alone.
package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/plot/vg"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/bitstring"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/figure"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/outfile"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// The parties, as positions in an Experiment.
const (
	Alice = iota
	Bob
	Eve
)

var partyNames = [...]string{"Alice", "Bob", "Eve"}

// A Party is what one receiver measured. It is absent if Trace is nil.
type Party struct {
	Trace    *csi.Trace
	Series   *series.Measured // may be nil
	Spectrum *Spectrum        // nil without IQ
	Source   string           // a file or a radio
	Meta     schema.Meta
}

// An Experiment is all that is known of a run. Any part but Config may be missing.
type Experiment struct {
	Title   string
	Parties [3]Party

	Result *party.Result
	Bits   bitstring.Packed // before hashing
	Key    []byte           // tested, never shown
	Steps  []Step

	Facts    []Fact // about the probing
	Warnings []string
	Command  []string // the arguments after the program's name
	Config   config.Config
	KeyOnly  bool // of Config, only [key] had any effect
}

// A Step is one stage of an authentication, and how it went.
type Step struct {
	Name   string `json:"name"`
	OK     bool   `json:"ok"`
	Detail string `json:"detail"`
}

// A Fact is one row of a table.
type Fact struct{ Name, Value string }

// AddKey adds a key agreement of which all sides are known.
func (e *Experiment) AddKey(r *party.Result, key []byte, sides [3]party.Detail) {
	e.Result, e.Bits, e.Key = r, sides[Alice].Bits, key
	for who, side := range sides {
		e.Parties[who].Series = side.Series
	}
}

// A panel is one figure of the report.
type panel struct {
	name        string // of its files
	description string // for readers who cannot see it
	*figure.Figure
}

// panelNames lists every figure that a report may have.
var panelNames = []string{
	"overview", "ledger", "spectrum", "response", "level", "csi-alice", "csi-bob", "csi-eve", "rssi",
	"alice-bob", "alice-bob-decorrelated", "alice-eve-decorrelated", "autocorrelation",
}

// A section is some panels and the words that go with them.
type section struct {
	panels []panel
	Notes  []string
	beside bool // a table shares its row
}

// The sizes keep text readable when a panel fills a phone's width.
const (
	wide, narrow = 4.8 * vg.Inch, 3.7 * vg.Inch
	tall         = 2.9 * vg.Inch
	spread       = 9.6 * vg.Inch // of a panel that has a desktop's page to itself
)

func (s *section) add(name, description string, width vg.Length, f *figure.Figure) {
	f.Width, f.Height = width, tall
	s.panels = append(s.panels, panel{name, description, f})
}

func (s *section) notef(format string, args ...any) {
	s.Notes = append(s.Notes, fmt.Sprintf(format, args...))
}

// plots are the sections that have figures.
type plots struct{ Ledger, Channel, Signal, Reciprocity, Memory section }

func (e *Experiment) plots() plots {
	views := e.views()
	return plots{e.ledger(), channel(views), signal(views), e.reciprocity(views), e.memory(views)}
}

// overview puts the channel above the ledger and the last two panels on reciprocity.
func (p plots) overview() figure.Sheet {
	sheet := figure.Sheet{Width: 3 * narrow, RowHeight: 0.88 * tall}
	pairs := p.Reciprocity.panels[max(len(p.Reciprocity.panels)-2, 0):]
	for _, panels := range [][]panel{p.Channel.panels, slices.Concat(p.Ledger.panels, pairs)} {
		var row []*figure.Figure
		for _, panel := range panels {
			row = append(row, panel.Figure)
		}
		if row != nil {
			sheet.Rows = append(sheet.Rows, row)
		}
	}
	return sheet
}

// Output names the files to write. Either may be empty.
type Output struct {
	Page    string         // HTML
	Figures string         // a folder for every figure as SVG, PNG and PDF
	Columns figure.Columns // their width; 0 keeps that of the page's panels
	Force   bool
}

const private = 0o600

var formats = []figure.Format{figure.SVG, figure.PNG, figure.PDF}

// Wanted reports whether there is anything to write.
func (o Output) Wanted() bool { return o.Page != "" || o.Figures != "" }

func (o Output) figurePath(name string, format figure.Format) string {
	return filepath.Join(o.Figures, name+"."+string(format))
}

// Check finds, before a long run, what would stop Write. It makes the folders that are missing.
func (o Output) Check() error {
	if o.Page != "" {
		if err := outfile.Check(o.Page, o.Force); err != nil {
			return err
		}
		if info, err := os.Stat(o.Page); err != nil || info.Mode().IsRegular() {
			if err := writable(filepath.Dir(o.Page)); err != nil {
				return err
			}
		}
	}
	if o.Figures == "" {
		return nil
	}
	var err error
	for _, name := range panelNames {
		for _, format := range formats {
			err = cmp.Or(err, outfile.Check(o.figurePath(name, format), o.Force))
		}
	}
	return cmp.Or(err, writable(o.Figures))
}

func writable(dir string) error {
	var trial *os.File
	err := os.MkdirAll(dir, 0o777)
	if err == nil {
		trial, err = os.CreateTemp(dir, ".fadekey")
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot write in the folder %s: %w", dir, cause.Err)
	} else if err != nil {
		return err
	}
	return errors.Join(trial.Close(), os.Remove(trial.Name()))
}

// Write saves the report, and returns the paths of its figures.
func (o Output) Write(ctx context.Context, e *Experiment) (figures []string, err error) {
	p := e.plots()
	if o.Page != "" {
		err = outfile.Write(o.Page, private, o.Force, func(w io.Writer) error { return e.writePage(w, p) })
	}
	if o.Figures == "" {
		return nil, err
	}
	save := func(name string, encode func(io.Writer, figure.Format) error) {
		for _, format := range formats {
			if err = cmp.Or(err, ctx.Err()); err == nil {
				path := o.figurePath(name, format)
				err = outfile.Write(path, private, o.Force, func(w io.Writer) error { return encode(w, format) })
				figures = append(figures, path)
			}
		}
	}
	if sheet := p.overview(); sheet.Rows != nil {
		save("overview", sheet.Encode)
	}
	for _, panel := range slices.Concat(p.Ledger.panels, p.Channel.panels, p.Signal.panels, p.Reciprocity.panels, p.Memory.panels) {
		save(panel.name, panel.Resize(o.Columns).Encode)
	}
	return figures, err
}
