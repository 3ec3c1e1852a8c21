package iqfile

import (
	"context"
	"errors"
	"io"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fadekey/fadekey/internal/testenv"
	"github.com/fadekey/fadekey/radio"
)

func noise(n int) []complex64 {
	rng := rand.New(rand.NewPCG(1, uint64(n)))
	x := make([]complex64, n)
	for i := range x {
		x[i] = complex(1.8*rng.Float32()-0.9, 1.8*rng.Float32()-0.9)
	}
	return x
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// drain reads to the end, and joins the blocks that simply continue each other.
func drain(r radio.Receiver, size int) (samples []complex64, runs []radio.Block, err error) {
	buf := make([]complex64, size)
	for {
		b, err := r.Read(context.Background(), buf)
		if errors.Is(err, io.EOF) {
			return samples, runs, nil
		} else if err != nil {
			return samples, runs, err
		}
		samples = append(samples, buf[:b.Len]...)
		if n := len(runs) - 1; n >= 0 && b.Lost == 0 && b.CarrierHz == runs[n].CarrierHz && b.Index == runs[n].Index+int64(runs[n].Len) {
			runs[n].Len += b.Len
		} else {
			runs = append(runs, b)
		}
	}
}

func load(path string, o Options) (Info, []complex64, []radio.Block, error) {
	r, err := Open(path, o)
	if err != nil {
		return Info{}, nil, nil, err
	}
	samples, runs, err := drain(r, 1000)
	return r.Info(), samples, runs, errors.Join(err, r.Close())
}

// folder writes pairs of name and content, and returns the path of the first.
func folder(t testing.TB, files ...string) string {
	dir := t.TempDir()
	for pair := range slices.Chunk(files, 2) {
		must(t, os.WriteFile(filepath.Join(dir, pair[0]), []byte(pair[1]), 0o600))
	}
	return filepath.Join(dir, files[0])
}

func TestEveryDatatypeSurvivesWriting(t *testing.T) {
	want := noise(3000)
	for name := range strings.FieldsSeq(`cu8 ci8 ci16_le ci16_be cu16_le cu16_be ci32_le ci32_be cu32_le cu32_be
		cf32_le cf32_be cf64_le cf64_be`) {
		path := filepath.Join(t.TempDir(), "x.sigmf-meta")
		w, err := Create(path, Header{Format: radio.Format(name), RateHz: 1e6}, false)
		must(t, err)
		must(t, errors.Join(w.Write(want), w.Close()))
		info, got, _, err := load(path, Options{})
		must(t, err)
		tolerance := 1e-7
		if strings.Contains(name, "8") {
			tolerance = 0.71 / 128
		} else if strings.Contains(name, "16") {
			tolerance = 0.72 / 32768
		}
		near := func(a, b complex64) bool { return cmplx.Abs(complex128(a-b)) <= tolerance }
		if string(info.Format) != name || !slices.EqualFunc(got, want, near) {
			t.Errorf("%s came back changed, as %s", name, info.Format)
		}
	}
}

func TestGapsHopsAndSections(t *testing.T) {
	x := noise(90000)
	path := filepath.Join(t.TempDir(), "x.sigmf-meta")
	h := Header{RateHz: 1e6, CarrierHz: 433e6, Time: time.Unix(1.7e9, 0), Node: Node{Role: "bob", ShiftHz: -2e5}}
	w, err := Create(path, h, false)
	must(t, err)
	must(t, errors.Join(w.Skip(5), w.Write(x[:100]), w.Skip(3), w.Skip(4), w.Write(x[100:50000]),
		w.Retune(434e6), w.Write(x[50000:]), w.Skip(9), w.Close()))

	info, got, runs, err := load(path, Options{})
	must(t, err)
	want := []radio.Block{
		{Index: 5, Len: 100, Lost: 5, CarrierHz: 433e6},
		{Index: 112, Len: 49900, Lost: 7, CarrierHz: 433e6},
		{Index: 50012, Len: 40000, CarrierHz: 434e6},
	}
	if !slices.Equal(got, x) || !slices.Equal(runs, want) || info.Node != h.Node || info.Lost() != 12 {
		t.Fatalf("got %+v in %+v", runs, info)
	}
	if got := info.Captures[2].Time.Sub(h.Time).Round(10 * time.Microsecond); got != 50010*time.Microsecond {
		t.Errorf("the third capture is dated %v after the start", got)
	}

	r, err := Open(path, Options{})
	must(t, err)
	for _, cut := range [][2]int64{{0, 1}, {99, 101}, {100, 100}, {100, 60000}, {50000, 90000}} {
		section, err := r.Section(cut[0], cut[1])
		must(t, err)
		got, runs, err := drain(section, 77)
		must(t, errors.Join(err, section.Close()))
		if !slices.Equal(got, x[cut[0]:cut[1]]) || (len(runs) > 0 && runs[0].Index != info.Index(cut[0])) {
			t.Errorf("section %v: %+v", cut, runs)
		}
	}
	if _, err := r.Section(0, 90001); err == nil {
		t.Error("a section past the end was allowed")
	}
	must(t, errors.Join(r.Verify(t.Context()), r.Close()))
}

func TestPublicRecordings(t *testing.T) {
	info, x, _, err := load(testenv.Data(t, "iq/nbiot.sigmf-data"), Options{})
	if err != nil || len(x) != 512000 || info.RateHz != 640e3 || info.Captures[0].CarrierHz != 832344126 {
		t.Errorf("nbiot: %+v, %v", info, err)
	}
	info, x, _, err = load(testenv.Data(t, "iq/g001_433.92M_250k.cu8"), Options{})
	if err != nil || len(x) != 131072 || info.RateHz != 250e3 || info.Captures[0].CarrierHz != 433.92e6 {
		t.Errorf("rtl_433: %+v, %v", info, err)
	}
	if _, err := Open(testenv.Data(t, "iq/sigmf_logo.sigmf-meta"), Options{}); err == nil || !strings.Contains(err.Error(), "real-valued") {
		t.Errorf("logo: %v", err)
	}
	if _, err := Open(testenv.Data(t, "iq/wifi/cable-a-6mbps.cs16"), Options{}); !errors.Is(err, ErrNoRate) {
		t.Errorf("no rate: %v", err)
	}
}
