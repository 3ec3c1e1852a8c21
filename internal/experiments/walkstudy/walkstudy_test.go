package walkstudy

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/protocol/proximity"
	"github.com/fadekey/fadekey/internal/testenv"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

func TestPublishedFits(t *testing.T) {
	for name, want := range map[string][]float64{
		"room1-ble": {-62.11, 2.06, 9.24}, "room2-ble": {-61.82, 2.00, 8.38},
		"room1-wifi": {-36.04, 1.89, 4.98}, "room1-zigbee": {-50.06, 2.90, 4.52},
	} {
		survey, err := ReadSurvey(testenv.Data(t, "pathloss/"+name+".csv"), 0, grid.Options{})
		if err != nil {
			t.Fatal(err)
		}
		fit, err := survey.Fit(proximity.PaperFilter)
		if err != nil || floats.Distance([]float64{fit.P0, fit.N, fit.Sigma}, want, math.Inf(1)) > 0.005 {
			t.Errorf("%s: %+v, %v; want %v", name, fit.Model, err, want)
		}
	}
}

func TestSurveyTables(t *testing.T) {
	read := func(text string) (Survey, error) {
		path := filepath.Join(t.TempDir(), "survey.csv")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return ReadSurvey(path, 1, grid.Options{})
	}
	for _, text := range []string{
		"distance,rssi\n2,-51\n0.5,-41\n2,\n2,-53\n",
		"RSSI (dBm);note;Distance (cm)\r\n-51;a;200\r\n-41;b;50\r\n-53;c;200\r\n",
		"2 -51\n0.5 -41\n2 -53\n",
	} {
		s, err := read(text)
		if err != nil || len(s) != 2 || s[0].Distance != 0.5 || !slices.Equal(s[1].Readings, []float64{-50, -52}) {
			t.Errorf("%q: %v, %v", text, s, err)
		}
	}
	for text, want := range map[string]string{
		"distance,rssi\n1,-40\n0,-30\n":  "survey.csv: line 3: 0 is not a distance above zero",
		"distance,rssi\n1,-40\n,-30\n":   "line 3: distance is missing",
		"distance,power\n1,-40\n":        `no column is headed "rssi"`,
		"distance (steps),rssi\n1,-40\n": `is in "steps"`,
	} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", text, err, want)
		}
	}
}

func TestRatesFallWithPositions(t *testing.T) {
	cfg := config.Default().Proximity
	survey, err := ReadSurvey(testenv.Data(t, "pathloss/room1-wifi.csv"), 0, grid.Options{})
	if err != nil {
		t.Fatal(err)
	}
	resampled, err := SurveySites(cfg, survey)
	if err != nil {
		t.Fatal(err)
	}
	rates, err := MeasureRates(t.Context(), cfg, append(ModelSites(cfg), resampled...), []int{3, 32}, 5, 1)
	if err != nil {
		t.Fatal(err)
	}
	for pair := range slices.Chunk(rates, 2) {
		if few, many := pair[0], pair[1]; few.Near < 0.1 || many.Near > few.Near/5 || many.Far > 0.05 || few.FalseReject > 0.1 {
			t.Errorf("%+v, then %+v", few, many)
		}
	}
}
