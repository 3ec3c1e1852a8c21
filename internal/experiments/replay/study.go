package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/mend"
	"github.com/fadekey/fadekey/internal/capture/pool"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/live/party"
)

// A Result is the account of a key from files, with how they were read and what is wrong with them.
type Result struct {
	party.Result
	Inputs       []Input `json:"inputs"`
	Faults       []Fault `json:"faults"`
	RepairBits   int     `json:"repair_bits"`   // among the leaked parameters
	ProbesNeeded *int    `json:"probes_needed"` // an estimate, if too few is why there is no key
}

// An Input is one side of one file.
type Input struct {
	Side    string       `json:"side"`
	Path    string       `json:"path"`
	Format  string       `json:"format"`
	Probes  int          `json:"probes"`
	Columns schema.Taken `json:"columns"`
}

// A Fault is one that was measured in a recording.
type Fault struct {
	mend.Fault
	Recording int  `json:"recording"` // from 1
	Repaired  bool `json:"repaired"`
}

// Inputs are recordings of one link, and those of Eve's that came with none of them.
type Inputs struct {
	Recordings []tracefile.Sides
	Eves       []*tracefile.Loaded
}

// Complete returns an error if a recording lacks Alice or Bob.
func (in Inputs) Complete() error {
	for _, r := range in.Recordings {
		if r.Alice == nil || r.Bob == nil {
			return fmt.Errorf("%s: a ledger takes the probes of both Alice and Bob; give the folders of both", cmp.Or(r.Alice, r.Bob, r.Eve).Path)
		}
	}
	return nil
}

// A Study agrees one key from any number of recordings, and finds out what keeps it short.
type Study struct {
	Inputs
	Key     config.Key
	Options Options
	Repairs []mend.Kind
	Warn    func(string)
}

// An Outcome is what came of a study.
type Outcome struct {
	Result Result
	Run    *Run
	Sides  tracefile.Sides // repaired and pooled
}

// Run repairs what was asked for, pools, agrees a key, and diagnoses the rest. A refusal is no error.
func (s Study) Run(ctx context.Context) (*Outcome, error) {
	if err := s.Complete(); err != nil {
		return nil, err
	}
	o, err := s.attempt(ctx, s.Repairs, s.Warn)
	if _, disjoint := errors.AsType[apart](err); disjoint {
		return nil, s.explainApart(ctx, err)
	} else if err != nil {
		return nil, err
	}
	o.Result.Inputs = s.describe()
	for _, kind := range s.Repairs {
		if !slices.ContainsFunc(o.Result.Faults, func(f Fault) bool { return f.Kind == kind || kind == mend.Slips && f.Kind == mend.Offset }) {
			s.Warn(fmt.Sprintf("--repair %s found nothing to mend", kind))
		}
	}
	if s.Options.Follow == nil {
		err = s.diagnose(ctx, o)
	} else if s.Options.Follow.Outdated() {
		s.Warn("the transcript is of an earlier release: its batches were followed, but today's method gives another key")
	}
	o.Run.Result = o.Result.Result
	return o, err
}

// attempt agrees a key with faults of these kinds mended.
func (s Study) attempt(ctx context.Context, kinds []mend.Kind, warn func(string)) (o *Outcome, err error) {
	o = &Outcome{Result: Result{Faults: []Fault{}}}
	recordings, bits := slices.Clone(s.Recordings), 0.0
	for i, r := range recordings {
		m := mend.Mend(r.Alice.Trace, r.Bob.Trace, kinds)
		recordings[i].Alice, recordings[i].Bob = withTrace(r.Alice, m.Alice), withTrace(r.Bob, m.Bob)
		for _, f := range m.Faults {
			o.Result.Faults = append(o.Result.Faults, Fault{f, i + 1, true})
		}
		bits += m.Bits
	}
	opt := s.Options
	opt.RepairBits = int(math.Ceil(bits))
	if o.Sides, err = (Inputs{recordings, s.Eves}).Pool(warn); err != nil {
		return nil, err
	}
	if o.Run, err = Replay(ctx, s.Key, o.Sides, opt, warn); err != nil {
		return nil, err
	}
	o.Result.Result, o.Result.RepairBits = o.Run.Result, opt.RepairBits
	var ways []string
	for _, r := range s.Recordings {
		if way := pairedBy(r); !slices.Contains(ways, way) {
			ways = append(ways, way)
		}
	}
	o.Result.PairedBy = strings.Join(ways, " and ")
	if slices.ContainsFunc(o.Result.Faults, func(f Fault) bool { return f.Kind == mend.Offset || f.Kind == mend.Slips }) {
		o.Result.PairedBy += ", then by value"
	}
	return o, ctx.Err()
}

// Pool joins the recordings. If one has a copy for a side, that one is returned alone, to be refused.
func (in Inputs) Pool(warn func(string)) (tracefile.Sides, error) {
	if err := in.Complete(); err != nil {
		return tracefile.Sides{}, err
	}
	if len(in.Recordings) > 1 {
		for _, r := range in.Recordings {
			if err := checkPairs(r, warn); err != nil || mend.Copied(r.Alice.Trace, r.Bob.Trace) {
				return r, err
			}
		}
	}
	return pool.Join(in.Recordings, in.Eves, warn)
}

func withTrace(l *tracefile.Loaded, t *csi.Trace) *tracefile.Loaded {
	out := *l
	out.Trace = t
	return &out
}

func (in Inputs) describe() (all []Input) {
	add := func(side string, traces ...*tracefile.Loaded) {
		for _, l := range traces {
			all = append(all, Input{side, l.Path, l.Format, len(l.Probes), append(schema.Taken{}, l.Taken...)})
		}
	}
	for _, r := range in.Recordings {
		add("alice", r.Alice)
		add("bob", r.Bob)
		add("eve", r.Eves()...)
	}
	add("eve", in.Eves...)
	return all
}
