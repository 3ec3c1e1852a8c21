package main

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/internal/experiments/replay"
)

type replayed struct {
	replay.Result
	Warnings []string `json:"warnings"`
}

// said returns the refusal and the warnings.
func (r replayed) said() string {
	if r.Refusal != nil {
		return strings.Join(append(r.Warnings, *r.Refusal), "\n")
	}
	return strings.Join(r.Warnings, "\n")
}

func (c campus) replay(t *testing.T, args ...string) (r replayed) {
	t.Helper()
	process := c.start(nil, slices.Concat([]string{"replay", "--json"}, args)...)
	process.finish()
	if err := json.Unmarshal(process.stdout.Bytes(), &r); err != nil {
		t.Fatalf("%q: %v\n%s", args, err, process.said)
	}
	return r
}

var advice = regexp.MustCompile(`; (--[^;]+) mends that, and gives (\d+) secret bits`)

// follow checks that a replay names a cause, and that its flags give the key that it promises.
func (c campus) follow(t *testing.T, cause string, args ...string) replayed {
	t.Helper()
	before := c.replay(t, args...)
	m := advice.FindStringSubmatch(before.said())
	if m == nil || !strings.Contains(before.said(), cause) {
		t.Fatalf("%q: want %q and a flag, got %q", args, cause, before.said())
	}
	after := c.replay(t, append(strings.Fields(m[1]), args...)...)
	if strconv.Itoa(after.SecretBits) != m[2] || after.SecretBits <= before.SecretBits || advice.MatchString(after.said()) {
		t.Errorf("%q promised %s bits, and gave %d after %d: %s", m[1], m[2], after.SecretBits, before.SecretBits, after.said())
	}
	if strings.Contains(m[1], "--repair") && (after.RepairBits == 0 || after.Leaked.Parameters < after.RepairBits) {
		t.Errorf("%q took %d bits to describe, and %d were charged", m[1], after.RepairBits, after.Leaked.Parameters)
	}
	return after
}

// madeUp returns rows of Alice's, Bob's and a stranger's readings of a channel with this many values.
func madeUp(probes, values int, mean float64) (sides [3][][]float64) {
	rng := rand.New(rand.NewPCG(7, uint64(values)))
	for range probes {
		var rows [3][]float64
		for range values {
			shared := 6 * rng.NormFloat64()
			for who, v := range []float64{shared, shared, 6 * rng.NormFloat64()} {
				rows[who] = append(rows[who], math.Round(100*(mean+v+0.5*rng.NormFloat64()))/100)
			}
		}
		for who, row := range rows {
			sides[who] = append(sides[who], row)
		}
	}
	return sides
}

// table writes rows under a header. If that starts with time, a row's is its number after start.
func (c campus) table(name, header string, start float64, rows [][]float64) string {
	text := header + "\n"
	for i, row := range rows {
		if strings.HasPrefix(header, "time") {
			row = append([]float64{start + float64(i)}, row...)
		}
		text += strings.ReplaceAll(strings.Trim(fmt.Sprint(row), "[]"), " ", ",") + "\n"
	}
	c.write(name, text)
	return name
}

func TestAdviceLeadsToAKey(t *testing.T) {
	t.Parallel()
	c := campus{t, t.TempDir()}
	rssi := madeUp(600, 1, -60)
	alice := []string{"--alice", c.table("a.csv", "time,rssi", 0, rssi[0]), "--bob"}
	if r := c.follow(t, "5.0 s ahead", append(alice, c.table("late.csv", "time,rssi", 5, rssi[1]))...); r.PairedBy != "time, then by value" {
		t.Errorf("paired by %s", r.PairedBy)
	}
	c.follow(t, "rows slip", append(alice, c.table("lossy.csv", "rssi", 0, slices.Concat(rssi[1][:100], rssi[1][101:300], rssi[1][302:])))...)

	apart := append([]string{"replay"}, append(alice, c.table("apart.csv", "time,rssi", 9000, rssi[1]))...)
	c.start(nil, apart...).wait(exitError, "do not overlap", "--repair offset mends that")
	c.start(nil, append(apart, "--repair", "offset")...).wait(exitDone)

	for i := 0; i < 600; i += 20 {
		rssi[1][i][0] = -140
	}
	c.follow(t, "placeholder", append(alice, c.table("holes.csv", "time,rssi", 0, rssi[1]))...)

	amplitudes := madeUp(150, 8, 40)
	for _, row := range amplitudes[1] {
		slices.Reverse(row)
	}
	const bins = "amp_0,amp_1,amp_2,amp_3,amp_4,amp_5,amp_6,amp_7"
	c.follow(t, "mirrored", "--alice", c.table("csi-a.csv", bins, 0, amplitudes[0]), "--bob", c.table("csi-b.csv", bins, 0, amplitudes[1]))

	amplitudes = madeUp(100, 16, 40)
	var mimo []string
	for i := range 16 {
		mimo = append(mimo, fmt.Sprintf("amp_%d_%d", i/4, i%4))
	}
	for i, row := range amplitudes[1] {
		amplitudes[1][i] = slices.Concat(row[:4], row[8:12], row[4:8], row[12:])
	}
	paths := strings.Join(mimo, ",")
	c.follow(t, "transposed", "--alice", c.table("mimo-a.csv", paths, 0, amplitudes[0]), "--bob", c.table("mimo-b.csv", paths, 0, amplitudes[1]))
}

