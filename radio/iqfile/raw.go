package iqfile

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/fadekey/fadekey/internal/magic"
	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/internal/units"
	"github.com/fadekey/fadekey/radio"
)

// sniffBytes is how much of a file is looked at to tell what it is.
const sniffBytes = 4096

func (rec *recording) describeRaw(head []byte) (err error) {
	rec.info.Container = "raw"
	if what := foreignContent(head); what != "" {
		return fmt.Errorf("this is %s, not IQ samples", what)
	}
	format := rec.opts.Format
	if format == "" {
		format = formatFromName(rec.name)
	}
	if format == "" {
		return errors.New("the sample format is not known: give it with --format (cu8, cs8, cs16 or cf32)")
	}
	if rec.codec, err = sample.Lookup(string(format)); err != nil {
		return err
	}
	if likely := likelierFormat(head, rec.codec.Format); likely != "" {
		rec.warnf("read as %s, but the samples look like %s", rec.codec.Format, likely)
	}
	return nil
}

var (
	gqrxName = regexp.MustCompile(`(?i)gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc\b`)
	// Universal Radio Hacker writes _ for the decimal mark.
	urhName     = regexp.MustCompile(`(?i)-(\d+(?:[_.]\d+)?[kmg]?)Hz-(\d+(?:[_.]\d+)?[kmg]?)Sps\b`)
	osmocomName = regexp.MustCompile(`-f(\d[\d.]*(?:e\+?\d+)?)-s(\d[\d.]*(?:e\+?\d+)?)(?:-t|$)`)
	urhFormats  = map[string]radio.Format{".complex": radio.CF32, ".complex16s": radio.CS8, ".complex16u": radio.CU8,
		".complex32s": radio.CS16, ".complex32u": "cu16_le"}
	quantity = regexp.MustCompile(`^\d+(?:\.\d+)?((?i:[kmg]?hz|[kmg]?sps|k)|M)$`)
)

func formatFromName(path string) radio.Format {
	if codec, err := sample.Lookup(strings.TrimPrefix(extension(path), ".")); err == nil {
		return codec.Format
	}
	if extension(path) == ".raw" && gqrxName.MatchString(filepath.Base(path)) {
		return radio.CF32
	}
	return urhFormats[extension(path)]
}

// fromName reads the rate and carrier from names such as g001_433.92M_250k.cu8 (rtl_433),
// gqrx_20240131_120000_433920000_2000000_fc.raw and SDRSharp_20240131_120000Z_433920kHz_IQ.wav.
// It also knows those of URH and osmocom_fft. What is absent, or stated twice, is 0.
func fromName(path string) (rateHz, carrierHz float64) {
	name := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
	for _, pattern := range []*regexp.Regexp{gqrxName, urhName, osmocomName} {
		if m := pattern.FindStringSubmatch(name); m != nil {
			carrier, _ := units.ParseHz(strings.Replace(m[1], "_", ".", 1))
			rate, _ := units.ParseHz(strings.Replace(m[2], "_", ".", 1))
			return float64(rate), float64(carrier)
		}
	}
	var rates, bareRates, carriers []float64
	for _, word := range strings.FieldsFunc(name, func(r rune) bool { return strings.ContainsRune("_- ", r) }) {
		m := quantity.FindStringSubmatch(word)
		if m == nil {
			continue
		}
		value, _ := units.ParseHz(word)
		switch unit := strings.ToLower(m[1]); {
		case strings.HasSuffix(unit, "sps"):
			rates = append(rates, float64(value))
		case unit == "k":
			bareRates = append(bareRates, float64(value))
		default:
			carriers = append(carriers, float64(value))
		}
	}
	if len(rates) == 0 && len(carriers) == 1 { // alone, "100k" might as well count samples
		rates = bareRates
	}
	return sole(rates), sole(carriers)
}

func sole(values []float64) float64 {
	if len(values) != 1 {
		return 0
	}
	return values[0]
}

// foreignContent names the kind of a file that certainly holds no bare samples.
func foreignContent(head []byte) string {
	if how := magic.Compression(head); how != nil {
		return fmt.Sprintf("compressed with %s (unpack it first, as with '%s FILE')", how.Name, how.Unpack)
	}
	for _, kind := range []struct{ magic, what string }{
		{"PK\x03\x04", "a zip or .npz file"},
		{"\x93NUMPY", "a NumPy array"},
		{"MATLAB ", "a MATLAB file"},
		{"\xd4\xc3\xb2\xa1", "a packet capture"},
		{"\x89PNG", "a picture"},
		{"%PDF-", "a PDF document"},
	} {
		if bytes.HasPrefix(head, []byte(kind.magic)) {
			return kind.what
		}
	}
	if certainlyText(head) {
		return "text"
	}
	return ""
}

// certainlyText is strict, because the bytes of a quiet RTL-SDR are all printable in a code page.
func certainlyText(head []byte) bool {
	control := func(r rune) bool { return r == 0x7f || (r < ' ' && r != '\t' && r != '\n' && r != '\r') }
	if len(head) == sniffBytes { // the last character may be cut
		head = head[:max(bytes.LastIndexByte(head, '\n')+1, 0)]
	}
	return bytes.ContainsRune(head, '\n') && utf8.Valid(head) && !bytes.ContainsFunc(head, control)
}

// likelierFormat spots the two common mistakes: signed for unsigned bytes, and floats for integers.
func likelierFormat(head []byte, stated radio.Format) radio.Format {
	if len(head) < sniffBytes || stated == radio.CF32 {
		return ""
	}
	sizes := func(f radio.Format) (least, mean, most float64) {
		codec := sample.Must(f)
		x := make([]complex64, len(head)/codec.Size)
		codec.Decode(x, head)
		least = math.Inf(1)
		for _, v := range sample.Floats(x) {
			size := math.Abs(float64(v))
			least, most = min(least, size), max(most, size)
			mean += size / float64(2*len(x))
		}
		return least, mean, most
	}
	if least, _, most := sizes(radio.CF32); least > 1e-12 && most < 1e5 && most > 4*least && !sample.Must(stated).Float() {
		return radio.CF32
	}
	if other, ok := map[radio.Format]radio.Format{radio.CU8: radio.CS8, radio.CS8: radio.CU8}[stated]; ok {
		if _, mean, _ := sizes(other); mean < 0.15 {
			return other
		}
	}
	return ""
}
