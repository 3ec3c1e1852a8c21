package kernel

import (
	"math"
	"os"
	"regexp"
	"slices"
	"testing"
	"unsafe"
)

// The decoding kernels are tested as a whole, against the oracle in codes/polar.

func TestLayoutIsWhatTheAssemblyAssumes(t *testing.T) {
	const row = 256
	var l Lanes
	got := []uintptr{
		unsafe.Offsetof(l.llr), unsafe.Offsetof(l.Metric), unsafe.Offsetof(l.State), unsafe.Offsetof(l.flip),
		unsafe.Offsetof(l.x), unsafe.Offsetof(l.inList), unsafe.Offsetof(l.born), unsafe.Offsetof(l.lost),
	}
	if want := []uintptr{0, 32 * row, 33 * row, 34 * row, 35 * row, 36 * row, 37 * row, 37*row + 32}; !slices.Equal(got, want) {
		t.Errorf("offsets %v, want %v", got, want)
	}
}

// When avo runs short of registers it takes those of AVX-512, which would go unnoticed on a
// processor that has them.
func TestAssemblyKeepsToAVX2Registers(t *testing.T) {
	text, err := os.ReadFile("avx2_amd64.s")
	if err != nil {
		t.Fatal(err)
	}
	if found := regexp.MustCompile(`\b[XY](1[6-9]|[23]\d)\b|AVX512`).Find(text); found != nil {
		t.Errorf("the assembly uses %s", found)
	}
}

func TestQuantize(t *testing.T) {
	inf, nan := float32(math.Inf(1)), float32(math.NaN())
	// Three times over, to reach both the vector loop and the tail.
	in := slices.Repeat([]float32{0, 1, -1, 1.01, -1.01, 1e-44, -1e-9, 31.9, 32, -1e30, inf, -inf, nan, -nan, 1. / 32}, 3)
	want := slices.Repeat([]int16{0, 32, -32, 33, -33, 1, -1, 1021, Limit, -Limit, Limit, -Limit, 0, 0, 1}, 3)
	got := make([]int16, len(in))
	if Quantize(got, in); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestScramblerHasFullPeriod(t *testing.T) {
	for fedBack := range uint16(2) {
		period := 1
		for state := Scramble(1, fedBack); state != 1 && period < 1<<16; state = Scramble(state, state&fedBack) {
			period++
		}
		if period != 1<<16-1 {
			t.Errorf("fed back %d: period %d", fedBack, period)
		}
	}
}
