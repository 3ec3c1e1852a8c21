package experiments_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/experiments"
	"github.com/fadekey/fadekey/quantizer"
)

type shortGuess struct{ guarded }

func (shortGuess) Guess([]float64, []quantizer.Mark) []float32 { return []float32{1} }

type wideValue struct{ guarded }

func (wideValue) Quantize(series []float64) []quantizer.Symbol {
	symbols := make([]quantizer.Symbol, len(series))
	symbols[0] = quantizer.Symbol{Mark: quantizer.Mark{Width: 1}, Value: 2}
	return symbols
}

func TestFaultyPartsAreNamed(t *testing.T) {
	alice, bob := traces()
	for want, q := range map[string]quantizer.Quantizer{"1 guesses for": shortGuess{guarded{-60, 1}}, "value 2 with a width of 1": wideValue{}} {
		if _, err := experiments.Agree(t.Context(), alice, bob, nil, experiments.Options{Quantizer: q}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	bob.Probes[5].RSSI = nil
	if _, err := experiments.Agree(t.Context(), alice, bob, nil, experiments.Options{}); err == nil || !strings.Contains(err.Error(), "Bob's probe 5") {
		t.Errorf("got %v", err)
	}
}

func TestReadTrace(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.csv")
	if err := os.WriteFile(path, []byte("seq,rssi\n2,-50\n1,-51\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	trace, err := experiments.ReadTrace(t.Context(), path)
	if err != nil || len(trace.Probes) != 2 || trace.Probes[0].RSSI[0] != -51 {
		t.Errorf("got %+v, %v", trace, err)
	}
}
