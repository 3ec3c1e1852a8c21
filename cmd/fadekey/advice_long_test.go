//go:build long

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/internal/testenv"
)

func TestSavedMistakesAreDiagnosed(t *testing.T) {
	t.Parallel()
	c, dir := campus{t, t.TempDir()}, testenv.Data(t, "as-saved")
	at := func(name string) string { return filepath.Join(dir, name) }
	alice := []string{"--alice", at("mistakes/alice.csv"), "--bob"}
	c.follow(t, "5.0 s", append(alice, at("mistakes/bob-5s.csv"))...)
	c.follow(t, "k - 1", at("two-way/drone/both.npy"), "--side-axis", "1", "--column", "rssi=1", "--column", "amp=2-52")
	if r := c.replay(t, append(alice, at("mistakes/bob.csv"), "--eve", at("mistakes/eve-other-day.csv"))...); r.Assumes == nil || !strings.Contains(r.said(), "covers none") {
		t.Errorf("Eve of another day: %s", r.said())
	}
	if r := c.replay(t, "--alice", at("two-way/ble/alice.csv"), "--bob", at("two-way/ble/bob.csv")); r.ProbesNeeded == nil {
		t.Errorf("ble: %s", r.said())
	}
	for set := 1; set <= 3; set++ {
		folder := at(fmt.Sprint("two-way/slipped-", set))
		args := []string{"--alice", folder + "/alice.csv", "--eve", folder + "/eve_*.csv", "--bob"}
		if set < 3 { // the third is too noisy to pay for its repair
			c.follow(t, "rows slip", append(args, folder+"/bob.csv")...)
		} else if r := c.replay(t, append(args, folder+"/bob.csv")...); !strings.Contains(r.said(), "rows slip") {
			t.Error(r.said())
		}
		lines := readLines(t, folder+"/bob.csv")
		slices.Reverse(lines)
		c.write("reversed.csv", strings.Join(lines, "\n"))
		if r := c.replay(t, append(args, "reversed.csv", "--repair", "slips")...); r.Refusal == nil {
			t.Errorf("set %d gives %d bits with Bob in reverse", set, r.SecretBits)
		}
	}
}

// Whether Bob declines the one short block of this recording turns on a few rows, so several lengths are tried.
func TestADeclinedBlockIsNamed(t *testing.T) {
	t.Parallel()
	c, declined := campus{t, t.TempDir()}, 0
	for lines := 200; lines <= 300; lines += 10 {
		for _, side := range []string{"alice", "bob"} {
			c.write(side+".csv", strings.Join(readLines(t, testenv.Data(t, "twoway/wifi-slow/"+side+".csv"))[:lines], "\n"))
		}
		r := c.replay(t, "--alice", "alice.csv", "--bob", "bob.csv")
		if declined += r.FailedBlocks; strings.Contains(r.said(), "Bob declined") != (r.FailedBlocks > 0) {
			t.Errorf("%d lines, %d blocks dropped: %s", lines, r.FailedBlocks, r.said())
		}
	}
	if declined == 0 {
		t.Error("no length has a declined block")
	}
}

func readLines(t *testing.T, path string) []string {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Fields(string(text))
}

func TestTheEstimateOfProbesSuffices(t *testing.T) {
	t.Parallel()
	c := campus{t, t.TempDir()}
	first := func(n int) replayed {
		for _, side := range []string{"alice", "bob"} {
			c.write(side+".csv", strings.Join(readLines(t, testenv.Data(t, "twoway/indoor-mobile/"+side+".csv"))[:n+1], "\n"))
		}
		return c.replay(t, "--alice", "alice.csv", "--bob", "bob.csv")
	}
	for _, n := range []int{100, 400} {
		short := first(n)
		if short.ProbesNeeded == nil || *short.ProbesNeeded > 5000 {
			t.Errorf("%d probes: %s", n, short.said())
		} else if r := first(*short.ProbesNeeded); r.Refusal != nil {
			t.Errorf("%d probes were to do: %s", *short.ProbesNeeded, r.said())
		}
	}
}

func TestPoolingKeepsMostOfTheKey(t *testing.T) {
	t.Parallel()
	c := campus{t, t.TempDir()}
	for _, side := range []string{"alice", "bob"} {
		lines := readLines(t, testenv.Data(t, "twoway/indoor-mobile/"+side+".csv"))[1:3001]
		var parts [10]string
		for i, line := range lines {
			_, rssi, _ := strings.Cut(line, ",")
			parts[i/300] += fmt.Sprintf("%d,%s\n", i%300, rssi)
		}
		c.write(side+".csv", "time,rssi\n"+strings.Join(lines, "\n"))
		for i, part := range parts {
			c.write(fmt.Sprint(side, i, ".csv"), "seq,rssi\n"+part)
		}
	}
	whole, pooled := c.replay(t, "--alice", "alice.csv", "--bob", "bob.csv"), c.replay(t, "--alice", "alice?.csv", "--bob", "bob?.csv")
	t.Logf("%d bits in one piece, %d pooled", whole.SecretBits, pooled.SecretBits)
	if whole.SecretBits == 0 || pooled.SecretBits < whole.SecretBits*8/10 {
		t.Error("pooling loses more than a fifth")
	}
	if twice := c.replay(t, "--alice", "alice?.csv", "--bob", "bob?.csv", "--alice", "alice.csv", "--bob", "bob.csv"); twice.SecretBits > max(whole.SecretBits, pooled.SecretBits) {
		t.Errorf("%d bits from the pieces together with the whole", twice.SecretBits)
	}
}
