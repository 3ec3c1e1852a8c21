package convert

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/csi/format"
	"github.com/fadekey/fadekey/internal/csi/order"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/quantizer/pairing"
)

// Joined counts a joined dataset.
type Joined struct {
	Probes        int                     `json:"probes"` // pairs
	PairedBy      string                  `json:"paired_by"`
	AliceUnpaired int                     `json:"alice_unpaired"`
	BobUnpaired   int                     `json:"bob_unpaired"`
	EveProbes     int                     `json:"eve_probes"`
	Skipped       int64                   `json:"skipped"`
	Columns       map[string]schema.Taken `json:"columns,omitempty"` // by side
}

// Join writes the probes that both Alice and Bob measured, row beside row, from the files of
// Alice, Bob and perhaps Eve. Eve's trace stays whole: aligning it would understate what she knows.
func Join(ctx context.Context, paths []string, opt tracefile.Options, out Output) (Joined, error) {
	if err := format.Check(out.Path, out.Force); err != nil {
		return Joined{}, err
	}
	result := Joined{Columns: map[string]schema.Taken{}}
	var sources []*tracefile.Source
	defer func() { tracefile.CloseAll(sources) }()
	var shelves []*shelf
	var parts []schema.Part
	for i, path := range paths {
		opt.Side = schema.SideNames[i]
		s, err := tracefile.Open(ctx, path, opt)
		if err != nil {
			return Joined{}, err
		}
		sources = append(sources, s)
		sh, err := shelve(ctx, s, filepath.Dir(filepath.Clean(out.Path)))
		if err != nil {
			return Joined{}, err
		}
		if shelves = append(shelves, sh); i > 0 {
			sh.AlignWith(shelves[0].Result)
		}
		if result.Skipped += s.Counts.Skipped; s.Taken != nil {
			result.Columns[opt.Side] = s.Taken
		}
		parts = append(parts, schema.Part{Side: opt.Side, Reader: sh, Meta: s.Meta})
		parts[i].Meta.Receiver, parts[i].Meta.Sessions = opt.Side, nil
	}
	alice, bob := shelves[0], shelves[1]
	inAlice, inBob, by := pairing.Pair(labels(alice.Result), labels(bob.Result))
	if len(inAlice) == 0 {
		return Joined{}, fmt.Errorf("%s and %s do not overlap: no probe pairs by %v; see --pair-by", sources[0].Path, sources[1].Path, by)
	}
	result.Probes, result.PairedBy = len(inAlice), by.String()
	if opt.PairBy == tracefile.ByRow {
		result.PairedBy = pairing.ByRow.String()
	}
	result.AliceUnpaired, result.BobUnpaired = len(alice.Keys)-len(inAlice), len(bob.Keys)-len(inBob)
	if by == pairing.ByRow && len(alice.Keys) != len(bob.Keys) {
		sources[0].Warnf("paired by row with %s, which has another length; one lost probe shifts all later pairs", sources[1].Path)
	}
	alice.Keys, bob.Keys = pairing.Pick(alice.Keys, inAlice), pairing.Pick(bob.Keys, inBob)
	if len(shelves) > 2 {
		result.EveProbes = len(shelves[2].Keys)
	}
	return result, out.write(parts)
}

func labels(r order.Result) pairing.Labels {
	l := pairing.Labels{Count: len(r.Keys)}
	timed := r.Fields.Has(csi.HasTime) && !slices.ContainsFunc(r.Keys, func(k order.Key) bool { return math.IsNaN(k.Time) })
	for _, k := range r.Keys {
		if r.Fields.Has(csi.HasSeq) {
			l.Seq = append(l.Seq, k.Seq)
		}
		if timed {
			l.Time = append(l.Time, k.Time)
		}
	}
	return l
}
