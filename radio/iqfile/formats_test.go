package iqfile

import (
	"archive/tar"
	"bytes"
	"context"
	"crypto/sha512"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/fadekey/fadekey/radio"
)

// Two samples as cs16, and their values.
const twoSamples = "\x00\x40\x00\xc0\x00\x20\x00\x00"

var twoValues = []complex64{complex(0.5, -0.5), 0.25}

func meta(global, captures string) string {
	return `{"global": {"core:datatype": "ci16_le", "core:sample_rate": 1e6` + global + `}, "captures": [` + captures + `]}`
}

func chunk(id, body string) string {
	return id + string(le.AppendUint32(nil, uint32(len(body)))) + body + "\x00"[:len(body)&1]
}

func wav(channels, bits byte, rest string) string {
	format := "\x01\x00" + string(channels) + "\x00\x40\x42\x0f\x00" + "\x00\x00\x00\x00\x00\x00" + string(bits) + "\x00"
	return "RIFF\x00\x00\x00\x00WAVE" + chunk("fmt ", format) + rest
}

func sdriq(bits uint32, samples string) string {
	h := le.AppendUint64(le.AppendUint64(le.AppendUint32(nil, 1e6), 433e6), 1.7e12)
	h = le.AppendUint32(le.AppendUint32(h, bits), 0)
	return string(le.AppendUint32(h, crc32.ChecksumIEEE(h))) + samples
}

func archive(files ...string) string {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for pair := range slices.Chunk(files, 2) { // writing to memory cannot fail
		_ = w.WriteHeader(&tar.Header{Name: pair[0], Size: int64(len(pair[1])), Format: tar.FormatPAX})
		_, _ = w.Write([]byte(pair[1]))
	}
	_ = w.Close()
	return b.String()
}

func wide(text string) string {
	b := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		b = le.AppendUint16(b, unit)
	}
	return string(b)
}

const at433 = `{"core:sample_start": 0, "core:frequency": 433e6}`

// sameRecording holds twoSamples at 1 Msps and 433 MHz in every way that can be read.
var sameRecording = map[string][]string{
	"rtl_433 name":   {"g001_433M_1000k.cs16", twoSamples},
	"units in name":  {"walk-433000kHz-1Msps.CS16", twoSamples},
	"gqrx":           {"gqrx_20240131_120000_433000000_1000000_fc.raw", "\x00\x00\x00\x3f\x00\x00\x00\xbf\x00\x00\x80\x3e\x00\x00\x00\x00"},
	"SDR#":           {"SDRSharp_20240131_120000Z_433000000Hz_IQ.wav", wav(2, 16, chunk("LIST", "odd")+chunk("data", twoSamples)+chunk("id3 ", "tail"))},
	"SDRangel":       {"x.wav", wav(2, 16, chunk("auxi", string(le.AppendUint32(make([]byte, 32), 433e6))+strings.Repeat("\x00", 128))+chunk("data", twoSamples))},
	"unfinished WAV": {"x_433M.wav", wav(2, 16, chunk("data", "")+twoSamples)},
	"RF64":           {"x_433M.bin", "RF64" + wav(2, 16, chunk("ds64", string(le.AppendUint64(make([]byte, 8), 8)))+"data\xff\xff\xff\xff"+twoSamples+"more")[4:]},
	"KiwiSDR":        {"x_433M.wav", wav(2, 16, chunk("kiwi", "0123456789")+chunk("data", twoSamples[:4])+chunk("kiwi", "0123456789")+chunk("data", twoSamples[4:]))},
	"piped WAV":      {"x_433M.wav", wav(2, 16, "data\x00\xf0\xff\x7f"+twoSamples)},
	"24-bit WAV":     {"x_433M.wav", wav(2, 24, chunk("data", "\x00\x00\x40\x00\x00\xc0\x00\x00\x20\x00\x00\x00"))},
	"URH":            {"HackRF-20240131_120000-0_433GHz-1MSps-1_5MHz.complex16s", "\x40\xc0\x20\x00"},
	"osmocom_fft":    {"name-f4.330000e+08-s1.000000e+06-t20240131120000.cs16", twoSamples},
	"sdriq":          {"x.sdriq", sdriq(16, twoSamples)},
	"24-bit sdriq":   {"x.sdriq", sdriq(24, "\x00\x00\x40\x00\x00\x00\xc0\xff\x00\x00\x20\x00\x00\x00\x00\x00")},
	"archive":        {"x.sigmf", archive("../a/._x.sigmf-meta", "junk", "../a/x.sigmf-data", twoSamples, "../a/x.sigmf-meta", meta("", at433))},
	"UTF-16":         {"x.sigmf-meta", wide(meta("", "\r\n"+at433)), "x.sigmf-data", twoSamples},
	"code page":      {"x.sigmf-meta", meta(", \"core:author\": \"Ren\xe9\"", at433), "x.sigmf-data", twoSamples},
	"hand-made": {"X.SIGMF-META", "\ufeff" + `{"Global": {"CORE:DATATYPE": "CI16", "core:sample_rate": "1e6", "core:extensions": {"a": "optional"}},
		"captures": [{"core:sample_start": 0.0, "core:frequency": " 433000000"}], "annotations": null}`, "X.SIGMF-DATA", twoSamples},
	"foreign dataset": {"x.sigmf-meta", meta(fmt.Sprintf(`, "core:dataset": "y.dat", "core:trailing_bytes": 3, "core:offset": 70, "core:sha512": "%X"`,
		sha512.Sum512([]byte("h"+twoSamples[:4]+"hh"+twoSamples[4:]+"end"))),
		`{"core:sample_start": 70, "core:header_bytes": 1, "core:frequency": 433e6}, {"core:sample_start": 71, "core:header_bytes": 2, "core:frequency": 433e6}`),
		"y.dat", "h" + twoSamples[:4] + "hh" + twoSamples[4:] + "end"},
}

