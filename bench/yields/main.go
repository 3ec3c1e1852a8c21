// Command yields prints, as Markdown, the secret bits that each quantizer gets from each two-way
// recording under $FADEKEY_DATA, and where the default's bits go.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/live/party"
)

var (
	traces     = []string{"indoor-mobile", "office", "outdoor-mobile", "zigbee", "wifi-good", "wifi-slow", "lora-walking", "anechoic", "wifi-broken", "lora-static"}
	quantizers = []string{"adaptive", "mean", "median", "level-crossing", "asbg", "maq", "differential"}
)

func main() {
	log.SetFlags(0)
	root := os.Getenv("FADEKEY_DATA")
	if root == "" {
		log.Fatal("set FADEKEY_DATA to the public recordings (see docs/recordings.md)")
	}
	compared := header(append(append([]string{"trace"}, quantizers...), "paper profile (nominal)")...)
	account := header("trace", "probes", "raw bits", "entropy", "limited by", "leaked", "secret", "per probe", "I(A;B)", "I(A;E)", "Eve's errors")
	for _, name := range traces {
		folder := "twoway"
		if name == "zigbee" {
			folder = "as-saved/two-way"
		}
		sides, err := load(filepath.Join(root, folder, name))
		if err != nil {
			log.Fatal(err)
		}
		cells := []string{name}
		for _, q := range quantizers {
			r := agree(sides, q, "default")
			cells = append(cells, fmt.Sprint(r.SecretBits))
			if q == "adaptive" && r.Refusal == nil {
				account += accountRow(name, r)
			}
		}
		paper := agree(sides, "median", "paper")
		compared += row(append(cells, fmt.Sprintf("%d (%d)", paper.SecretBits, paper.Nominal.Bits))...)
	}
	fmt.Print(account, "\n", compared)
}

func load(path string) (tracefile.Sides, error) {
	if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		return tracefile.LoadSides(context.Background(), path+".csv", tracefile.Options{})
	}
	eve := filepath.Join(path, "eve.csv")
	if _, err := os.Stat(eve); err != nil {
		eve = ""
	}
	return tracefile.LoadFiles(context.Background(), filepath.Join(path, "alice.csv"), filepath.Join(path, "bob.csv"), eve, tracefile.Options{})
}

func agree(sides tracefile.Sides, quantizer, profile string) party.Result {
	cfg := config.Default().Key
	cfg.Quantizer, cfg.Profile = quantizer, profile
	run, err := replay.Replay(context.Background(), cfg, sides, replay.Options{}, func(text string) { log.Print(text) })
	if err != nil {
		log.Fatal(err)
	}
	return run.Result
}

func accountRow(name string, r party.Result) string {
	toEve, wrong := "no recording", ""
	if r.Eve != nil {
		toEve, wrong = fmt.Sprintf("%.3f", *r.Information.AliceEve), fmt.Sprintf("%.1f%%", 100*r.Eve.BitErrorRate)
	}
	return fmt.Sprintf("| %s | %d | %d | %d | %s | %d | %d | %.2f | %.2f | %s | %s |\n", name, r.Probes, r.RawBits, r.EntropyBits, r.LimitedBy(),
		r.LeakedBits, r.SecretBits, float64(r.SecretBits)/float64(r.Probes), r.Information.AliceBob, toEve, wrong)
}

func row(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

func header(names ...string) string {
	return row(names...) + strings.Repeat("|---", len(names)) + "|\n"
}
