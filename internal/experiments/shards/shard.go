// Package shards holds what long simulations share: shards, result files that serve as checkpoints,
// and parallel work whose outcome does not depend on the number of threads.
package shards

import (
	"fmt"
	"strconv"
	"strings"
)

const maxShards = 1_000_000

// A Shard is part Index of Count, counted from 1. Numbered items are dealt to the parts in turn.
type Shard struct{ Index, Count int }

// Whole is the only shard of a run that is not split.
var Whole = Shard{1, 1}

// Share returns how many of total items fall to the shard.
func (s Shard) Share(total int64) int64 { return (total + int64(s.Count-s.Index)) / int64(s.Count) }

// Item returns the number in the whole run of the shard's k-th item. Both count from 0.
func (s Shard) Item(k int64) int64 { return k*int64(s.Count) + int64(s.Index-1) }

func (s Shard) String() string { return fmt.Sprintf("%d/%d", s.Index, s.Count) }

// Set parses "i/n".
func (s *Shard) Set(text string) error {
	first, second, _ := strings.Cut(text, "/")
	index, err1 := strconv.Atoi(first)
	count, err2 := strconv.Atoi(second)
	if err1 != nil || err2 != nil || index < 1 || index > count || count > maxShards {
		return fmt.Errorf("a shard is i/n with i from 1 to n, such as 3/16, not %q", text)
	}
	*s = Shard{index, count}
	return nil
}

// Type names the value in help texts.
func (*Shard) Type() string { return "i/n" }

// MarshalText implements encoding.TextMarshaler.
func (s Shard) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Shard) UnmarshalText(text []byte) error { return s.Set(string(text)) }

// Seed derives the seed of one item from that of the run, by the finalizer of SplitMix64.
func Seed(seed, item uint64) uint64 {
	mix := func(x uint64) uint64 {
		x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
		x = (x ^ x>>27) * 0x94d049bb133111eb
		return x ^ x>>31
	}
	return mix(mix(seed) + (item+1)*0x9e3779b97f4a7c15)
}
