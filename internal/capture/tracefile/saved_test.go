package tracefile

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/testenv"
)

// TestLogsAsSaved holds other people's files to the values that separate readers found in them.
func TestLogsAsSaved(t *testing.T) {
	for _, c := range []struct {
		name, flags string
		size        string // probes, paths, bins and usable bins
		at          []int  // a probe, and places in its CSI
		want        string // those values, and then perhaps the time, RSSI and SNR
	}{
		{"atheros-le.dat", "", "30 6 56 56", []int{0, 0, 56, 112, 168, 224, 280}, "[(-177+84i) (-33+103i) (41-21i) (60+196i) (-36-59i) (-126-177i)] 1461.024888 [52]"},
		{"atheros-be.dat", "", "30 4 56 56", []int{0, 0, 56, 112, 168, 1, 57}, "[(-119+49i) (109+135i) (-16+127i) (-37+32i) (-123+55i) (121+136i)] 375.070316 [76]"},
		{"feitcsi-ht20.csi", "", "48 2 56 52", []int{0, 0, 1, 2, 56}, "[(99-70i) (130-18i) (135+44i) (73-94i)] 332.828014 [-41 -39]"},
		{"picoscenes-ax200.csi", "", "30 2 56 56", []int{0, 0, 1, 2}, "[(-112+39i) (-119-22i) (-96-81i)] 147.832169 [-33]"},
		{"intel-antennas-ac.dat", "", "100 3 30 30", []int{15, 0, 30, 60}, "[(-12+18i) (NaN+NaNi) (7+13i)]"},
		{"nexmon-narrow-4366c0.pcap", "", "100 1 256 52", []int{0}, ""},
		{"nexmon-2018.pcap", "", "270 1 256 241", []int{0, 2, 3}, "[(-167-192i) (143-250i)]"},
		{"esp-c5-noise.csv", "", "1 1 117 114", []int{0, 0}, "[(9+14i)] 0.859517 [-17] 80"},
		{"esp-c6-saved.csv", "", "1 1 128 114", []int{0, 6, 7, 8}, "[(-13-6i) (-14-6i) (-15-3i)] 0.372852 [-23] 73"},
		{"esp-c6-mixed.csv", "", "20 1 64 56", []int{0, 4}, "[(14-28i)]"},
		{"esp-amplitude-256.csv", "", "25 1 128 52", []int{0, 0, 1, 6}, "[(110+0i) (9+0i) (20+0i)]"},
		{"esp-amplitude-lltf.csv", "", "29 1 64 52", []int{1, 0, 1, 6}, "[(164+0i) (8+0i) (20+0i)]"},
		{"esp-host-time.csv", "--column time=timestamp", "29 1 192 52", []int{0}, "[] 1.6199840337131004e+09"},
		{"interleaved-c6.npz", "--parts im-re", "200 1 64 64", []int{0, 4, 5, 6}, "[(16+21i) (16+21i) (17+21i)]"},
		{"last-axis-re-im.npz", "--parts re-im", "20 1 256 256", []int{0, 0, 1, 2}, "[(29-16i) (3+0i) (-1+0i)]"},
		{"iq-wifi.npy", "--pilot wifi --rate 20e6", "18 1 52 52", []int{0}, ""},
		{"wav-24bit.wav", "--pilot wifi", "18 1 52 52", []int{0}, ""},
		{"wav-from-pipe.wav", "--pilot wifi", "18 1 52 52", []int{0}, ""},
		{"wav-stale-length.wav", "--pilot wifi", "18 1 52 52", []int{0}, ""},
		{"mat-cell-of-structs.mat", "", "26 6 30 30", []int{0, 0, 1, 2}, "[(11-1i) (-5-11i) (-13+0i)] 2238.7355"},
		{"table-long-form.csv", "", "5 1 64 64", []int{0}, ""},
		{"table-list-cell.csv", "", "20 1 64 64", []int{0, 4, 5, 6}, "[(14-28i) (12-29i) (9-29i)]"},
		{"table-bare-matrix.txt", "", "20 1 60 60", []int{0, 0, 1}, "[(8.47004183726856+0i) (6.0381043153566+0i)]"},
		{"table-bare-matrix.txt", "--probe-axis 2 --column amp_db=1-", "60 1 20 20", []int{0, 0}, "[(2.65"},
		{"../mistakes/excel-serial.csv", "", "30 0 0 0", []int{29}, "[] 1.709596819e+09"},
		{"../mistakes/alice-127.csv", "", "1499 0 0 0", []int{0}, "[] 1.460113672764e+09 [NaN]"},
	} {
		s, err := Open(t.Context(), testenv.Data(t, "as-saved/logs/"+c.name), options(t, c.flags, new(string)))
		if err != nil {
			t.Error(err)
			continue
		}
		trace, err := csi.ReadAll(s)
		if _ = s.Close(); err != nil {
			t.Fatal(err)
		}
		p, bins := trace.Probes[c.at[0]], len(trace.Subcarriers)
		var values []complex128
		for _, i := range c.at[1:] {
			values = append(values, p.CSI[i])
		}
		size := fmt.Sprint(len(trace.Probes), trace.Paths, bins, bins-strings.Count(fmt.Sprint(trace.Unusable), "true"))
		if got := fmt.Sprint(values, p.Time, p.RSSI, p.SNRdB); size != c.size || !strings.HasPrefix(got, c.want) {
			t.Errorf("%s: %s, %s", c.name, size, got)
		}
	}
}

func TestMATLABSetEqualsItsConversion(t *testing.T) {
	saved, converted := testenv.Data(t, "as-saved/two-way/outdoor-mobile")+"/", testenv.Data(t, "twoway/outdoor-mobile")+"/"
	got, err := LoadSides(t.Context(), saved+"link.mat", Options{})
	if err != nil {
		t.Fatal(err)
	}
	if got.Eve, err = Load(t.Context(), saved+"eve.mat", options(t, "--side eve", new(string))); err != nil {
		t.Fatal(err)
	}
	for side, l := range map[string]*Loaded{"alice": got.Alice, "bob": got.Bob, "eve": got.Eve} {
		want, err := Load(t.Context(), converted+side+".csv", options(t, "--side "+side, new(string)))
		if err != nil || l.Fields != want.Fields || !slices.EqualFunc(l.Probes, want.Probes, func(p, q csi.Probe) bool {
			return math.Abs(p.Time-q.Time) < 1e-6 && slices.Equal(p.RSSI, q.RSSI)
		}) {
			t.Errorf("%s differs: %v", side, err)
		}
	}
}
