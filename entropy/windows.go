package entropy

import (
	"math/bits"
	"slices"
)

// mcwWindows are the window sizes of the MultiMCW estimate.
var mcwWindows = [...]int{63, 255, 1023, 4095}

// multiMCW is the estimate of 6.3.7: predict the most common value of a recent window.
func multiMCW(src source, lvl level) guess {
	s := src.samples
	if need := mcwWindows[len(mcwWindows)-1] + 1; len(s) < need {
		return tooFew(need)
	}
	var windows [len(mcwWindows)]window
	for d, size := range mcwWindows {
		windows[d] = newWindow(s[:size], src.alphabet)
	}
	board := newScoreboard(len(windows))
	// The sizes differ by multiples of a round, so each window joins at the start of one.
	for at := mcwWindows[0]; at < len(s); at += roundSize {
		end := min(at+roundSize, len(s))
		for d, size := range mcwWindows {
			switch {
			case at < size:
			case src.binary():
				board.hits[d] = windows[d].slideBits(s[at:end], s[at-size:])
			default:
				board.hits[d] = windows[d].slide(s[at:end], s[at-size:], at)
			}
		}
		board.play(end - at)
	}
	return lvl.predictability(board.tally, src.alphabet)
}

// A window knows the most common of its samples; ties go to the most recent.
type window struct {
	size  int
	ones  int      // the sum of the samples, for slideBits
	ranks []uint64 // by value: count, latest position and the value itself, in that significance
	best  uint64   // the greatest of ranks
}

const (
	rankPosition = 8
	rankCount    = 40
)

func newWindow(first []byte, alphabet int) window {
	w := window{size: len(first), ranks: make([]uint64, alphabet)}
	for i, v := range first {
		w.ones += int(v)
		w.enter(v, i)
	}
	return w
}

func (w *window) enter(v byte, position int) {
	w.ranks[v] = (w.ranks[v]>>rankCount+1)<<rankCount | uint64(position)<<rankPosition | uint64(v)
	w.best = max(w.best, w.ranks[v])
}

// slide moves over the samples entering from position at, and returns which it predicted.
func (w *window) slide(entering, leaving []byte, at int) (hits uint64) {
	for i, v := range entering {
		mode, old := byte(w.best), leaving[i]
		hits |= bit(v == mode) << i
		w.ranks[old] -= 1 << rankCount
		if old == mode {
			w.best = w.ranks[old]
			if v != old && int(w.best>>rankCount) <= w.size/2 {
				w.best = slices.Max(w.ranks)
			}
		}
		w.enter(v, at+i)
	}
	return hits
}

// slideBits is slide for bits, where an odd window always has a majority.
func (w *window) slideBits(entering, leaving []byte) (hits uint64) {
	ones, half := w.ones, w.size/2
	for i, v := range entering {
		hits |= (bit(ones <= half) ^ uint64(v)) << (i & 63)
		ones += int(v) - int(leaving[i])
	}
	w.ones = ones
	return hits
}

// lagDepth is the greatest lag tried: two words.
const lagDepth = 2 * roundSize

// lag is the estimate of 6.3.8: predict the sample seen a fixed distance back. Each bit plane
// of a round is one word, so a shift and an XOR compare 64 samples.
func lag(src source, lvl level) guess {
	s := src.samples
	if len(s) < 3 {
		return tooFew(3)
	}
	board := newScoreboard(lagDepth)
	// By bit plane: the two rounds before this one. Rounds start at sample 1.
	history := make([][2]uint64, bits.Len(uint(src.alphabet-1)))
	for plane := range history {
		history[plane][1] = uint64(s[0]>>plane&1) << 63
	}
	for at := 1; at < len(s); at += roundSize {
		round := s[at:min(at+roundSize, len(s))]
		for d := range board.hits {
			board.hits[d] = lowBits(len(round)) &^ lowBits(max(0, d+1-at))
		}
		for plane, past := range history {
			var now uint64
			for i, v := range round {
				now |= uint64(v>>plane&1) << i
			}
			for d := range uint(roundSize) {
				board.hits[d] &^= now ^ (now<<d<<1 | past[1]>>(63-d))
				board.hits[d+roundSize] &^= now ^ (past[1]<<d<<1 | past[0]>>(63-d))
			}
			history[plane] = [2]uint64{past[1], now}
		}
		board.play(len(round))
	}
	return lvl.predictability(board.tally, src.alphabet)
}
