package format

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/npy"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/testenv"
)

var outputs = []string{"out.npz", "out.csv", "out.mat", "out"}

func load(t testing.TB, path string, opt schema.Options) (*csi.Trace, *schema.Import) {
	t.Helper()
	im := &schema.Import{Options: opt}
	defer func() { _ = im.Close() }()
	r, err := Open(path, im)
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	trace, err := csi.ReadAll(r)
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return trace, im
}

func parse(data []byte) (*csi.Trace, *schema.Import, error) {
	im := new(schema.Import)
	defer func() { _ = im.Close() }()
	r, err := NewReader(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), im)
	if err != nil {
		return nil, im, err
	}
	trace, err := csi.ReadAll(r)
	return trace, im, err
}

func contents(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func save(t testing.TB, name string, trace *csi.Trace, meta schema.Meta) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := Write(path, []schema.Part{{Reader: trace.Reader(), Meta: meta}}, false); err != nil {
		t.Fatal(err)
	}
	return path
}

// same compares every bit, but takes one NaN for another.
func same(a, b *csi.Trace) bool {
	equal := func(x, y float64) bool {
		return math.Float64bits(x) == math.Float64bits(y) || math.IsNaN(x) && math.IsNaN(y)
	}
	return fmt.Sprint(a.Layout) == fmt.Sprint(b.Layout) && slices.EqualFunc(a.Probes, b.Probes, func(p, q csi.Probe) bool {
		return !slices.ContainsFunc(schema.Scalars, func(s *schema.Scalar) bool { return !equal(s.Get(&p), s.Get(&q)) }) &&
			slices.EqualFunc(p.RSSI, q.RSSI, equal) &&
			slices.EqualFunc(p.CSI, q.CSI, func(x, y complex128) bool { return equal(real(x), real(y)) && equal(imag(x), imag(y)) })
	})
}

func synthetic(l csi.Layout, n int) *csi.Trace {
	random := rand.New(rand.NewPCG(1, uint64(n)))
	awkward := []float64{math.NaN(), math.Inf(-1), math.Copysign(0, -1), 5e-324, 1e300, 1.234, -7}
	value := func() float64 {
		if random.IntN(8) == 0 {
			return awkward[random.IntN(len(awkward))]
		}
		return random.NormFloat64()
	}
	trace := &csi.Trace{Layout: l, Probes: make([]csi.Probe, n)}
	for i := range trace.Probes {
		p := &trace.Probes[i]
		schema.Reset(p, &l)
		for _, s := range schema.ScalarsOf(l.Fields) {
			if s.Set(p, 1.7e9+random.Float64()) != nil && s.Set(p, float64(random.Int64N(1<<48))) != nil {
				_ = s.Set(p, float64(i%3))
			}
		}
		for k := range p.RSSI {
			p.RSSI[k] = value()
		}
		for k := range p.CSI {
			p.CSI[k] = complex(value(), value())
		}
	}
	return trace
}

var fullLayout = csi.Layout{Fields: csi.HasAddress<<1 - 1, RSSIs: 2, Paths: 3, Subcarriers: []int{0, 1, -2, -1},
	Unusable: []bool{true, false, true, false}, SpacingHz: 15625}

func TestRoundTrip(t *testing.T) {
	meta := schema.Meta{Labels: map[string]string{"room": "=1+1, \"Küche\" 📡\n2", "run": "007"}}
	for _, l := range []csi.Layout{fullLayout, {RSSIs: 1}, {RSSIs: 3, Fields: csi.HasTime}, {Paths: 1, Subcarriers: []int{5}}, {Paths: 4, Subcarriers: []int{-1, 1}}} {
		for _, n := range []int{1, 2, 4, 300} {
			want := synthetic(l, n)
			for _, name := range outputs {
				got, im := load(t, save(t, name, want, meta), schema.Options{})
				if !same(got, want) || fmt.Sprint(im.Meta.Labels) != fmt.Sprint(meta.Labels) {
					t.Errorf("%s, %d probes of %v: got %d of %v, labels %q", name, n, l, len(got.Probes), got.Layout, im.Meta.Labels)
				}
			}
		}
	}
}

func TestRoundTripAcrossBlocks(t *testing.T) {
	want := synthetic(csi.Layout{Fields: csi.HasSeq, RSSIs: 1, Paths: 2, Subcarriers: schema.FFTOrder(256)}, 2100)
	for _, name := range []string{"out.npz", "out.mat", "out"} {
		if got, _ := load(t, save(t, name, want, schema.Meta{}), schema.Options{}); !same(got, want) {
			t.Errorf("%s differs", name)
		}
	}
}

