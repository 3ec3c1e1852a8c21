package grid

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func known(name string) bool { return name == "time" || name == "rssi" }

// read returns names and rows as text, or the first fault.
func read(text string, opt Options) (string, error) {
	t, err := readAll(strings.NewReader(text), opt)
	if err != nil {
		return "", err
	}
	return fmt.Sprint(t.Names, t.Rows), errors.Join(t.faults...)
}

func TestSavedForms(t *testing.T) {
	const want = "[time rssi] [[1 -60.5] [2 -1234.25]]"
	for name, text := range map[string]string{
		"clean":           "time,rssi\n1,-60.5\n2,-1234.25\n",
		"semicolons":      "Time;RSSI\r\n1;-60,5\r\n2;-1.234,25\r\n;\r\n",
		"tabs":            "time\trssi\n1\t−60.5\n\n2\t–1,234.25",
		"spaces":          "  time   rssi\n 1  -60,5\n 2 -1\u00a0234,25\n",
		"quotes":          "\"time\", \"rssi\"\n\"1\",\"-60,5\"\n\"2\",\"(1234,25)\"\n",
		"titles":          "Walk 3, east\nRows,2\n\ntime (s),RSSI [dBm]\n1,-60.5\n2,1234.25-\n",
		"units":           "time,rssi,\n(s),dBm,\n1,-6.05e1,\n2,-１２３４.25,\n",
		"separator line":  "sep=|\ntime|rssi\n1|-60.5\n2|-1234.25\n",
		"numpy":           "# made today\n# time rssi\n1.0e+00 -6.05e+01\n2.0e+00 -1.23425e+03\n",
		"joined, in code": "```csv\ntime,rssi\n1,-60.5\ntime,rssi\n2,-1234.25\n```\n",
	} {
		for _, opt := range []Options{{}, {Known: known}} {
			if got, err := read(text, opt); got != want || err != nil {
				t.Errorf("%s: got %s, %v", name, got, err)
			}
		}
	}
}

func TestShapes(t *testing.T) {
	for text, want := range map[string]string{
		"-60\n-61\n":                     "[] [[-60] [-61]]",
		"-60,5\n-61\n":                   "[] [[-60.5] [-61]]",
		"rssi\n-60,5\n-61,25\n":          "[rssi] [[-60.5] [-61.25]]",
		"1,2,\n3,4,\n":                   "[] [[1 2] [3 4]]",
		"n/a,2\n3,#DIV/0!\n#N/A,inf\n":   "[] [[NaN 2] [3 NaN] [NaN NaN]]",
		"a;b\n1;-60,125\n":               "[a b] [[1 -60.125]]",
		"a;b\n1.234;0,5\n":               "[a b] [[1234 0.5]]",
		"GW RSSI,re[-3],rssi-1\n1,2,3\n": "[gw_rssi re_-3 rssi_1] [[1 2 3]]",
		"t\n23:59:59\n00:00:01.5\n":      "[t] [[86399] [86401.5]]",
	} {
		if got, err := read(text, Options{Known: known}); got != want || err != nil {
			t.Errorf("%q: got %s, %v", text, got, err)
		}
	}
}

func TestFaultsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		" \n":                             "empty",
		"time,rssi\n":                     "no rows",
		"time,rssi\n1,2\n2,about 3\n":     `line 3, column rssi: "about 3" is not a number`,
		"time,rssi\n1,2\n2,-60,5\n3,4\n":  "line 3: 3 cells in a table of 2 columns",
		"time\trssi\n1\t1,234\n":          `line 2, column rssi: "1,234" is ambiguous`,
		"time,rssi\n1,2\n2,\"3\n":         "line 3: a quotation mark",
		"time,rssi\n1,0x10\n2,3\n":        "line 2",
		"t\n1/2/2024 9:00\n1/3/2024 9:00": "line 3, column t: the step from 1/2/2024 to 1/3/2024 is ambiguous",
		strings.Repeat("1,", 200000):      "limit",
	} {
		if _, err := read(text, Options{Known: known}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

func TestTimestamps(t *testing.T) {
	for _, text := range []string{"2024-01-31T13:04:05.25Z", "2024-01-31 13:04:05,25", "2024-01-31T09:34:05.250-03:30",
		"31/01/2024 13:04:05.25", "1/31/2024 1:04:05.25 PM", "31.01.24 13:04:05,25", "2024/01/31 13:04:05.25", "31 Jan 2024 13:04:05.25"} {
		table, err := readAll(strings.NewReader("time;rssi\n"+text+";1\n"), Options{})
		if err != nil || table.Rows[0][0] != 1706706245.25 {
			t.Errorf("%s: got %v, %v", text, table, err)
		}
	}
	var opt Options
	warned := ""
	opt.Warn = func(s string) { warned += s }
	dayFirst, _ := read("t\n02/01/1970 0:00\n", opt)
	opt.Dates = MonthFirst
	monthFirst, _ := read("t\n01/02/1970 0:00\n", opt)
	if dayFirst != "[t] [[86400]]" || monthFirst != dayFirst || strings.Count(warned, "line 2") != 1 {
		t.Errorf("got %s and %s, warning %q", dayFirst, monthFirst, warned)
	}
}

func TestPlainAgreesWithLibrary(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`-?\d{1,18}(\.\d{0,12})?(e-?\d\d?)?`).Draw(t, "text")
		want, _ := strconv.ParseFloat(text, 64)
		if got, ok := Plain([]byte(text), '.'); !ok || math.Float64bits(got) != math.Float64bits(want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestPlainRoundsAsTheLibraryDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 200000 {
		v := math.Ldexp(random.NormFloat64(), random.IntN(100)-40)
		text := strconv.FormatFloat(v, 'f', random.IntN(30)-1, 64)
		if i%4 == 0 { // exactly between two doubles
			text = fmt.Sprintf("%d.5", 1<<52+random.Int64N(1<<52))
		}
		want, _ := strconv.ParseFloat(text, 64)
		if got, ok := Plain([]byte(text), '.'); !ok || math.Float64bits(got) != math.Float64bits(want) {
			t.Fatalf("%s: got %v, want %v", text, got, want)
		}
	}
}

func TestSplitAgreesWithLibrary(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.SliceOfN(rapid.SampledFrom([]byte(",,-+1\x00\xac")), 60, 200).Draw(t, "text")
		if got := splitUnquoted(nil, text, ','); !slices.EqualFunc(got, bytes.Split(text, []byte(",")), bytes.Equal) {
			t.Fatalf("got %q", got)
		}
	})
}

func FuzzTable(f *testing.F) {
	f.Add("title\ntime;rssi\ns;dBm\n31.01.2024 10:00:00;\"1.234,5\"\n")
	f.Add("sep=,\n1,2\n")
	f.Fuzz(func(t *testing.T, text string) {
		table, err := readAll(strings.NewReader(text), Options{Known: known})
		if err == nil && table.Names != nil && len(table.Rows[0]) != len(table.Names) {
			t.Errorf("%d names for %d columns", len(table.Names), len(table.Rows[0]))
		}
	})
}

func TestRowOfUnitsInWords(t *testing.T) {
	for _, units := range []string{"metres,dBm", "Feet,dB", "mm,", "(in),[dBm]", "seconds,deg"} {
		table, err := readAll(strings.NewReader("distance,rssi\n"+units+"\n1,-40\n"), Options{Known: func(name string) bool { return name == "rssi" }})
		if err != nil || len(table.Rows) != 1 || table.Units[0] == "" {
			t.Errorf("%s: %+v, %v", units, table, err)
		}
	}
}
