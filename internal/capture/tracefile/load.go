package tracefile

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/order"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/finite"
)

// Loaded is a whole trace that is ready for key agreement: in order, its probe numbers unwrapped,
// without repeats, and with NaN for every value that is not finite.
type Loaded struct {
	*csi.Trace
	Path, Format string
	Meta         schema.Meta
	Taken        schema.Taken // which columns were read as what
	Counts       schema.Counts

	// Relabelled is set if the probes' numbers are really rows, or their times are counted from the first.
	Relabelled Pairing

	modulus  int64
	holdsEve bool // the file has her columns too
}

// Sides are the traces of one experiment. Eve may be nil.
type Sides struct {
	Alice, Bob, Eve *Loaded
	MoreEves        []*Loaded // only beside Eve
}

// Eves returns all of her recordings.
func (s Sides) Eves() []*Loaded {
	if s.Eve == nil {
		return nil
	}
	return append([]*Loaded{s.Eve}, s.MoreEves...)
}

// WithEves returns s with further recordings of hers, less those of a file that it already has.
func (s Sides) WithEves(more ...*Loaded) Sides {
	for _, eve := range more {
		switch {
		case s.Eve == nil:
			s.Eve = eve
		case slices.ContainsFunc(s.Eves(), func(l *Loaded) bool { return l.Path == eve.Path }):
			continue
		default:
			s.MoreEves = append(slices.Clip(s.MoreEves), eve)
		}
		eve.alignWraps(s.Alice)
	}
	return s
}

// Load reads one trace. Set opt.Side to say whose it is.
func Load(ctx context.Context, path string, opt Options) (*Loaded, error) {
	s, err := Open(ctx, path, opt)
	if err != nil {
		return nil, err
	}
	defer func() { _ = s.Close() }()
	return s.load()
}

func (s *Source) load() (*Loaded, error) {
	stored := newStore(s.reader)
	result, err := s.Arrange(stored.add)
	if err != nil {
		return nil, err
	}
	t := &csi.Trace{Layout: s.Layout(), Probes: stored.inOrder(result.Keys)}
	t.Fields = result.Fields
	for i, k := range result.Keys {
		t.Probes[i].Seq, t.Probes[i].Time = k.Seq, k.Time
		clean(&t.Probes[i])
	}
	fillTimes(t)
	markConstantBins(t)
	l := &Loaded{
		Trace: t, Path: s.Path, Format: s.Format, Meta: s.Meta, Taken: s.Taken, Counts: s.Counts,
		modulus: result.Modulus, holdsEve: slices.Contains(s.Sides, "eve"),
	}
	if s.pairBy == ByRow || s.pairBy == ByStart {
		l.Relabelled = s.pairBy
	}
	return l, nil
}

func clean(p *csi.Probe) {
	for i, v := range p.RSSI {
		if !finite.Is(v) {
			p.RSSI[i] = math.NaN()
		}
	}
	for i, v := range p.CSI {
		if !finite.Is(real(v)) || !finite.Is(imag(v)) {
			p.CSI[i] = schema.Missing
		}
	}
}

// fillTimes gives a numbered probe without a time that of its neighbour.
func fillTimes(t *csi.Trace) {
	first := slices.IndexFunc(t.Probes, func(p csi.Probe) bool { return finite.Is(p.Time) })
	last := 0.0
	if first < 0 {
		t.Fields &^= csi.HasTime
	} else {
		last = t.Probes[first].Time
	}
	for i := range t.Probes {
		if finite.Is(t.Probes[i].Time) {
			last = t.Probes[i].Time
		}
		t.Probes[i].Time = last
	}
}

// markConstantBins finds the null subcarriers of sources that do not name them: bins that never
// change while others do.
func markConstantBins(t *csi.Trace) {
	const enoughProbes = 16
	if t.Paths == 0 || len(t.Probes) < enoughProbes {
		return
	}
	usable, first := make([]bool, len(t.Subcarriers)), slices.Clone(t.Probes[0].CSI)
	for _, p := range t.Probes {
		for i, v := range p.CSI {
			if !finite.Is(real(first[i])) {
				first[i] = v
			} else if v != first[i] && finite.Is(real(v)) {
				usable[i%len(usable)] = true
			}
		}
	}
	for i, unusable := range t.Unusable {
		usable[i] = usable[i] && !unusable
	}
	if slices.Contains(usable, true) {
		t.Unusable = schema.Unusable(usable)
	}
}

