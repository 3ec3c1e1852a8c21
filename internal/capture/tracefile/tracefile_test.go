package tracefile

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/testenv"
)

func save(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "trace.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func show(l *Loaded) string {
	var rows []string
	for _, p := range l.Probes {
		row := ""
		if l.Fields.Has(csi.HasSeq) {
			row += fmt.Sprintf("#%d", p.Seq)
		}
		if l.Fields.Has(csi.HasTime) {
			row += fmt.Sprintf("@%v", p.Time)
		}
		if row += fmt.Sprint(p.RSSI); l.Paths > 0 {
			row += fmt.Sprint(p.CSI)
		}
		rows = append(rows, row)
	}
	return strings.Join(rows, " ")
}

func mapped(t *testing.T, mappings ...string) (opt Options) {
	t.Helper()
	for _, text := range mappings {
		m, err := schema.ParseMapping(text)
		if err != nil {
			t.Fatal(err)
		}
		opt.Columns = append(opt.Columns, m)
	}
	return opt
}

func TestTables(t *testing.T) {
	for _, c := range []struct {
		text, want string
		columns    []string
		counts     schema.Counts
	}{
		{text: "-60\n-61\n", want: "[-60] [-61]"},
		{text: "rssi\n-60\nn/a\nlow\n-61\n", want: "[-60] [NaN] [NaN] [-61]", counts: schema.Counts{Skipped: 1, Incomplete: 1}},
		{text: "RSSI_1;Time (ms);rssi_0\n-2;1500;-1\n", want: "@1.5[-1 -2]"},
		{text: "seq,im_1,re_1,im_0,re_0,amp_0\n7,4,3,2,1,9\n", want: "#7[][(1+2i) (3+4i)]"},
		{text: "amp_0 (dB),csi_1\n20,(1-2j)\n", want: "[][(10+0i) (1-2i)]"},
		{text: "seq,rssi\n2,-2\n1,-1\n2,-9\n3,\n4,-4\n5\n,-6\n", want: "#1[-1] #2[-2] #4[-4]",
			counts: schema.Counts{Skipped: 2, Incomplete: 1, Repeated: 1, OutOfOrder: 1}},
		{text: "seq,rssi\n252,1\n253,2\n255,3\n1,4\n2,5\n", want: "#252[1] #253[2] #255[3] #257[4] #258[5]", counts: schema.Counts{Wraps: 1}},
		{text: "time,rssi\n2,-2\n1,-1\n2,-2\n3,inf\n", want: "@1[-1] @2[-2]", counts: schema.Counts{Incomplete: 1, Repeated: 1, OutOfOrder: 1}},
		{text: "n,Sub1,Sub2,rssi,Power\n5,1,2,0,-7\n", columns: []string{"seq=1", "amp_*=sub*", "rssi=power"}, want: "#5[-7][(1+0i) (2+0i)]"},
		{text: "1000,-3\n", columns: []string{"time_us=1", "rssi=2"}, want: "@0.001[-3]"},
		{text: "mac,rssi\n02:00:00:00:00:01,-1\n02:00:00:00:00:02,-2\n02:00:00:00:00:02,-3\n", want: "[-2] [-3]", counts: schema.Counts{Filtered: 1}},
	} {
		l, err := Load(t.Context(), save(t, c.text), mapped(t, c.columns...))
		if err != nil {
			t.Errorf("%q: %v", c.text, err)
		} else if show(l) != c.want || l.Counts != c.counts {
			t.Errorf("%q: got %s, %+v", c.text, show(l), l.Counts)
		}
	}
}

func TestUselessFilesGetOneLine(t *testing.T) {
	for text, want := range map[string]string{
		"":                           "empty",
		"Dear Bob,\nhello.\n":        "no rows of numbers",
		"time,rssi\n":                "no rows of numbers",
		"time,rssi\n1,NaN\n2,nan\n":  "every value is empty, NaN",
		"time,rssi\n1,a\n2,b\n":      `line 2, column rssi: "a" is not a number`,
		"x,y,z\n1,2,3\n":             "--column rssi=",
		"seq,re_0\n1,2\n":            "re_0 has no imaginary part",
		"time\trssi\n1\t1,234\n":     "--decimal",
		"alice_rssi,bob_rssi\n1,2\n": "--side",
	} {
		var opt Options
		opt.Warn = func(warning string) { t.Errorf("%q: %s", text, warning) }
		path := save(t, text)
		if _, err := Load(t.Context(), path, opt); err == nil || !strings.HasPrefix(err.Error(), path+": ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestBothSidesInOneFile(t *testing.T) {
	for text, want := range map[string]string{
		"GW RSSI,ED RSSI\n1,2\n,4\n5,6\n":              "#0[1] #1[NaN] #2[5] / #0[2] #1[4] #2[6]",
		"1,2\n3,4\n":                                   "#0[1] #1[3] / #0[2] #1[4]",
		"time,Bob,Alice\n1,2,3\n":                      "#0@1[3] / #0@1[2]",
		"seq,rssi_alice,rssi_bob\n1,2,3\n2,,4\n":       "#1[2] / #1[3] #2[4]",
		"alice_amp_0,bob_amp_0,eve_rssi\n1,2,3\n":      "#0[][(1+0i)] / #0[][(2+0i)] / #0[3]",
		"seq,alice,bob,eve_seq,eve\n1,2,3,4,5\n,,,6,7": "#1[2] / #1[3] / #4[5] #6[7]",
	} {
		sides, err := LoadSides(t.Context(), save(t, text), Options{})
		if err != nil {
			t.Errorf("%q: %v", text, err)
			continue
		}
		got := show(sides.Alice) + " / " + show(sides.Bob)
		if sides.Eve != nil {
			got += " / " + show(sides.Eve)
		}
		if got != want {
			t.Errorf("%q: got %s", text, got)
		}
	}
}

func TestSideThatStartsAfterAWrap(t *testing.T) {
	sides, err := LoadFiles(t.Context(), save(t, "seq,rssi\n65533,1\n65534,2\n65535,3\n0,4\n1,5\n"), save(t, "seq,rssi\n1,5\n"), "", Options{})
	if err != nil || show(sides.Bob) != "#65537[5]" || sides.Alice.Probes[4].Seq != 65537 {
		t.Errorf("got %s, %v", show(sides.Bob), err)
	}
}

func TestPublishedTraces(t *testing.T) {
	sides, err := LoadSides(t.Context(), testenv.Data(t, "twoway/lora-walking.csv"), Options{})
	if err != nil || len(sides.Alice.Probes) != 511 || len(sides.Bob.Probes) != 511 {
		t.Errorf("lora-walking: %v", err)
	}
	for name, want := range map[string]int{"wifi-good/bob.csv": 200, "indoor-mobile/alice.csv": 19413} {
		if l, err := Load(t.Context(), testenv.Data(t, "twoway/"+name), Options{}); err != nil || len(l.Probes) != want {
			t.Errorf("%s: %v", name, err)
		}
	}
}
