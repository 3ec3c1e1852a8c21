package pufstudy

import (
	"math"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/testenv"
)

func TestTrialsOnRecordings(t *testing.T) {
	for _, c := range []struct {
		enrolled, device string
		trials, accepted int
	}{
		{"sram/L45", "sram/L45", 23, 23}, {"sram/L45", "sram/M42", 4, 0},
		{"sram/M42", "sram/M42", 2, 2}, {"sram/M42", "sram/L45", 28, 0},
		{"sram-biased/A", "sram-biased/A", 1, 1}, {"sram-biased/A", "sram-biased/B", 2, 0},
		{"sram-biased/B", "sram-biased/B", 1, 1}, {"sram-biased/B", "sram-biased/A", 2, 0},
	} {
		got, err := PUFTrial(t.Context(), config.Default().Auth, testenv.Data(t, "puf/"+c.enrolled), testenv.Data(t, "puf/"+c.device))
		if err != nil || got.Trials != c.trials || got.Accepted != c.accepted || got.SecretBits < 128 || got.FailureRate >= 1e-6 {
			t.Errorf("%+v: got %+v, %v", c, got, err)
		}
	}
	chip := testenv.Data(t, "puf/ring-oscillator/chip1.csv")
	if got, err := PUFTrial(t.Context(), config.Default().Auth, chip, chip); err != nil || got.Refusal == nil || !strings.Contains(*got.Refusal, "missing") {
		t.Errorf("ring oscillators: got %+v, %v", got, err)
	}
}

func TestStatsOnRecordings(t *testing.T) {
	for set, want := range map[string][3]float64{
		"sram": {0.499, 0.049, 0.500}, "sram-biased": {0.731, 0.071, 0.388}, "ring-oscillator": {0.512, 0.011, 0.494},
	} {
		s, err := PUFStats(t.Context(), config.Default().Auth, []string{testenv.Data(t, "puf/"+set)})
		if err != nil {
			t.Fatal(err)
		}
		for i, got := range []float64{s.Ones, *s.Intra, *s.Inter} {
			if math.Abs(got-want[i]) > 0.001 {
				t.Errorf("%s: figure %d is %.4f, want %.3f", set, i, got, want[i])
			}
		}
	}
}
