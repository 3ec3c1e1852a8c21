package esp32

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/textfile"
)

func toolLine(secondary, length int, data string) string {
	return fmt.Sprintf("CSI_DATA,STA,02:00:00:00:00:01,-50,11,1,7,0,1,1,0,0,0,0,-95,0,6,%d,1500000,0,90,0,0,1.7,%d,[%s]\n", secondary, length, data)
}

func wifi6Line(firstWord int, data string) string {
	return fmt.Sprintf("CSI_DATA,7,02:00:00:00:00:01,-50,11,161,252,30,6,1500000,90,0,%d,%d,\"[%s]\"\n", strings.Count(data, ",")+1, firstWord, data)
}

var ramp = "9 9 9 9 -3 4 " + strings.Repeat("1 2 ", 61)

func read(text string) (*csi.Trace, *schema.Import, error) {
	im := new(schema.Import)
	r, err := NewReader(textfile.NewLines(strings.NewReader(text)), im)
	if err != nil {
		return nil, im, err
	}
	trace, err := csi.ReadAll(r)
	return trace, im, err
}

func TestFirmwares(t *testing.T) {
	for name, c := range map[string]struct {
		text string
		bins int
		want complex128
		gain float64
	}{
		"tool":                     {text: toolLine(0, 384, ramp), bins: 64, want: 4 - 3i},
		"unsigned bytes":           {text: toolLine(0, 128, strings.Replace(ramp, "-3", "253", 1)), bins: 64, want: 4 - 3i},
		"amplitudes":               {text: toolLine(0, 128, strings.Repeat("5.5 ", 64)), bins: 64, want: 5.5},
		"whole amplitudes":         {text: toolLine(0, 256, strings.Repeat("164 ", 128)), bins: 128, want: 164},
		"legacy amplitudes":        {text: toolLine(0, 384, strings.Repeat("5 ", 64)), bins: 64, want: 5},
		"C6 under the long header": {text: strings.Join(knownDialects[1].names, ",") + "\n" + wifi6Line(1, "1,1,1,1,-3,4"), bins: 3, want: 4 - 3i, gain: 29},
		"monitor":                  {text: "[12:00:00] \x1b[0m" + strings.Replace(toolLine(0, 128, ramp), "\n", ",1700000000.5\n", 1), bins: 64, want: 4 - 3i},
		"spreadsheet":              {text: strings.NewReplacer(",", ";", ".", ",", "1500000", "1.500.000", "-", "−").Replace(toolLine(0, 128, ramp)), bins: 64, want: 4 - 3i},
		"C5":                       {text: `CSI_DATA,7,02:00:00:00:00:01,-50,11,-95,252,30,6,1500000,90,0,6,0,"[0,0,0,0,-300,400]"`, bins: 3, want: 400 - 300i, gain: 29},
		"radar":                    {text: "CSI_DATA,7,1,0,unknown,02:00:00:00:00:01,-50,11,1,7,0,1,1,0,0,0,0,-95,0,6,2,1500000,0,90,0,6,0,AAAAAP0E", bins: 3, want: 4 - 3i},
	} {
		trace, im, err := read("I (31) boot: ready [ok]\n" + c.text)
		if err != nil || len(trace.Probes) != 1 || im.Counts.Skipped != 0 {
			t.Errorf("%s: %+v, %v", name, im.Counts, err)
			continue
		}
		if p := trace.Probes[0]; len(p.CSI) != c.bins || p.CSI[2] != c.want || p.Time != 1.5 || p.SNRdB != 45 || p.CarrierHz != 2437e6 ||
			p.GainDB != c.gain || !trace.Unusable[0] || !trace.Unusable[1] {
			t.Errorf("%s: got %v", name, p)
		}
	}
}

func TestBinsOfMixedPackets(t *testing.T) {
	trace, _, err := read(toolLine(0, 128, ramp) + toolLine(0, 256, ramp+ramp) + toolLine(1, 128, ramp))
	if err != nil {
		t.Fatal(err)
	}
	bins, short, centred := trace.Subcarriers, trace.Probes[0].CSI, trace.Probes[2].CSI
	if len(bins) != 128 || bins[2] != 2 || bins[38] != -26 || bins[64] != laterFields || trace.Unusable[38] || !trace.Unusable[37] || !trace.Unusable[66] {
		t.Errorf("bins %v, unusable %v", bins, trace.Unusable)
	}
	if !math.IsNaN(real(short[64])) || centred[34] != 4-3i {
		t.Errorf("short packet %v, centred packet %v", short, centred)
	}
}

func TestWiFi6Bins(t *testing.T) {
	narrow := wifi6Line(0, "1,2,3,4,0,0,5,6,7,8")
	trace, im, err := read(wifi6Line(0, strings.Repeat("1,", 19)+"1") + narrow + narrow)
	if err != nil || im.Counts.Skipped != 1 || fmt.Sprint(trace.Subcarriers, trace.Unusable) != "[-2 -1 0 1 2] [false false true false false]" {
		t.Errorf("got %v, %+v, %v", trace, im.Counts, err)
	}
}

func TestPositivePartsAmongOthersAreParts(t *testing.T) {
	trace, _, err := read(toolLine(0, 256, strings.Repeat("1 2 ", 64)) + toolLine(0, 256, ramp))
	if err != nil || len(trace.Subcarriers) != 64 || trace.Probes[0].CSI[2] != 2+1i {
		t.Errorf("got %v, %v", trace, err)
	}
}

func TestHostTime(t *testing.T) {
	line := strings.Replace(toolLine(0, 128, ramp), "\n", ",1700000000500\n", 1)
	for column, want := range map[string]string{"time=27": "1.7000000005e+09", "time_ms=local_timestamp": "1500", "time=host": "nothing is named"} {
		m, _ := schema.ParseMapping(column)
		r, err := NewReader(textfile.NewLines(strings.NewReader(line)), &schema.Import{Options: schema.Options{Columns: []schema.Mapping{m}}})
		var p csi.Probe
		if err == nil {
			err = r.Read(&p)
		}
		if got := fmt.Sprint(p.Time, err); !strings.Contains(got, want) {
			t.Errorf("%s: got %s", column, got)
		}
	}
}

func TestDamageCostsOneRecord(t *testing.T) {
	good := toolLine(0, 128, ramp)
	for name, bad := range map[string]string{
		"end lost":      good[:200],
		"start lost":    good[40:],
		"cut in fields": good[:40] + "\n",
		"values merged": strings.Replace(good, "1 2 1 2 ", "1212 ", 1),
		"field lost":    strings.Replace(good, ",11,", ",", 1),
		"noise":         strings.Replace(good, "1 2", "1 \xff", 1),
		"address":       strings.Replace(good, "00:01", "00:1", 1),
		"phases":        toolLine(0, 128, strings.Repeat("-1.5 ", 64)),
	} {
		if trace, im, err := read(good + bad + good); err != nil || len(trace.Probes) != 2 || im.Counts.Skipped != 1 {
			t.Errorf("%s: %+v, %v", name, im.Counts, err)
		}
	}
}

func FuzzLines(f *testing.F) {
	f.Add(toolLine(1, 128, ramp))
	f.Add("data,rssi,mac,local_timestamp\n\"[1,2]\",-3,02:00:00:00:00:01,4\n")
	f.Fuzz(func(t *testing.T, text string) {
		if trace, _, err := read(text); err == nil && len(trace.Probes[0].CSI) != len(trace.Subcarriers) {
			t.Errorf("%d values for %d bins", len(trace.Probes[0].CSI), len(trace.Subcarriers))
		}
	})
}