func TestLabelsStayText(t *testing.T) {
	meta := schema.Meta{Labels: map[string]string{"a": "=HYPERLINK(1)", "b": "007", "c": "\t@x", "d": "lab"}}
	text := string(contents(t, save(t, "out.csv", synthetic(csi.Layout{RSSIs: 1}, 1), meta)))
	if !strings.HasSuffix(text, ",'=HYPERLINK(1),'007,\"'\t@x\",lab\n") {
		t.Errorf("got %q", text)
	}
}

func TestDeviceLogs(t *testing.T) {
	for name, c := range map[string]struct {
		format         string
		probes, usable int
		skipped        int64
		first          []complex128
	}{
		"intel5300-1x1.dat":           {"intel5300", 198, 30, 0, []complex128{24 - 21i, -12 - 36i, -38}},
		"intel5300-mixed.dat":         {"intel5300", 29, 30, 0, []complex128{11 - 3i, 3 - 13i, -11 - 8i}},
		"nexmon-43455c0.pcap":         {"nexmon", 566, 104, 0, []complex128{14373, -14848 - 32640i, 128, -12 - 15i}},
		"esp32-csi-tool.csv":          {"esp32-csi-tool", 833, 51, 1, []complex128{96 + 38i, 2i, -6 + 27i}},
		"esp32-csi-tool-noheader.csv": {"esp32-csi-tool", 13, 52, 0, []complex128{-48 + 101i, 5i, 0}},
		"esp-csi.csv":                 {"esp-csi", 1010, 51, 0, []complex128{-80 + 83i, 4i, 16 - 1i}},
	} {
		trace, im := load(t, testenv.Data(t, "csi-logs/"+name), schema.Options{})
		usable := len(trace.Subcarriers) - strings.Count(fmt.Sprint(trace.Unusable), "true")
		if first := trace.Probes[0].CSI[:len(c.first)]; im.Format != c.format || len(trace.Probes) != c.probes ||
			im.Counts.Skipped != c.skipped || usable != c.usable || !slices.Equal(first, c.first) {
			t.Errorf("%s: %s, %d probes, %+v, %d usable, first %v", name, im.Format, len(trace.Probes), im.Counts, usable, first)
		}
		for _, out := range outputs {
			if got, again := load(t, save(t, out, trace, im.Meta), schema.Options{}); !same(got, trace) || again.Meta.LocalSeq != im.Meta.LocalSeq {
				t.Errorf("%s changes on its way through %s", name, out)
			}
		}
	}
}

func TestIntelAgainstPublishedTable(t *testing.T) {
	log, _ := load(t, testenv.Data(t, "csi-logs/intel5300-1x1.dat"), schema.Options{})
	table, _ := load(t, testenv.Data(t, "twoway/wifi-good/alice.csv"), schema.Options{})
	if !slices.EqualFunc(log.Probes, table.Probes, func(p, q csi.Probe) bool {
		return p.Seq == q.Seq && slices.Equal(p.RSSI, q.RSSI) && slices.Equal(p.CSI, q.CSI)
	}) {
		t.Error("the log and the table differ")
	}
	if bins := log.Subcarriers; !slices.Equal(bins[12:17], []int{-4, -2, -1, 1, 3}) || !slices.Equal(bins[28:], []int{27, 28}) {
		t.Errorf("subcarriers %v", bins)
	}
}

func TestDamageCostsOneRecord(t *testing.T) {
	for name, c := range map[string]struct{ start, size, length int }{ // of the third record, and where it states its length
		"intel5300-1x1.dat":   {190, 95, 0},
		"nexmon-43455c0.pcap": {24 + 2*1100, 1100, 10},
	} {
		data := contents(t, testenv.Data(t, "csi-logs/"+name))
		whole, _, _ := parse(data)
		whole.Probes = slices.Delete(whole.Probes, 2, 3)
		wrongLength, zeroed := slices.Clone(data), slices.Clone(data)
		wrongLength[c.start+c.length] = 0x7f
		clear(zeroed[c.start : c.start+c.size])
		for fault, damaged := range map[string][]byte{"length": wrongLength, "zeros": zeroed,
			"bytes lost": slices.Delete(slices.Clone(data), c.start+70, c.start+80)} {
			if got, im, err := parse(damaged); err != nil || !same(got, whole) || im.Counts.Skipped != 1 {
				t.Errorf("%s, %s: %+v, %v", name, fault, im.Counts, err)
			}
		}
		if got, im, err := parse(data[:len(data)-5]); err != nil || len(got.Probes) != len(whole.Probes) || im.Counts.Skipped != 1 {
			t.Errorf("%s, cut: %+v, %v", name, im.Counts, err)
		}
	}
}

func archive(members int, data []byte) []byte {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	for i := range members {
		member, _ := w.CreateHeader(&zip.FileHeader{Name: fmt.Sprintf("../../%d.npy", i)})
		_, _ = member.Write(data)
	}
	_ = w.Close()
	return b.Bytes()
}

