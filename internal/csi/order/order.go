// Package order puts the probes of a trace in sequence. It works on a small key for each, so the
// values themselves may stay on disk.
package order

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// A Key stands for a probe.
type Key struct {
	Seq  int64
	Time float64
	Row  int    // where the caller keeps the probe
	sum  uint32 // of its values
	From csi.Role
}

// KeyOf returns the key of a probe.
func KeyOf(p *csi.Probe, row int) Key {
	var sum uint64
	add := func(v float64) { sum = (sum>>29 ^ sum ^ math.Float64bits(v)) * 0x9e3779b97f4a7c15 }
	for _, v := range p.RSSI {
		add(v)
	}
	for _, v := range p.CSI {
		add(real(v))
		add(imag(v))
	}
	return Key{Seq: p.Seq, Time: p.Time, Row: row, sum: uint32(sum >> 32), From: p.From}
}

// A Result is a trace in order.
type Result struct {
	Keys    []Key      // with Seq unwrapped
	Fields  csi.Fields // without HasSeq if the numbers turned out to mean nothing
	Modulus int64      // at which the numbers wrapped, or 0
}

// Arrange sorts keys in place by probe number, else by time, and drops repeats. With keepRival, a
// probe that shares only its number with another stays: an eavesdropper may use both.
func Arrange(keys []Key, fields csi.Fields, keepRival bool, counts *schema.Counts) (Result, error) {
	r := Result{Keys: keys, Fields: fields}
	if rises, falls := steps(keys, bySeq); len(keys) > 8 && rises+falls < len(keys)/4 {
		r.Fields &^= csi.HasSeq
	}
	switch {
	case r.Fields.Has(csi.HasSeq):
		r.byNumber(keepRival, counts)
	case r.Fields.Has(csi.HasTime):
		return r, r.byClock(counts)
	}
	return r, nil
}

func bySeq(a, b Key) int  { return cmp.Compare(a.Seq, b.Seq) }
func byTime(a, b Key) int { return cmp.Compare(a.Time, b.Time) }

func steps(keys []Key, compare func(a, b Key) int) (rises, falls int) {
	for i := 1; i < len(keys); i++ {
		if c := compare(keys[i-1], keys[i]); c < 0 {
			rises++
		} else if c > 0 {
			falls++
		}
	}
	return rises, falls
}

func (r *Result) byNumber(keepRival bool, counts *schema.Counts) {
	keys := r.Keys
	// Wraps show only in the order of arrival, so a file that was sorted or shuffled is put back first.
	rises, falls := steps(keys, bySeq)
	switch _, back := steps(keys, byTime); {
	case falls > 0 && back > len(keys)/64 && r.Fields.Has(csi.HasTime):
		slices.SortStableFunc(keys, byTime)
		counts.OutOfOrder = int64(back)
	case falls > 3*rises:
		slices.Reverse(keys)
		counts.OutOfOrder = int64(falls)
	}
	if rises, falls = steps(keys, bySeq); falls > 0 && rises >= 3*falls {
		keys = dropCopies(keys)
		r.Modulus = findModulus(keys)
		counts.Wraps = unwrap(keys, r.Modulus)
		counts.Restarts = separateRuns(keys)
	}
	_, falls = steps(keys, bySeq)
	counts.OutOfOrder = max(counts.OutOfOrder, int64(falls))
	slices.SortStableFunc(keys, func(a, b Key) int { return cmp.Or(bySeq(a, b), cmp.Compare(a.From, b.From)) })
	keys = slices.CompactFunc(keys, func(a, b Key) bool {
		return a.Seq == b.Seq && a.From == b.From && (!keepRival || a.sum == b.sum)
	})
	counts.Repeated, r.Keys = int64(len(r.Keys)-len(keys)), keys
}

func (r *Result) byClock(counts *schema.Counts) error {
	keys := r.Keys
	rises, falls := steps(keys, byTime)
	counts.OutOfOrder = int64(falls)
	firstFall := 0
	for falls > 0 && byTime(keys[firstFall], keys[firstFall+1]) <= 0 {
		firstFall++
	}
	if falls > 3*rises {
		slices.Reverse(keys)
	}
	slices.SortStableFunc(keys, byTime)
	rivals := 0
	for i := 1; i < len(keys); i++ {
		if keys[i].Time == keys[i-1].Time && keys[i].sum != keys[i-1].sum {
			rivals++
		}
	}
	// Under a coarse clock, equal times with equal values are no sign of a repeat.
	if rivals <= len(keys)/100 {
		r.Keys = slices.CompactFunc(keys, func(a, b Key) bool { return a.Time == b.Time && a.sum == b.sum && a.From == b.From })
		counts.Repeated = int64(len(keys) - len(r.Keys))
	}
	// A few steps back that sorting turns into many alternations are separate runs of one clock.
	alternations := 0
	for i := 1; i < len(r.Keys); i++ {
		if a, b := r.Keys[i-1], r.Keys[i]; b.Row < a.Row && a.From == b.From {
			alternations++
		}
	}
	if falls <= rises/16 && alternations > 16*falls+16 {
		return fmt.Errorf("the time starts again at probe %d, so two runs overlap; put each in a file of its own", firstFall+2)
	}
	return nil
}
