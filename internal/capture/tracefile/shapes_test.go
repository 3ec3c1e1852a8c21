package tracefile

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/internal/csi/npy"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// options reads flags as the command line has them, and gathers the warnings.
func options(t *testing.T, flags string, warnings *string) (opt Options) {
	t.Helper()
	var columns []string
	for pair := range slices.Chunk(strings.Fields(flags), 2) {
		var err error
		switch value := pair[1]; pair[0] {
		case "--column":
			columns = append(columns, value)
		case "--parts":
			opt.Parts, err = schema.ParseParts(value)
		case "--subcarriers":
			opt.Subcarriers, err = schema.ParseSubcarriers(value)
		case "--probe-axis":
			opt.ProbeAxis, err = strconv.Atoi(value)
		case "--side-axis":
			opt.SideAxis, err = strconv.Atoi(value)
		case "--rate":
			opt.RateHz, err = strconv.ParseFloat(value, 64)
		case "--pilot":
			opt.Pilot = value
		case "--side":
			opt.Side = value
		default:
			t.Fatalf("unknown flag %s", pair[0])
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	opt.Columns, opt.Warn = mapped(t, columns...).Columns, func(text string) { *warnings += text + "\n" }
	return opt
}

// counting returns an .npy file of the numbers from 1 up.
func counting(shape ...int) string {
	b, n := npy.EncodeHeader("'<f8'", shape), 1
	for _, length := range shape {
		n *= length
	}
	for i := range n {
		b, _ = binary.Append(b, binary.LittleEndian, float64(i+1))
	}
	return string(b)
}

func npz(members ...string) string {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	for pair := range slices.Chunk(members, 2) { // writing to memory cannot fail
		member, _ := w.Create(pair[0] + ".npy")
		_, _ = member.Write([]byte(pair[1]))
	}
	_ = w.Close()
	return b.String()
}

func rows(n int, format string) (text string) {
	for i := range n {
		text += strings.ReplaceAll(format, "#", strconv.Itoa(i+1)) + "\n"
	}
	return text
}

// A step is one try at a file. Its result, error or warnings must hold want.
type step struct{ flags, want string }

// follow checks that each flag of a step after the first was offered by a message before it.
func follow(t *testing.T, content string, read func(path string, opt Options) (string, error), steps []step) {
	t.Helper()
	path, said := save(t, content), steps[0].flags
	for _, s := range steps {
		for pair := range slices.Chunk(strings.Fields(s.flags), 2) {
			if !strings.Contains(said, strings.Join(pair, " ")) {
				t.Errorf("%.40q: %s is not in %q", content, pair, said)
			}
		}
		var warnings string
		got, err := read(path, options(t, s.flags, &warnings))
		if got = fmt.Sprintf("%s\n%s%v", got, warnings, err); !strings.Contains(got, s.want) {
			t.Errorf("%.40q %s: got %s\nwant %s", content, s.flags, got, s.want)
		}
		said += got
	}
}

func TestShapesAndTheirAdvice(t *testing.T) {
	last := func(path string, opt Options) (string, error) {
		l, err := Load(t.Context(), path, opt)
		if err != nil {
			return "", err
		}
		n := len(l.Probes)
		l.Probes = l.Probes[n-1:]
		return fmt.Sprintf("%d of %dx%v: %s by %v", n, l.Paths, l.Subcarriers, show(l), l.Taken), nil
	}
	for _, c := range []struct {
		content string
		steps   []step
	}{
		{npz("csi", counting(5, 4)), []step{{"", "5 of 1x[0 1 2 3]"}, {"--parts re-im", "[(17+18i) (19+20i)]"}, {"--parts im-re", "[(18+17i) (20+19i)]"}}},
		{npz("csi", counting(4, 3, 2)), []step{{"", "4 of 2x[0 1 2]"}, {"--parts re-im", "1x[0 1 2]: [][(19+20i) (21+22i) (23+24i)]"}}},
		{counting(4, 2, 3), []step{{"--parts re-im:2", "[(19+22i) (20+23i) (21+24i)]"}}},
		{counting(4, 3), []step{{"--parts re-im", "does not hold pairs"}}},
		{counting(5, 6), []step{{"", "5 of 1x[0 1 2 3 4 5]"}, {"--probe-axis 2", "6 of 1x[0 1 2 3 4]: [][(6+0i) (12+0i)"}, {"--column rssi=1", "[25 26 27 28 29 30]"},
			{"--column rssi=1 --column amp=2-", "[25][(26+0i) (27+0i) (28+0i) (29+0i) (30+0i)] by rssi from the array, column 1; amp from the array, column 2 to 6"}}},
		{counting(5, 3), []step{{"", "[13 14 15]"}, {"--column amp=1", "[(13+0i) (14+0i) (15+0i)]"}}},
		{counting(5, 6), []step{{"--column time=1 --column amp=3-6 --subcarriers 1,-1", "5 of 2x[1 -1]: @25[][(27+0i)"}}},
		{counting(5, 6), []step{{"--column amp=2-7", "there are 6"}}},
		{counting(5, 6), []step{{"--subcarriers 1..4", "lists 4, and a probe has 6"}}},
		{npz("A", counting(3, 2), "t", counting(3)), []step{{"--column rssi=A[2]", "@3[6] by time from t; rssi from A, column 2"}}},
		{npz("rssi", counting(3), "other", counting(3, 2)), []step{{"", "not used: other"}, {"--column rssi=other", "[5 6]"}}},

		{"1 2 3 4 5\n5 6 7 8 9\n", []step{{"", "2 of 1x[0 1 2 3 4]: [][(5+0i)"}, {"--probe-axis 2", "5 of 0x[]: [5 9]"}, {"--column rssi=1 --column amp=2-5", "[5][(6+0i)"}}},
		{"0,1,2,3,4\n5,6,7,8,9\n", []step{{"", "1 of 1x[0 1 2 3 4]: [][(5+0i)"}}},
		{",0,1,2,3,4\n0,5,6,7,8,9\n", []step{{"", "1 of 1x[0 1 2 3 4]: [][(5+0i)"}}},
		{" (1e+00+2j)  (3-4j)\n (5+6j)  (7-8j)\n", []step{{"", "2 of 1x[0 1]: [][(5+6i) (7-8i)]"}}},
		{"1+2i,3-4i\n", []step{{"", "1 of 1x[0 1]: [][(1+2i) (3-4i)]"}}},
		{",csi\n" + rows(3, "#,\"[1.+#.j 2.+2.j 3.+3.j\n 4.+4.j 5.+5.j 6.+6.j\n 7.+7.j]\""), []step{{"", "3 of 1x[0 1 2 3 4 5 6]: [][(1+3i)"}}},
		{"20 20 20 20 -20\n", []step{{"", "negative"}, {"--column amp_db=1-", "(10+0i) (0.1+0i)]"}}},
		{strings.Repeat("-60,", 19) + "-61\n", []step{{"", "20 of 0x[]: [-61]"}}},
		{"time,1,2,3\nrssi,-5,-6,-7\n", []step{{"--probe-axis 2", "3 of 0x[]: @3[-7]"}}},
		{rows(9, "#,-1,2,-3,4,-5,6"), []step{{"", "no rssi"}, {"--column time=1 --column csi=2-7 --parts re-im", "@9[][(-1+2i) (-3+4i) (-5+6i)]"},
			{"--column time=1 --column amp=2-7", "1x[0 1 2 3 4 5]"}}},
		{rows(9, "#,-6#"), []step{{"", "no rssi"}, {"--column time=1 --column rssi=2", "@9[-69]"}}},
		{"1,2,3\n", []step{{"--column time=1 --column rssi=1-3", "gives column 1 two meanings"}}},
		{"rssi,power\n1,2\n3,4\n", []step{{"", "not used: power"}, {"--column rssi=power", "[4]"}}},

		{"Probe 1\nSubcarrier,Amplitude\n-1,1\n1,2\n\nProbe 2\nSubcarrier,Amplitude\n-1,3\n1,4\n", []step{{"", "2 of 1x[-1 1]: [][(3+0i) (4+0i)] by subcarrier from subcarrier; amp from amplitude\n<nil>"}}},
		{"seq,rx,subcarrier,re,im\n7,0,1,1,1\n7,1,1,2,2\n8,1,1,4,4\n", []step{{"", "2 of 2x[1]: #8[][(NaN+NaNi) (4+4i)]"}}},
		{"time,subcarrier,amp\n1,0,1\n2,0,2\n1,1,3\n2,1,4\n", []step{{"", "2 of 1x[0 1]: @2[][(2+0i) (4+0i)]"}}},
		{"time,subcarrier,amp\n1,0,1\n2,1,2\n3,0,3\n4,1,4\n", []step{{"", "2 of 1x[0 1]: @3[][(3+0i) (4+0i)]"}}},
		{"n,subcarrier,amp\n" + rows(20, "1,#,1\n2,#,2"), []step{{"", "--column seq="}}},
		{"n,subcarrier,amp\n" + rows(20, "1,#,1\n2,#,2"), []step{{"--column seq=n", "2 of 1x"}}},

		{"rssi,CSI_Data\n-5,\"['1', '-2', '3', '4']\"\n", []step{{"", "[-5][(-2+1i) (4+3i)]"}, {"--parts re-im", "[(1-2i) (3+4i)]"}}},
		{"seq,values\n1,[1 -2 3 4]\n2,[5 6]\n3,[5 6 7 8]\n", []step{{"", "2 of 1x[0 1]: #3[][(5+6i) (7+8i)]"}, {"--parts im-re", "[(6+5i) (8+7i)]"}}},
		{"seq,csi\n1,[1, 2, 3, 4]\n", []step{{"", "1x[0 1 2 3]"}, {"--parts re-im", "[(1+2i) (3+4i)]"}}},
		{"seq,csi\n1,\"[(1+2j), (3-4j)]\"\n2,\"[ 1. +2.j\n -3.5-4.j ]\"\n", []step{{"", "#2[][(1+2i) (-3.5-4i)]"}}},
		{"seq,amp\n1,\"[[1, 2, 3], [4, 5, 6]]\"\n", []step{{"", "2x[0 1 2]: #1[][(1+0i)"}}},

		{"time,rssi\n45355.9999884259,-1\n45356.0000000000,-2\n", []step{{"", "@1.7095968e+09"}, {"--column time_s=time", "@45356["}}},
		{"time,rssi\n739316,-1\n739316.0000115741,-2\n", []step{{"", "@1.709596801e+09"}}},
		{"time,rssi\n45355.001,-1\n45355.002,-2\n", []step{{"", "@45355.002[-2] by time from time; rssi from rssi\n<nil>"}}},
		{"ts,rssi\n50000,-1\n100000,-2\n", []step{{"", "50000 s apart"}, {"--column time_us=ts", "@0.1["}, {"--column time_ms=ts", "@100["}}},

		{"rssi\n-1\n", []step{{"--pilot wifi --rate 1e6 --parts re-im --side-axis 2", "(table) has no use for --parts, --pilot, --rate, --side-axis"}}},
		{"rssi\n-1\n", []step{{"--side bob --column rssi=power", "--column rssi has no effect"}}},
	} {
		follow(t, c.content, last, c.steps)
	}
}

func TestSidesAndTheirAdvice(t *testing.T) {
	firsts := func(path string, opt Options) (got string, err error) {
		sides, err := LoadSides(t.Context(), path, opt)
		for _, l := range []*Loaded{sides.Alice, sides.Bob, sides.Eve} {
			if l != nil {
				got += fmt.Sprint("/", l.Probes[0].RSSI, l.Probes[0].CSI)
			}
		}
		return strings.NewReplacer(" []", "", "[] ", "").Replace(got) + ".", err
	}
	for _, names := range []string{"alice_rssi,bob_rssi,eavesdropper_rssi", "alice,bob,Eve1", "alice_rssi,bob_rssi,rssi_e", "RssiAlice,RssiBob,RssiEve",
		"rssi_a,rssi_b,rssi_e", "RSSI_AB,RSSI_BA,RSSI_AE", "GW RSSI,ED RSSI,Eve RSSI", "alice,bob,Attacker (dBm)", "alice,bob,rssi_alice_to_eve"} {
		follow(t, names+"\n1,2,3\n", firsts, []step{{"", "/[1]/[2]/[3].\n<nil>"}})
	}
	for _, c := range []struct {
		content string
		steps   []step
	}{
		{"alice,bob,eve_rssi,eve2_rss,eve_alice\n1,2,3,4,5\n", []step{{"", "/[1]/[2]/[3 4 5]."}}},
		{"alice_amp_0,bob_amp_0,eve1_amp_0,eve2_amp_0\n1,2,3,4\n", []step{{"", "/[(3+0i) (4+0i)]."}}},
		{"alice,bob,node3\n1,2,3\n4,5,6\n", []step{{"", "not used: node3"}, {"--column eve_rssi=node3", "/[1]/[2]/[3]."}}},
		{"alice,bob,rssi\n1,2,3\n4,5,6\n", []step{{"", "not used: rssi"}}},
		{"rssi_a,rssi_b,rssi_c,rssi_d,rssi_e\n1,2,3,4,5\n", []step{{"", "does not hold both sides"}}},
		{"1,2,3\n", []step{{"", "no rssi"}, {"--column alice_rssi=1 --column bob_rssi=2 --column eve_rssi=3", "/[1]/[2]/[3]."}}},
		{rows(9, "#,-6#"), []step{{"", "--column time=1"}}},
		{strings.Repeat("-1 ", 20) + "\n" + strings.Repeat("-2 ", 20), []step{{"", "/[-1]/[-2]."}}},
		{"alice,bob,late\n" + rows(300, "-#,-#,") + "1,2,3\n", []step{{"", "not used: late"}}},
		{npz("A", counting(9), "B", counting(9), "E", counting(9, 2)), []step{{"", "names no sides"}, {"--column alice_rssi=a --column bob_rssi=b", "/[1]/[1]/[1 2]."}}},
		{counting(9, 2), []step{{"", "/[1]/[2]."}}},
		{counting(9, 3), []step{{"", "names no sides"}, {"--side-axis 2", "/[1]/[2]/[3]."}}},
		{counting(9, 3), []step{{"--column alice_rssi=3 --column bob_rssi=1", "/[3]/[1]."}}},
		{counting(2, 6, 5), []step{{"", "names no sides"}, {"--side-axis 1", "/[(31+0i) (32+0i)"}, {"--side-axis 1 --column rssi=1 --column amp=2-", "/[31] [(32+0i)"}}},
		{npz("csi", counting(9, 2, 4), "time", counting(9)), []step{{"--side-axis 2 --parts re-im", "/[(1+2i) (3+4i)]/[(5+6i) (7+8i)]."}}},
		{counting(4, 9), []step{{"--side-axis 1", "/[1]/[10]/[19 28]."}}},
	} {
		follow(t, c.content, firsts, c.steps)
	}
}

func TestAllOfEvesOwnFileCounts(t *testing.T) {
	for content, flags := range map[string]string{"rssi,rssi_from_bob\n1,2\n": "", "rssi,eve_rssi\n1,2\n": "",
		"near,far\n1,2\n": "--column alice_rssi=1 --column bob_rssi=2", counting(9, 2): "--side-axis 2"} {
		if l, err := Load(t.Context(), save(t, content), options(t, "--side eve "+flags, new(string))); err != nil || fmt.Sprint(l.Probes[0].RSSI) != "[1 2]" {
			t.Errorf("%.40q: %v, %v", content, l, err)
		}
	}
}

func TestPlaceholders(t *testing.T) {
	for _, c := range []struct {
		opt        Options
		text, want string
	}{
		{text: "127 127 -60 -128 0 -61 255 -999", want: "[NaN] [NaN] [-60] [NaN] [NaN] [-61] [NaN] [NaN]"},
		{text: "-128 -121 -127", want: "[-128] [-121] [-127]"},
		{text: "0 -3 2", want: "[0] [-3] [2]"},
		{text: "70 100 128 76", want: "[70] [100] [NaN] [76]"},
		{text: "120 127", want: "[120] [127]"},
		{Options{KeepRound: true}, "127 -60", "[127] [-60]"},
		{Options{Missing: []float64{-110}}, "-110 -60 -128", "[NaN] [-60] [NaN]"},
	} {
		if l, err := Load(t.Context(), save(t, strings.ReplaceAll(c.text, " ", "\n")), c.opt); err != nil || show(l) != c.want {
			t.Errorf("%s: got %s, %v", c.text, show(l), err)
		}
	}
}