func TestRefusals(t *testing.T) {
	trace := synthetic(fullLayout, 50)
	npz, mat := contents(t, save(t, "a.npz", trace, schema.Meta{})), contents(t, save(t, "a.mat", trace, schema.Meta{}))
	flipped := slices.Clone(npz)
	flipped[1000] ^= 1
	for _, c := range []struct {
		want string
		data []byte
	}{
		{"past the limit of 1024 GiB", npy.EncodeHeader("'<c16'", []int{1 << 40, 1 << 40})},
		{"past the limit of 65536", append(npy.EncodeHeader("'|u1'", []int{5, 70000}), make([]byte, 350000)...)},
		{"cut short", npy.EncodeHeader("'<f8'", []int{1 << 30})},
		{"past the limit of 1 MiB", []byte(npy.Magic + "\x02\x00\xff\xff\xff\xff")},
		{"Python objects", npy.EncodeHeader("'|O'", []int{3})},
		{"limit of 1024 members", archive(1025, nil)},
		{"cut short", archive(1, npy.EncodeHeader("'<f8'", []int{1 << 30}))},
		{"cut short", npz[:len(npz)/2]},
		{"checksum", flipped},
		{"cut short", mat[:len(mat)/2]},
		{"-v7", fmt.Appendf(nil, "%-124s\x00\x02IM", "MATLAB 7.3 MAT-file")},
		{"line 2: longer than the limit", append([]byte("rssi\n"), bytes.Repeat([]byte("1"), 5<<20)...)},
		{"limit of 131072 columns", bytes.Repeat([]byte("1,"), 140000)},
		{"no format", make([]byte, 5000)},
	} {
		if _, _, err := parse(c.data); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.20q: got %v, want %q", c.data, err, c.want)
		}
	}
}

// TestVersion1 reads files that were written when the format was new. Never write them again.
func TestVersion1(t *testing.T) {
	for _, name := range []string{"version1", "version1/probes.npy", "version1.npz", "version1.mat"} {
		trace, im := load(t, filepath.Join("testdata", name), schema.Options{})
		got := fmt.Sprint(trace.Layout, trace.Probes[1], im.Meta.Labels, im.Meta.Notes)
		if want := "{139 1 1 [-1 0 1] [false true false] 15625} {8 1.5 bob 1 0 21 0 0 0 02:00:00:00:00:01 [-61] [(5+6i) (0+0i) (7-8i)]} map[room:lab]a note"; got != want {
			t.Errorf("%s: got %s", name, got)
		}
	}
}

func TestEditedDescription(t *testing.T) {
	text := string(contents(t, "testdata/version1/probes.json"))
	for want, edit := range map[string][2]string{"version 2": {`"version": 1`, `"version": 2`},
		"line 3: version must be": {`"version": 1`, `"version": "1"`}, "line 8: invalid character": {`"lab"`, `"lab",`}} {
		if _, err := schema.ParseHeader([]byte(strings.Replace(text, edit[0], edit[1], 1))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// fuzz checks that whatever is read fits its layout. Each seed leads into one parser.
func fuzz(f *testing.F, seeds ...[]byte) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		trace, _, err := parse(data)
		if err != nil {
			return
		}
		bins := len(trace.Subcarriers)
		for _, p := range trace.Probes {
			if len(p.RSSI) != trace.RSSIs || len(p.CSI) != trace.Paths*bins || trace.Unusable != nil && len(trace.Unusable) != bins {
				t.Fatalf("%v does not fit %v", p, trace.Layout)
			}
		}
	})
}

func FuzzTable(f *testing.F) {
	fuzz(f, contents(f, save(f, "a.csv", synthetic(fullLayout, 2), schema.Meta{})), []byte("time;alice_amp_0;bob_csi_1\n1.2.2024 3:04;5,6;7j\n"))
}

func FuzzNPY(f *testing.F) {
	fuzz(f, contents(f, "testdata/version1/probes.npy"), append(npy.EncodeHeader("'>i2'", []int{2, 3, 2}), make([]byte, 24)...))
}

func FuzzNPZ(f *testing.F) { fuzz(f, contents(f, "testdata/version1.npz")) }

func FuzzMAT(f *testing.F) { fuzz(f, contents(f, "testdata/version1.mat")) }

func FuzzIntel(f *testing.F) {
	record := append([]byte{0, 93, 0xbb, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 40, 0, 0, 0, 40, 36, 72, 0, 1, 1}, make([]byte, 72)...)
	fuzz(f, slices.Concat(record, []byte{0, 3, 0xc1, 0, 0}, record))
}

func FuzzDescription(f *testing.F) {
	f.Add(contents(f, "testdata/version1/probes.json"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if h, err := schema.ParseHeader(data); err == nil && h.Version != schema.Version {
			t.Errorf("version %d was accepted", h.Version)
		}
	})
}
