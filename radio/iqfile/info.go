// Package iqfile reads and writes IQ recordings as streams.
//
// [Open] reads SigMF recordings and archives, raw samples, WAV, SDRangel's .sdriq, and NumPy and MATLAB arrays.
// [Create] writes SigMF and raw samples. Memory use does not depend on the number of samples.
package iqfile

import (
	"sort"
	"time"

	"github.com/fadekey/fadekey/radio"
)

// Info describes a recording.
type Info struct {
	Container string // "sigmf", "sigmf-archive", "raw", "wav", "sdriq", "npy", "npz" or "mat"
	Format    radio.Format
	RateHz    float64
	Channels  int
	Samples   int64     // stored in each channel; -1 for a pipe
	Captures  []Capture // at least one, in order

	Description, Hardware, Recorder string

	Node Node
}

// A Capture is a stretch of a recording with no gap and no change of frequency.
type Capture struct {
	Start     int64     // position of its first sample among the stored ones
	Index     int64     // position of that sample in the stream, lost samples included
	CarrierHz float64   // 0 if unknown
	Time      time.Time // zero if unknown
}

// A Node holds the fields of the fadekey SigMF extension. A zero field is not stated.
type Node struct {
	Role             string // "alice", "bob" or "eve"
	Pilot            string // "fadekey" or "wifi"
	PilotBandwidthHz float64
	ShiftHz          float64 // where the pilot's centre lies in the samples
	PeriodSeconds    float64
	Simulated        bool
}

// Index returns the position in the stream of the stored sample at position.
func (i Info) Index(position int64) int64 {
	c := i.Captures[i.captureAt(position)]
	return c.Index + position - c.Start
}

// Lost returns the number of samples missing in the gaps.
func (i Info) Lost() int64 {
	last := i.Captures[len(i.Captures)-1]
	return last.Index - last.Start
}

func (i Info) captureAt(position int64) int {
	after := sort.Search(len(i.Captures), func(k int) bool { return i.Captures[k].Start > position })
	return max(after-1, 0)
}