func TestEveryContainer(t *testing.T) {
	for name, files := range sameRecording {
		path := folder(t, files...)
		info, got, runs, err := load(path, Options{})
		if err != nil || !Recognize(path) || !slices.Equal(got, twoValues) || info.RateHz != 1e6 ||
			!slices.Equal(runs, []radio.Block{{Len: 2, CarrierHz: 433e6}}) {
			t.Errorf("%s: %v in %+v of %+v, %v", name, got, runs, info, err)
		}
	}
	if Recognize(folder(t, "trace.csv", "rssi\n-40\n")) {
		t.Error("a table was taken for IQ")
	}
}

func TestWAVChunksInFilesAndPipes(t *testing.T) {
	long := strings.Repeat(twoSamples, 4)
	for name, content := range map[string]string{
		"stale length":   wav(2, 16, chunk("data", twoSamples)+long[8:]),
		"many chunks":    wav(2, 16, strings.Repeat(chunk("kiwi", "0123456789")+chunk("data", twoSamples), 4)),
		"last chunk cut": wav(2, 16, chunk("data", twoSamples)+chunk("data", long)[:32]),
		"notes after":    wav(2, 16, chunk("data", long)+chunk("LIST", "a note")),
	} {
		for _, path := range []string{folder(t, "x.wav", content), "-"} {
			if _, got, _, err := load(path, Options{Stdin: strings.NewReader(content)}); err != nil || !slices.Equal(got, slices.Repeat(twoValues, 4)) {
				t.Errorf("%s in %s: %v, %v", name, path, got, err)
			}
		}
	}
}

func TestChoosingChannelAndRecording(t *testing.T) {
	path := folder(t, "x.sigmf", archive("a.sigmf-meta", meta("", ""), "a.sigmf-data", "", "d/b.sigmf-meta",
		meta(`, "core:num_channels": 2`, ""), "d/b.sigmf-data", "AAAA"+twoSamples[:4]+"BBBB"+twoSamples[4:]))
	if _, got, _, err := load(path+"#b", Options{Channel: 1}); err != nil || !slices.Equal(got, twoValues) {
		t.Errorf("got %v, %v", got, err)
	}
	if _, err := Open(path, Options{}); err == nil || !strings.Contains(err.Error(), "one of: a, d/b") {
		t.Errorf("without a name: %v", err)
	}
}

func TestGapsOfOtherRecorders(t *testing.T) {
	for captures, lost := range map[string]int64{
		`{"core:sample_start": 0, "core:global_index": 5000}, {"core:sample_start": 1, "core:global_index": 5011}`:                               10,
		`{"core:sample_start": 0, "core:global_index": 5000}, {"core:sample_start": 1, "core:global_index": 3}`:                                  0,
		`{"core:sample_start": 0, "core:datetime": "2024-01-01T00:00:00.5Z"}, {"core:sample_start": 1, "core:datetime": "2024-01-01T00:00:01Z"}`: 499999,
		`{"core:sample_start": 0, "core:datetime": "2024-01-01T00:00:00Z"}, {"core:sample_start": 1, "core:datetime": "2024-01-01T00:00:01Z"}`:   0,
	} {
		info, _, runs, err := load(folder(t, "x.sigmf-meta", meta("", captures), "x.sigmf-data", twoSamples), Options{})
		if err != nil || runs[0].Index != 0 || runs[len(runs)-1].Lost != lost || info.Lost() != lost {
			t.Errorf("%s: %+v, %v", captures, runs, err)
		}
	}
}

