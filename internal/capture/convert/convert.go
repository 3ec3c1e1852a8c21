// Package convert describes, converts and joins traces without holding their values in memory.
package convert

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"path/filepath"
	"regexp"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/csi/format"
	"github.com/fadekey/fadekey/internal/csi/order"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// An Output says where and how to write.
type Output struct {
	Path            string
	Force           bool
	RemoveAddresses bool
	Meta            schema.Meta // labels and notes to add
}

// A Result counts what was written. Of a file with several sides, the counts are the first one's.
type Result struct {
	Format string `json:"format"` // of the input
	Probes int64  `json:"probes"`
	schema.Counts
	Columns schema.Taken `json:"columns,omitempty"`
}

func resultOf(s *tracefile.Source, probes int64) Result {
	return Result{s.Format, probes, s.Counts, s.Taken}
}

// openAll opens every side of a file, or the one that the user has chosen.
func openAll(ctx context.Context, path string, opt tracefile.Options) ([]*tracefile.Source, error) {
	sources, err := tracefile.OpenAll(ctx, path, opt)
	if err == nil && opt.Side != "" && len(sources[0].Sides) == 0 {
		sources[0].Warnf("it names no sides, so --side %s takes all of it", opt.Side)
	}
	return sources, err
}

// Convert writes the probes of the file at path as they are stored, or with sorted as key
// agreement would take them.
func Convert(ctx context.Context, path string, opt tracefile.Options, sorted bool, out Output) (Result, error) {
	if err := format.Check(out.Path, out.Force); err != nil {
		return Result{}, err
	}
	sources, err := openAll(ctx, path, opt)
	if err != nil {
		return Result{}, err
	}
	defer tracefile.CloseAll(sources)
	var parts []schema.Part
	var counters []*counter
	for _, s := range sources {
		c := &counter{Reader: s, source: s}
		if sorted {
			shelf, err := shelve(ctx, s, filepath.Dir(filepath.Clean(out.Path)))
			if err != nil {
				return Result{}, err
			}
			c = &counter{Reader: shelf}
		}
		part := schema.Part{Reader: c, Meta: s.Meta}
		if len(sources) > 1 {
			part.Side = s.Side
		}
		if sorted {
			part.Meta.Sessions = nil // they name rows
		}
		parts, counters = append(parts, part), append(counters, c)
	}
	if err := out.write(parts); err != nil {
		return Result{}, err
	}
	return resultOf(sources[0], counters[0].probes), nil
}

// countWindow is how many probes are compared with each other, so that memory stays bounded.
const countWindow = 1 << 17

// A counter passes probes on. Given their source, it counts what sorting would change.
type counter struct {
	csi.Reader
	source *tracefile.Source
	probes int64
	keys   map[csi.Address][]order.Key
}

func (c *counter) Read(p *csi.Probe) error {
	err := c.Reader.Read(p)
	if err == nil {
		c.probes++
	}
	switch {
	case c.source == nil:
	case err == nil:
		if c.keys == nil {
			c.keys = map[csi.Address][]order.Key{}
		}
		c.keys[p.Address] = append(c.keys[p.Address], order.KeyOf(p, int(c.probes)))
		if c.probes%countWindow == 0 {
			c.countDisorder()
		}
	case errors.Is(err, io.EOF):
		c.countDisorder()
		c.source.WarnOfCounts()
	}
	return err
}

func (c *counter) countDisorder() {
	total := &c.source.Counts
	for address, keys := range c.keys {
		var n schema.Counts
		last := keys[len(keys)-1]
		if _, err := order.Arrange(keys, c.Layout().Fields, false, &n); err != nil {
			c.source.Warnf("%v", err)
		}
		total.Repeated += n.Repeated
		total.OutOfOrder += n.OutOfOrder
		total.Wraps += n.Wraps
		total.Restarts += n.Restarts
		c.keys[address] = append(keys[:0], last) // the step into the next window counts too
	}
}

func (o Output) write(parts []schema.Part) error {
	for i := range parts {
		p := &parts[i]
		if p.Meta = p.Meta.With(o.Meta); o.RemoveAddresses {
			p.Reader = withoutAddresses{p.Reader}
			if err := scrub(&p.Meta); err != nil {
				return err
			}
		}
	}
	return format.Write(o.Path, parts, o.Force)
}

type withoutAddresses struct{ csi.Reader }

func (r withoutAddresses) Layout() csi.Layout {
	l := r.Reader.Layout()
	l.Fields &^= csi.HasAddress
	return l
}

// identifier matches hardware and IPv4 addresses, the hosts of URIs, and serial numbers.
var identifier = regexp.MustCompile(`(?i)(?:[0-9a-f]{2}(?:[:-]|%3a)){5}[0-9a-f]{2}|\b\d{1,3}(?:\.\d{1,3}){3}\b|` +
	`(://|\bserial[=: ]+|/by-id/)[^"\\/,? ]+`)

// scrub removes identifiers from every text of meta.
func scrub(meta *schema.Meta) error {
	text, err := json.Marshal(meta)
	if err != nil {
		return err
	}
	*meta = schema.Meta{RSSIUnit: meta.RSSIUnit, Single: meta.Single}
	return json.Unmarshal(identifier.ReplaceAll(text, []byte("${1}removed")), meta)
}
