package puf

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
)

func read(t *testing.T, uri string, taken uint64, count int) (readings [][]byte) {
	t.Helper()
	p, err := Open(uri, taken)
	if err != nil {
		t.Fatal(err)
	}
	for range count {
		reading, err := p.Read(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		readings = append(readings, reading)
	}
	return readings
}

func TestSimulatedHasTheNoiseAndBiasAskedFor(t *testing.T) {
	for query, want := range map[string][2]float64{"": {0.05, 0.5}, "?noise=0.15&ones=0.74": {0.15, 0.74}, "?noise=0&ones=0.3": {0, 0.3}} {
		one, other := read(t, "sim:1"+query, 0, 4), read(t, "sim:2"+query, 0, 1)
		q, apart := fuzzy.Measure(one), fuzzy.Distance(one, other)
		if math.Abs(q.Intra-want[0]) > 0.004 || math.Abs(q.Ones-want[1]) > 0.01 || math.Abs(apart-2*want[1]*(1-want[1])) > 0.01 {
			t.Errorf("%q: %+v, and %.3f from another chip", query, q, apart)
		}
	}
}

func TestEachBootSeesTheNextReading(t *testing.T) {
	folder := t.TempDir()
	for i, name := range []string{"a.bin", "b.bin", "c.bin"} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte{0x80, byte(i)}, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, uri := range []string{"sim:1", folder, "file:" + folder} {
		all, later := read(t, uri, 0, 5), read(t, uri, 4, 1)
		if !bytes.Equal(all[4], later[0]) || bytes.Equal(all[3], all[4]) {
			t.Errorf("%s does not go on from the readings taken", uri)
		}
	}
}

func TestBadURIs(t *testing.T) {
	for uri, want := range map[string]string{
		"sim:":                     "seed must be",
		"sim:1?noise=5":            "from 0 to 0.5",
		"sim:1?noise=NaN":          "from 0 to 0.5",
		"sim:1?bias=0.7":           "cells, noise, ones",
		"sim:1?ones=0.9&noise=0.3": "at most 0.18",
		"serial:":                  "name the port",
		"no/such/folder":           "folder",
	} {
		if _, err := Open(uri, 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", uri, err, want)
		}
	}
}

func TestAnswers(t *testing.T) {
	good := string(appendAnswer(nil, "tag", []byte{1, 2, 3}, nil))
	for answer, want := range map[string]string{
		good: "",
		"boot v1\n\xff" + strings.ReplaceAll(good, "\n", "\r\n"):  "",
		string(appendAnswer(nil, "stale", []byte{9}, nil)) + good: "",
		strings.Replace(good, "0102", "0103", 1):                  "CRC",
		strings.Replace(good, "0102", "01x2", 1):                  "not hexadecimal",
		"PUF tag 99999999999\n":                                   "announces",
		"ERR tag no power\n":                                      "no power",
		good[:12]:                                                 "EOF",
	} {
		got, err := readAnswer(strings.NewReader(answer), "tag", func() {})
		if want == "" && (err != nil || string(got) != "\x01\x02\x03") || want != "" && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: got %x, %v; want error %q", answer, got, err, want)
		}
	}
}

func FuzzAnswer(f *testing.F) {
	f.Add(appendAnswer(nil, "tag", []byte{1, 2, 3}, nil))
	f.Fuzz(func(t *testing.T, answer []byte) {
		if reading, err := readAnswer(bytes.NewReader(answer), "tag", func() {}); (err == nil) != (len(reading) > 0) {
			t.Errorf("got %x with error %v", reading, err)
		}
	})
}
