package entropy

import (
	"bufio"
	"encoding/binary"
	"index/suffixarray"
	"io"
	"math/bits"
	"slices"
)

// commonPrefixes sorts the suffixes of the samples and returns, for each, how many leading
// samples it shares with the one before it.
func commonPrefixes(src source) []int32 {
	if prefixes, ok := shortPrefixes(src); ok {
		return prefixes
	}
	return longPrefixes(src.samples)
}

// lengthBits is the low part of a sort key, which orders the suffixes that end inside it.
const lengthBits = 6

// shortPrefixes sorts the suffixes by as many samples as fit a word. That is several times
// faster than a suffix array, and enough unless a repeat is as long as the word.
func shortPrefixes(src source) (prefixes []int32, ok bool) {
	s := src.samples
	width := max(1, bits.Len(uint(max(src.alphabet, 1)-1)))
	span := (64 - lengthBits) / width
	keep := ^uint64(0) << (64 - span*width)
	bucketBits := min(max(bits.Len(uint(len(s)))-4, 1), 12)

	// Two passes over the same rolling window: count each bucket, then fill it.
	ends := make([]int32, 1<<bucketBits+1)
	var window uint64
	for _, sample := range slices.Backward(s) {
		window = window>>width | uint64(sample)<<(64-width)
		ends[window>>(64-bucketBits)+1]++
	}
	fullest := slices.Max(ends)
	for b := 1; b < len(ends); b++ {
		ends[b] += ends[b-1]
	}
	keys := make([]uint64, len(s))
	window = 0
	for i, sample := range slices.Backward(s) {
		window = window>>width | uint64(sample)<<(64-width)
		end := &ends[window>>(64-bucketBits)]
		keys[*end] = window&keep | uint64(min(len(s)-i, span))
		*end++
	}

	var samplesIn [65]uint64 // by number of equal leading bits
	for n := range samplesIn {
		samplesIn[n] = uint64(n / width)
	}
	prefixes = make([]int32, 0, len(s))
	sorter := keySorter{spare: make([]uint64, fullest)}
	var previous uint64
	for _, end := range ends[:1<<bucketBits] {
		bucket := keys[len(prefixes):end]
		sorter.sort(bucket, bucketBits)
		for _, key := range bucket {
			const lengthMask = 1<<lengthBits - 1
			shared := min(samplesIn[bits.LeadingZeros64(key^previous)], key&lengthMask, previous&lengthMask)
			if shared == uint64(span) {
				return nil, false
			}
			prefixes, previous = append(prefixes, int32(shared)), key
		}
	}
	return prefixes, true
}

// A keySorter is a radix sort, most significant digit first.
type keySorter struct{ spare []uint64 }

// sort orders keys that agree in their first done bits.
func (k keySorter) sort(keys []uint64, done int) {
	const small, maxDigit = 24, 11
	if done >= 64 {
		return
	}
	if len(keys) > small {
		digit := min(bits.Len(uint(len(keys))), maxDigit, 64-done)
		var table [1<<maxDigit + 1]int32
		ends := table[:1<<digit+1]
		for _, key := range keys {
			ends[key<<done>>(64-digit)+1]++
		}
		for d := 1; d < len(ends); d++ {
			ends[d] += ends[d-1]
		}
		for _, key := range keys {
			end := &ends[key<<done>>(64-digit)]
			k.spare[*end] = key
			*end++
		}
		copy(keys, k.spare)
		start := int32(0)
		for _, end := range ends[:1<<digit] {
			if end-start > small {
				k.sort(keys[start:end], done+digit)
			}
			start = end
		}
	}
	// No key is now more than a small group away from its place.
	for i, key := range keys {
		for ; i > 0 && keys[i-1] > key; i-- {
			keys[i] = keys[i-1]
		}
		keys[i] = key
	}
}

// longPrefixes is commonPrefixes in linear time on any input, by the permuted-LCP method of
// Kärkkäinen, Manzini and Puglisi.
func longPrefixes(s []byte) []int32 {
	order := sortedSuffixes(s)
	shared := make([]int32, len(s)) // by position: first the preceding suffix, then the length
	before := int32(len(s))
	for _, at := range order {
		shared[at], before = before, at
	}
	n := 0
	for i, j := range shared {
		for max(i, int(j))+n < len(s) && s[i+n] == s[int(j)+n] {
			n++
		}
		shared[i] = int32(n)
		n = max(n-1, 0)
	}
	for rank, at := range order {
		order[rank] = shared[at]
	}
	return order
}

// sortedSuffixes returns the suffix array of s. The standard library builds one in linear time
// but shows it only in its stored form: a length, the text, then counted chunks of varints.
func sortedSuffixes(s []byte) []int32 {
	const field = binary.MaxVarintLen64 // bytes that a length takes
	index := suffixarray.New(s)
	pr, pw := io.Pipe()
	go func() { pw.CloseWithError(index.Write(pw)) }()
	stored := bufio.NewReaderSize(pr, 1<<16)
	_, _ = stored.Discard(field + len(s)) // a pipe from memory only ever ends
	order := make([]int32, 0, len(s))
	for {
		header, err := stored.Peek(field)
		if err != nil {
			return order
		}
		size, _ := binary.Varint(header)
		chunk, _ := stored.Peek(int(size))
		for rest := chunk[field:]; len(rest) > 0; {
			at, n := binary.Uvarint(rest)
			order, rest = append(order, int32(at)), rest[n:]
		}
		_, _ = stored.Discard(len(chunk))
	}
}