func TestShortRecordingsPool(t *testing.T) {
	t.Parallel()
	c := campus{t, t.TempDir()}
	const each = 80
	rssi := madeUp(20*each, 1, -60)
	part := func(i int) (args []string) {
		for who, name := range []string{"alice", "bob"} {
			args = append(args, "--"+name, c.table(fmt.Sprintf("%s-%02d.csv", name, i), "time,rssi", 0, rssi[who][i*each:][:each]))
		}
		return args
	}
	short := c.replay(t, part(0)...)
	if short.ProbesNeeded == nil || *short.ProbesNeeded > 12*each || !strings.Contains(short.said(), "pooled") {
		t.Fatalf("no estimate, or a useless one: %s", short.said())
	}
	var args []string
	for i := 0; i*each < *short.ProbesNeeded; i++ {
		args = append(args, part(i)...)
	}
	pooled := c.replay(t, "--alice", "alice-*.csv", "--bob", "bob-*.csv")
	if again := c.replay(t, append(args, part(1)...)...); pooled.Refusal != nil || again.SecretBits != pooled.SecretBits || !strings.Contains(again.said(), "repeats") {
		t.Errorf("%d bits, and %d with one recording twice: %s%s", pooled.SecretBits, again.SecretBits, pooled.said(), again.said())
	}
	for i := range len(args) / 4 { // her files come in the wrong order
		c.table(fmt.Sprintf("eve-%02d.csv", 99-i), "time,rssi", 0, rssi[1][i*each:][:each])
	}
	if r := c.replay(t, append(args, "--eve", "eve-*.csv")...); r.Refusal == nil {
		t.Errorf("%d bits, though Eve has Bob's readings", r.SecretBits)
	}
}

func TestNoMistakeLengthensAKey(t *testing.T) {
	t.Parallel()
	c := campus{t, t.TempDir()}
	rssi := madeUp(400, 1, -60)
	alice, bob := c.table("a.csv", "time,rssi", 0, rssi[0]), c.table("b.csv", "time,rssi", 0, rssi[1])
	far := c.table("far.csv", "time,rssi", 0, rssi[2])
	var rows [][]float64
	for i := range rssi[0] {
		rows = append(rows, []float64{rssi[0][i][0], rssi[1][i][0], rssi[1][i][0]})
	}
	all := c.table("all.csv", "alice_rssi,bob_rssi,eve_rssi", 0, rows)
	for cause, mistakes := range map[string][][]string{
		"Eve": {
			{"--alice", alice, "--bob", bob, "--eve", bob, "--eve", far}, {"--alice", alice, "--bob", bob, "--eve", far, "--eve", bob},
			{all, "--eve", far}, {"--alice", all, "--bob", all},
		},
		"copy": {
			{"--alice", alice, "--bob", alice}, {"--alice", alice, "--bob", c.table("moved.csv", "time,rssi", 9, rssi[0]), "--repair", "offset"},
			{"--alice", alice, "--bob", bob, "--alice", far, "--bob", far},
		},
	} {
		for _, args := range mistakes {
			if r := c.replay(t, args...); r.Refusal == nil || r.SecretBits != 0 || !strings.Contains(*r.Refusal, cause) {
				t.Errorf("%q gives %d bits: %s", args, r.SecretBits, r.said())
			}
		}
	}
	r := c.replay(t, "--alice", alice, "--bob", bob, "--eve", c.table("half.csv", "time,rssi", 0, rssi[2][:200]), "--pair-by", "start", "--report", "r.html")
	if r.Assumes == nil || !regexp.MustCompile(`half.csv, covers only 5\d%`).MatchString(r.said()) || !strings.Contains(c.read("r.html"), "covers only") {
		t.Errorf("Eve has half of the run: %s", r.said())
	}
	if r.PairedBy != "start" || len(r.Inputs) != 3 || r.Inputs[1].Columns.String() != "time from time; rssi from rssi" {
		t.Errorf("paired by %s, from %v", r.PairedBy, r.Inputs)
	}
}

// A tone at uneven times looks random without them.
func TestPairingByRowHidesNoTimesFromTheLedger(t *testing.T) {
	t.Parallel()
	c, rng := campus{t, t.TempDir()}, rand.New(rand.NewPCG(7, 7))
	var rows [2][][]float64
	for i := range 800 {
		at := float64(i) + 0.4*rng.Float64()
		for side := range rows {
			rows[side] = append(rows[side], []float64{6*math.Cos(2.3*at) - 60 + 0.05*rng.NormFloat64(), at})
		}
	}
	if r := c.replay(t, "--alice", c.table("a.csv", "rssi,time", 0, rows[0]), "--bob", c.table("b.csv", "rssi,time", 0, rows[1]), "--pair-by", "row"); r.Refusal == nil {
		t.Errorf("%d secret bits", r.SecretBits)
	}
}

func TestAnotherRunsTranscriptIsRefused(t *testing.T) {
	t.Parallel()
	c := releasedCampus(t)
	demo := c.start(nil, "demo", "--probes", "300", "--out", "one", "--json").wait(exitDone).fields(nil)
	c.start(nil, "demo", "--probes", "300", "--out", "other", "--seed", "5").finish()
	c.start(nil, "replay", "one", "--json").wait(exitDone).fields(map[string]any{"fingerprint": demo["fingerprint"]})
	c.start(nil, "replay", "one", "--transcript", "other/transcript.bin").wait(exitError, "of another run", "Alice's readings")
	c.start(nil, "replay", "one", "--transcript", "run/alice.transcript").wait(exitError, "of another run", "that it names")
	c.start(nil, "replay", "run").wait(exitDone)
}
