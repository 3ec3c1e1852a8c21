package table

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// pathNames head the columns that tell antenna paths apart in a table with a row for each subcarrier.
var pathNames = []string{"path", "antenna", "ant", "rx", "tx", "stream", "rx_antenna", "tx_antenna", "core"}

// A place is where in a probe the value of a row belongs.
type place struct {
	path string
	bin  int
}

// A gathered probe holds the values of its rows, in the order in which their places first came up.
type gathered struct {
	csi.Probe
	filled []bool
}

// longForm puts together the probes of a table with a row for each subcarrier. Its rows may come
// probe by probe or subcarrier by subcarrier, so all are held.
type longForm struct {
	*reader
	places map[place]int
	probes []*gathered
	byKey  map[float64]*gathered
	key    func(*csi.Probe) float64 // nil if only a repeated place starts a new probe
	held   int
}

func (r *reader) readLongForm() (csi.Reader, error) {
	l := &longForm{reader: r, places: map[place]int{}, byKey: map[float64]*gathered{}}
	for _, c := range r.scalars {
		// A column whose first values all differ numbers the rows, or stamps each, unless the subcarrier stands still.
		v, bins := r.sample.numbers(c.column), r.sample.numbers(r.binColumn)
		shared := len(r.sample) < 2 || string(r.sample[0].cell(c.column)) == string(r.sample[1].cell(c.column)) || len(v) > 1 && len(bins) > 1 && bins[0] == bins[1]
		if shared && (c.Name == "seq" || c.Name == "time" && l.key == nil) {
			l.key = c.Get
		}
	}
	err, rows := r.rows.Next(), 0
	for ; err == nil; err = r.rows.Next() {
		if r.rows.Filled() == 1 { // a title between the probes
			continue
		}
		if err := l.addRow(); errors.Is(err, grid.ErrAmbiguous) || errors.Is(err, errTooLarge) || errors.Is(err, errTooMany) {
			return nil, withAdvice(err)
		} else if rows++; err != nil {
			r.im.Skip(err)
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	const sparsest = 8
	if len(l.probes)*len(l.places) > sparsest*rows {
		return nil, errors.New("its rows are single subcarriers, and nothing says which belong to one probe; name such a column with --column seq=HEADING")
	}
	return l.trace()
}

func (l *longForm) addRow() error {
	var p csi.Probe
	schema.Reset(&p, &l.layout)
	if err := l.parse(&p); err != nil {
		return err
	}
	bin, err := l.rows.Float(l.binColumn)
	if err != nil {
		return err
	} else if bin != math.Trunc(bin) || math.Abs(bin) > math.MaxInt32 {
		return fmt.Errorf("line %d: the subcarrier cannot be %v", l.rows.Line(), bin)
	}
	at := place{bin: int(bin)}
	for _, column := range l.pathColumns {
		at.path += fmt.Sprintf("%8s", l.rows.Cell(column)) // so that numbers sort
	}
	i, seen := l.places[at]
	if !seen {
		if i = len(l.places); i == schema.MaxValues {
			return errTooMany
		}
		l.places[at] = i
	}
	g := l.probeFor(&p, i)
	for len(g.CSI) <= i {
		g.CSI, g.filled, l.held = append(g.CSI, schema.Missing), append(g.filled, false), l.held+1
	}
	if g.CSI[i], g.filled[i] = p.CSI[0], true; l.held > maxHeldValues {
		return errTooLarge
	}
	return nil
}

// probeFor returns the probe that the row belongs to: the latest with its key, unless that has the place filled.
func (l *longForm) probeFor(row *csi.Probe, place int) *gathered {
	var key float64
	if l.key != nil && !math.IsNaN(l.key(row)) {
		key = l.key(row)
	}
	g := l.byKey[key]
	if g == nil || place < len(g.filled) && g.filled[place] {
		const overhead = 8 // a probe's own fields take as much as this many values
		g = &gathered{Probe: *row}
		g.CSI, l.byKey[key], l.probes, l.held = nil, g, append(l.probes, g), l.held+overhead
	}
	return g
}

func (l *longForm) trace() (csi.Reader, error) {
	paths, bins := map[string]int{}, map[int]int{}
	for at := range l.places {
		paths[at.path], bins[at.bin] = 0, 0
	}
	if len(paths)*len(bins) > schema.MaxValues {
		return nil, errTooMany
	} else if len(paths)*len(bins)*len(l.probes) > maxHeldValues {
		return nil, errTooLarge
	}
	t := &csi.Trace{Layout: l.layout}
	t.Paths, t.Subcarriers, t.Unusable = len(paths), slices.Sorted(maps.Keys(bins)), nil
	for i, path := range slices.Sorted(maps.Keys(paths)) {
		paths[path] = i
	}
	for i, bin := range t.Subcarriers {
		bins[bin] = i
	}
	target := make([]int, len(l.places))
	for at, i := range l.places {
		target[i] = paths[at.path]*len(bins) + bins[at.bin]
	}
	for _, g := range l.probes {
		values := slices.Repeat([]complex128{schema.Missing}, len(paths)*len(bins))
		for i, v := range g.CSI {
			values[target[i]] = v
		}
		g.CSI = values
		t.Probes = append(t.Probes, g.Probe)
	}
	err := l.im.NumberBins(&t.Layout)
	return t.Reader(), err
}
