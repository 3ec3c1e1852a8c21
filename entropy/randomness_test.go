package entropy

import (
	"bytes"
	"math"
	"math/cmplx"
	"strings"
	"testing"
)

func digits(text string) []byte {
	var bits []byte
	for _, c := range []byte(text) {
		if c == '0' || c == '1' {
			bits = append(bits, c-'0')
		}
	}
	return bits
}

func mustTest(t testing.TB, bits []byte) map[string]TestResult {
	t.Helper()
	results, err := Randomness(bits)
	if err != nil || len(results) != 15 {
		t.Fatalf("%d results, error %v", len(results), err)
	}
	byName := map[string]TestResult{}
	for _, r := range results {
		byName[r.Name] = r
	}
	return byName
}

func TestRandomnessMatchesPublishedValues(t *testing.T) {
	published := []struct {
		name      string
		index, of int
		p         [2]float64 // e, pi
	}{
		{"frequency", 0, 1, [2]float64{0.953749, 0.578211}},
		{"block frequency", 0, 1, [2]float64{0.211072, 0.380615}},
		{"cumulative sums", 0, 2, [2]float64{0.669887, 0.628308}},
		{"cumulative sums", 1, 2, [2]float64{0.724266, 0.663369}},
		{"runs", 0, 1, [2]float64{0.561917, 0.419268}},
		{"longest run", 0, 1, [2]float64{0.718945, 0.024390}},
		{"rank", 0, 1, [2]float64{0.306156, 0.083553}},
		{"spectral", 0, 1, [2]float64{0.847187, 0.010186}},
		{"non-overlapping template", 0, 148, [2]float64{0.078790, 0.165757}},
		{"overlapping template", 0, 1, [2]float64{0.110434, 0.296897}},
		{"universal", 0, 1, [2]float64{0.282568, 0.669012}},
		{"approximate entropy", 0, 1, [2]float64{0.700073, 0.361595}},
		{"random excursions", 4, 8, [2]float64{0.786868, 0.844143}},
		{"random excursions variant", 8, 18, [2]float64{0.826009, 0.760966}},
		{"linear complexity", 0, 1, [2]float64{0.826335, 0.255475}},
		{"serial", 0, 2, [2]float64{0.766182, 0.143005}},
	}
	for i, file := range []string{"data.e", "data.pi"} {
		results := mustTest(t, digits(string(readData(t, "nist/sp800-22/"+file)))[:1_000_000])
		worst := 0.0
		for _, want := range published {
			got := results[want.name].PValues
			if len(got) != want.of {
				t.Fatalf("%s, %s: %d p-values, want %d", file, want.name, len(got), want.of)
			}
			off := math.Abs(got[want.index] - want.p[i])
			if worst = max(worst, off); !(off <= 2e-6) {
				t.Errorf("%s, %s: p = %.7f, want %.6f", file, want.name, got[want.index], want.p[i])
			}
		}
		t.Logf("%s: largest difference %.1e", file, worst)
	}
}

func TestEveryTestCanFail(t *testing.T) {
	for name, r := range mustTest(t, bytes.Repeat([]byte{1, 1, 1, 0, 0, 0}, 170_000)) {
		// These bits are balanced, and so pass the tests of balance alone.
		balanced := name == "frequency" || name == "block frequency" || name == "cumulative sums"
		if r.Skipped != "" || r.Passed() != balanced {
			t.Errorf("periodic bits: %s: passed %v, skipped %q", name, r.Passed(), r.Skipped)
		}
	}
	for name, r := range mustTest(t, make([]byte, 1_000_000)) {
		if r.Passed() || strings.HasPrefix(r.Skipped, "too few cycles") != strings.Contains(name, "excursions") {
			t.Errorf("zeros: %s: passed %v, skipped %q", name, r.Passed(), r.Skipped)
		}
	}
}

func TestShortSequencesAreSkippedOrTested(t *testing.T) {
	for _, n := range []int{0, 1, 99, 100, 127, 128, 999, 1000, 1009, 6272, 38_911, 38_912, 100_003} {
		for _, alphabet := range []int{1, 2} {
			results := mustTest(t, randomSamples(1, n, alphabet))
			for _, test := range suite {
				r := results[test.name]
				if short := n < test.minBits; strings.HasPrefix(r.Skipped, "too few bits") != short || (r.PValues == nil) != short {
					t.Errorf("%d bits: %+v", n, r)
				}
				for _, p := range r.PValues {
					if !(p >= 0 && p <= 1) {
						t.Errorf("%d bits: %s: p = %v", n, r.Name, p)
					}
				}
			}
		}
	}
	if _, err := Randomness([]byte("0101")); err == nil {
		t.Error("digits were taken for bits")
	}
}

// The published values cover one length. This covers the parameters chosen for shorter ones.
func TestPerfectBitsRarelyFail(t *testing.T) {
	const trials = 400
	for _, n := range []int{128, 1000, 8192} {
		failures := map[string]int{}
		for seed := range uint64(trials) {
			for name, r := range mustTest(t, randomSamples(seed, n, 2)) {
				failures[name] += int(bit(r.Skipped == "" && !r.Passed()))
			}
		}
		for name, count := range failures {
			if count > trials*3/100 {
				t.Errorf("%d bits: %s failed %d times in %d", n, name, count, trials)
			}
		}
	}
}

func TestChirpSpectrumMatchesFFT(t *testing.T) {
	for _, n := range []int{1000, 1023, 1365, 2048} {
		bits := randomSamples(1, n, 2)
		got := chirpSpectrum(bits)
		for i, want := range spectrum(bits) {
			if math.Abs(cmplx.Abs(got[i])-cmplx.Abs(want)) > 1e-8 {
				t.Fatalf("%d bits, bin %d: %v, want the magnitude of %v", n, i, got[i], want)
			}
		}
	}
}

func BenchmarkRandomness(b *testing.B) {
	bits := randomSamples(1, 1_000_003, 2)
	for name, n := range map[string]int{"million": 1_000_000, "prime-length": len(bits)} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				mustTest(b, bits[:n])
			}
		})
	}
}
