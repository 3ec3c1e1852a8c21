package figure

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/plot"
)

// svgText returns the text elements of the chart, and fails unless it is well-formed XML.
func svgText(t *testing.T, c Chart) []string {
	t.Helper()
	var svg bytes.Buffer
	if err := c.Figure().Encode(&svg, SVG); err != nil {
		t.Fatal(err)
	}
	if bytes.Contains(svg.Bytes(), []byte("NaN")) || bytes.Contains(svg.Bytes(), []byte("Inf")) {
		t.Error("a coordinate is not finite")
	}
	var texts []string
	for dec := xml.NewDecoder(&svg); ; {
		token, err := dec.Token()
		if errors.Is(err, io.EOF) {
			return texts
		} else if err != nil {
			t.Fatal(err)
		}
		if text, ok := token.(xml.CharData); ok {
			texts = append(texts, string(text))
		}
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const name = `</text><b>"&`
	texts := svgText(t, Chart{Title: "bell\a", Series: []Series{{Name: name, X: []float64{1}, Y: []float64{2}}}})
	if !slices.Contains(texts, name) {
		t.Errorf("the legend is not among %q", texts)
	}
}

func TestAwkwardDataIsDrawn(t *testing.T) {
	for _, v := range [][]float64{nil, {0}, {3, 3}, {-1, 0, math.NaN(), math.Inf(1)}, {1e-250, 1e250}, {1e9, 1e9 + 1e-6}} {
		for _, log := range []bool{false, true} {
			svgText(t, Chart{X: Axis{Log: log}, Y: Axis{Log: log}, Series: []Series{{X: v, Y: v, Low: v, High: v}}})
		}
	}
}

func TestTickLabels(t *testing.T) {
	for want, ticks := range map[string][]plot.Tick{
		"0.20 0.25 0.30 0.35 0.40": linearTicks{}.Ticks(0.19, 0.42),
		"0 5 10 15":                linearTicks{}.Ticks(-2, 17),
		"10^{−4} 10^{−3} 10^{−2} 10^{−1} 1": logTicks{}.Ticks(1e-4, 1),
		"0.5 1 2 5 10": logTicks{}.Ticks(0.4, 12),
	} {
		var labels []string
		for _, tick := range ticks {
			if tick.Label != "" {
				labels = append(labels, tick.Label)
			}
		}
		if got := strings.Join(labels, " "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestSaveFollowsTheExtension(t *testing.T) {
	f := Chart{Series: []Series{{Name: "a", X: []float64{1, 2}, Y: []float64{1, 4}}}}.Figure()
	for name, magic := range map[string]string{"a.svg": "<?xml", "a.PNG": "\x89PNG", "a.pdf": "%PDF"} {
		path := filepath.Join(t.TempDir(), name)
		if err := f.Save(path, false); err != nil {
			t.Fatal(err)
		}
		if data, _ := os.ReadFile(path); !bytes.HasPrefix(data, []byte(magic)) {
			t.Errorf("%s starts with %.8q", name, data)
		}
		if f.Save(path, false) == nil {
			t.Errorf("%s was overwritten", name)
		}
	}
	if f.Save(filepath.Join(t.TempDir(), "a.gif"), false) == nil {
		t.Error("an unknown extension was accepted")
	}
}