func TestNamesThatSayNothingSure(t *testing.T) {
	for _, name := range []string{"cable-a-6mbps.cs16", "air-n-19.5mbps.cs16", "walk_5m.cu8", "first_100k.cu8", "433M_868M_250k.cu8"} {
		if rate, carrier := fromName(name); rate != 0 || carrier != 0 {
			t.Errorf("%s: rate %g, carrier %g", name, rate, carrier)
		}
	}
}

func TestBadFilesAreNamedWithTheCause(t *testing.T) {
	pair := func(meta, data string) []string { return []string{"x.sigmf-meta", meta, "x.sigmf-data", data} }
	for want, files := range map[string][]string{
		"is empty":                   {"x_1Msps.cu8", ""},
		"not a whole number":         {"x_1Msps.cs16", twoSamples[:7]},
		"sample 1 is (NaN":           {"x_1Msps.cf32", twoSamples + "\x00\x00\xc0\x7f\x00\x00\x00\x00"},
		"this is text":               {"x_1Msps.cu8", "rssi\n-40\n-41\n\n"},
		"gzip":                       {"x.sigmf", "\x1f\x8b\x08\x00"},
		"give it with --format":      {"x.iq", twoSamples},
		"give it with --rate":        {"x.cs16", twoSamples},
		"not a .wav file":            {"x.wav", twoSamples},
		"may be audio":               {"x.wav", wav(1, 16, chunk("data", twoSamples))},
		"12 bits is not supported":   {"x.wav", wav(2, 12, chunk("data", twoSamples))},
		"promises 8 bytes":           {"x.wav", wav(2, 16, chunk("data", twoSamples)[:12])},
		"more than 1000 chunks":      {"x.wav", wav(2, 16, strings.Repeat(chunk("JUNK", ""), 1000))},
		"truncated inside":           {"x.sigmf", archive("x.sigmf-data", twoSamples)[:515]},
		"limit of 10000":             {"x.sigmf", archive(slices.Repeat([]string{"a", ""}, 10001)...)},
		"x.sigmf-data is missing":    {"x.sigmf-meta", meta("", "")},
		"x.sigmf-meta is missing":    {"x.sigmf-data", twoSamples},
		"metadata is empty":          pair(" \n", twoSamples),
		"metadata is truncated":      pair(meta("", "")[:30], twoSamples),
		"line 2 of the metadata":     pair(meta(",\n", ""), twoSamples),
		"not SigMF":                  pair("[1]", twoSamples),
		"no core:datatype":           pair("{}", twoSamples),
		"real-valued":                pair(meta(`, "core:datatype": "rf32_le"`, ""), twoSamples),
		`format "cf32_lexx"`:         pair(meta(`, "core:datatype": "cf32_lexx"`, ""), twoSamples),
		"not a possible sample rate": pair(meta(`, "core:sample_rate": -1`, ""), twoSamples),
		"core:sample_rate cannot be": pair(meta(`, "core:sample_rate": "2,4"`, ""), twoSamples),
		"sample_start cannot be -1":  pair(meta("", `{"core:sample_start": -1}`), twoSamples),
		"limit of 1024":              pair(meta(`, "core:num_channels": 1e9`, ""), twoSamples),
		"beside the metadata":        pair(meta(`, "core:dataset": "../x"`, ""), twoSamples),
		"newer fadekey":              pair(meta(`, "core:extensions": [{"name": "fadekey", "version": "2.0.0"}]`, ""), twoSamples),
		"not alice, bob or eve":      pair(meta(`, "fadekey:role": "eve."`, ""), twoSamples),
		"not in order":               pair(meta("", `{"core:sample_start": 1}, {"core:sample_start": 0}`), twoSamples),
		"starts at sample 3":         pair(meta("", `{"core:sample_start": 3}`), twoSamples),
		"shorter than its header":    pair(meta("", `{"core:sample_start": 0, "core:header_bytes": 9}`), twoSamples),
		"do not match the checksum":  pair(meta(fmt.Sprintf(`, "core:sha512": "%x"`, sha512.Sum512([]byte(twoSamples))), ""), twoSamples[:4]),
	} {
		path := folder(t, files...)
		_, _, _, err := load(path, Options{})
		if err == nil || !strings.HasPrefix(err.Error(), path+": ") || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestMistypedSamplesAreNoticed(t *testing.T) {
	quiet := noise(4096)
	for i := range quiet {
		quiet[i] *= 0.05
	}
	formats := []radio.Format{radio.CU8, radio.CS8, radio.CS16, radio.CF32}
	for _, is := range formats {
		var b bytes.Buffer
		w, err := NewWriter(&b, is)
		must(t, errors.Join(err, w.Write(quiet), w.Close()))
		for _, read := range formats[:3] {
			want := is
			if is == read || (is != radio.CF32 && (is == radio.CS16 || read == radio.CS16)) {
				want = ""
			}
			if got := likelierFormat(b.Bytes()[:sniffBytes], read); got != want {
				t.Errorf("%s read as %s: suspected %q", is, read, got)
			}
		}
	}
}

func TestStandardInput(t *testing.T) {
	from := func(text string) io.Reader { return iotest.OneByteReader(strings.NewReader(text)) }
	long := strings.Repeat(twoSamples, 2000)
	for _, o := range []Options{{Stdin: from(long), Format: "cs16", RateHz: 1e6}, {Stdin: from(wav(2, 16, chunk("data", long)+"tail"))}} {
		if info, got, _, err := load("-", o); err != nil || info.Samples != -1 || !slices.Equal(got, slices.Repeat(twoValues, 2000)) {
			t.Errorf("%s: %d samples, %v", info.Container, len(got), err)
		}
	}
	if _, _, _, err := load("-", Options{Stdin: from(long + "x"), Format: "cs16", RateHz: 1e6}); err == nil || !strings.Contains(err.Error(), "standard input: truncated") {
		t.Errorf("half a sample: %v", err)
	}

	silent, feeder := io.Pipe()
	defer func() { must(t, feeder.Close()) }()
	r, err := Open("-", Options{Stdin: io.MultiReader(strings.NewReader(long), silent), Format: "cs16", RateHz: 1e6})
	must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 20e6)
	defer cancel()
	for err == nil {
		_, err = r.Read(ctx, make([]complex64, 4096))
	}
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a silent pipe ended with %v", err)
	}
}

