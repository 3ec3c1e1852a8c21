// Command scenarios prints the secret bits per second of air time of every built-in scenario, as
// the Markdown table of docs/simulator.md. The figures depend on the seeds, not on the machine.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"slices"

	"github.com/fadekey/fadekey/configs"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/replay"
	"github.com/fadekey/fadekey/internal/experiments/simulation"
	"github.com/fadekey/fadekey/internal/live/party"
)

type outcome struct {
	party.Result
	airSeconds float64
}

func main() {
	seeds := flag.Int("seeds", 5, "runs of each scenario")
	only := flag.String("scenario", "", "run this one alone")
	flag.Parse() // the arguments are settings, as section.key=value
	fmt.Println("| scenario | speed | gap | air time | keys | secret bits | per second (least to most) |")
	fmt.Println("|---|---|---|---|---|---|---|")
	for _, s := range configs.All() {
		if *only != "" && s.Name != *only {
			continue
		}
		cfg, err := config.Load(s.Name, flag.Args()...)
		if err == nil {
			err = printRow(s.Name, cfg, max(*seeds, 1))
		}
		if err != nil {
			log.Fatalf("%s: %v", s.Name, err)
		}
	}
}

func printRow(name string, cfg config.Config, seeds int) error {
	outcomes, keys := make([]outcome, seeds), 0
	for i := range outcomes {
		cfg.Sim.Seed = uint64(i + 1)
		batch, err := simulation.Probe(context.Background(), cfg)
		if err != nil {
			return err
		}
		run, err := replay.Agree(context.Background(), cfg.Key, batch.Alice, batch.Bob, batch.Eve, replay.Options{Seed: cfg.Sim.Seed})
		if err != nil {
			return err
		}
		if outcomes[i] = (outcome{run.Result, batch.AirSeconds}); run.Refusal == nil {
			keys++
		}
	}
	slices.SortFunc(outcomes, func(a, b outcome) int { return a.SecretBits - b.SecretBits })
	median := outcomes[seeds/2]
	rate := func(o outcome) float64 { return float64(o.SecretBits) / o.airSeconds }
	fmt.Printf("| `%s` | %g m/s | %v | %.0f s | %d of %d | %d | %.1f (%.1f to %.1f) |\n", name, cfg.Sim.Speed, cfg.Sim.Gap,
		median.airSeconds, keys, seeds, median.SecretBits, rate(median), rate(outcomes[0]), rate(outcomes[seeds-1]))
	return nil
}