// LoadFiles reads a file for each side; eve may be empty. A file with several sides gives the
// right one, and Eve's too.
func LoadFiles(ctx context.Context, alice, bob, eve string, opt Options) (Sides, error) {
	var sides Sides
	for i, path := range []string{alice, bob, eve} {
		if opt.Side = schema.SideNames[i]; path == "" && opt.Side == "eve" {
			break
		}
		l, err := Load(ctx, path, opt)
		if err != nil {
			return Sides{}, err
		}
		*sides.named(opt.Side) = l
	}
	sides.alignWraps()
	if a, b := sides.Alice, sides.Bob; (a.Fields|b.Fields)&(csi.HasSeq|csi.HasTime) == 0 &&
		a.Counts.Incomplete+a.Counts.Skipped+b.Counts.Incomplete+b.Counts.Skipped > 0 {
		a.number() // so that leaving out an empty probe shifts no other
		b.number()
	}
	opt.Side = "eve"
	for i, side := range []*Loaded{sides.Alice, sides.Bob} {
		if path := []string{alice, bob}[i]; side.holdsEve && path != eve && (i == 0 || bob != alice) {
			l, err := Load(ctx, path, opt)
			if err != nil {
				return Sides{}, err
			}
			sides = sides.WithEves(l)
		}
	}
	return sides, nil
}

// LoadSides reads one file that holds both sides, and perhaps Eve: a joined dataset, columns or
// arrays named alice_ and bob_, or just two columns of RSSI.
func LoadSides(ctx context.Context, path string, opt Options) (Sides, error) {
	opt.Side, opt.Pair = "", true
	sources, err := OpenAll(ctx, path, opt)
	if err != nil {
		return Sides{}, err
	}
	defer CloseAll(sources)
	s := sources[0]
	var sides Sides
	switch l := s.Layout(); {
	case slices.Contains(s.Sides, "alice") && slices.Contains(s.Sides, "bob"):
		for _, s := range sources {
			if *sides.named(s.Side), err = s.load(); err != nil {
				return Sides{}, err
			}
		}
	case len(s.Sides) == 0 && l.RSSIs == 2 && l.Paths == 0:
		both, err := s.load()
		if err != nil {
			return Sides{}, err
		}
		sides.Alice, sides.Bob = both.column(0), both.column(1)
	default:
		return Sides{}, fmt.Errorf("%s: does not hold both sides; give --alice and --bob a file each, "+
			"or name the columns with --column alice_rssi=HEADING --column bob_rssi=HEADING", s.Path)
	}
	sides.alignWraps()
	sides.numberRows()
	return sides, nil
}

func (l *Loaded) column(i int) *Loaded {
	side := *l
	side.Trace = &csi.Trace{Layout: l.Layout, Probes: slices.Clone(l.Probes)}
	side.RSSIs, side.Taken = 1, l.Taken.OneRSSI(i)
	for k := range side.Probes {
		side.Probes[k].RSSI = side.Probes[k].RSSI[i : i+1 : i+1]
	}
	return &side
}

func (s *Sides) named(side string) **Loaded {
	return map[string]**Loaded{"alice": &s.Alice, "bob": &s.Bob, "eve": &s.Eve}[side]
}

func (s Sides) alignWraps() {
	s.Bob.alignWraps(s.Alice)
	s.Eve.alignWraps(s.Alice)
}

func (l *Loaded) alignWraps(alice *Loaded) {
	if l != nil && alice != nil && (l.Fields & alice.Fields).Has(csi.HasSeq) {
		shift := order.Shift(l.Probes[0].Seq, alice.Probes[0].Seq, max(l.modulus, alice.modulus))
		for i := range l.Probes {
			l.Probes[i].Seq += shift
		}
	}
}

// numberRows gives numbers to sides that stand row by row in one file, so that they pair exactly.
func (s Sides) numberRows() {
	beside := func(l *Loaded) bool {
		return l != nil && !l.Fields.Has(csi.HasSeq) &&
			slices.EqualFunc(l.Probes, s.Alice.Probes, func(a, b csi.Probe) bool { return a.Time == b.Time })
	}
	// Times that all differ pair as exactly, and show the gaps that row numbers would hide.
	timed := len(s.Alice.Probes) > 1
	for i, p := range s.Alice.Probes[1:] {
		timed = timed && p.Time > s.Alice.Probes[i].Time
	}
	if !beside(s.Alice) || !beside(s.Bob) || timed {
		return
	}
	for _, l := range []*Loaded{s.Alice, s.Bob, s.Eve} {
		if beside(l) {
			l.number()
		}
	}
}

func (l *Loaded) number() {
	l.Fields, l.Relabelled = l.Fields|csi.HasSeq, ByRow
	for i := range l.Probes {
		l.Probes[i].Seq = int64(i)
	}
}