// checkStream fails unless whatever opens delivers exactly what its Info promises, in order.
// It stays in memory, for speed.
func checkStream(t *testing.T, content string, pipe bool) {
	rec, in := &recording{name: "x.cf32", opts: Options{AllowNoRate: true}}, strings.NewReader(content)
	var err error
	if pipe {
		err = rec.openPipe(in)
	} else {
		rec.data = io.NewSectionReader(in, 0, in.Size())
		err = rec.openContent("")
	}
	if err != nil || rec.applyOptions() != nil {
		return
	}
	info := rec.info
	samples, runs, err := drain(newReader(rec), 100)
	if err != nil {
		return
	}
	var end int64
	for _, b := range runs {
		if b.Lost < 0 || b.Index != end+b.Lost {
			t.Fatalf("blocks out of order: %+v", runs)
		}
		end = b.Index + int64(b.Len)
	}
	if len(samples) == 0 || (info.Samples >= 0 && int64(len(samples)) != info.Samples) {
		t.Fatalf("%d samples from %+v", len(samples), info)
	}
}

func FuzzContainer(f *testing.F) {
	for _, files := range sameRecording {
		f.Add([]byte(files[1]))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		checkStream(t, string(content), false)
		checkStream(t, string(content), true)
	})
}

func FuzzMetadata(f *testing.F) {
	for _, files := range sameRecording {
		f.Add([]byte(files[1]))
	}
	f.Add([]byte(meta("", `{"core:sample_start": 1, "core:global_index": 9}, {"core:sample_start": 4, "core:datetime": "2024-01-01T00:00:01Z"}`)))
	f.Fuzz(func(t *testing.T, text []byte) {
		checkStream(t, archive("x.sigmf-meta", string(text), "x.sigmf-data", strings.Repeat(twoSamples, 6)), false)
	})
}

func FuzzName(f *testing.F) {
	for _, files := range sameRecording {
		f.Add(files[0])
	}
	f.Fuzz(func(t *testing.T, name string) {
		if rate, carrier := fromName(name); !(rate >= 0 && carrier >= 0) {
			t.Fatalf("rate %g, carrier %g", rate, carrier)
		}
	})
}
