package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/experiments/pufstudy"
	"github.com/fadekey/fadekey/internal/live/enroll"
)

func newPUFCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "puf",
		Short:   "Measure and try out physically unclonable functions",
		Example: "  fadekey puf stats chip-a chip-b\n  fadekey puf trial --enrolled chip-a --device chip-b",
		Args:    cobra.NoArgs,
		RunE:    func(*cobra.Command, []string) error { return usagef("say stats or trial") },
	}
	cmd.AddCommand(newPUFStatsCommand(con), newPUFTrialCommand(con))
	return cmd
}

// addExtractorSettings adds the flags that steer an enrolment.
func addExtractorSettings(cmd *cobra.Command) *settings {
	s := addSettings(cmd)
	s.flag("readings", "auth.puf_readings", "vote over `N` readings, but at most half of a recording")
	s.flag("noise", "auth.puf_noise", "`SHARE` of cells that may differ between readings")
	s.flag("min-bits", "auth.puf_min_bits", "least entropy in `BITS` after helper data")
	return s
}

func newPUFStatsCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "stats CHIP...",
		Short: "Report bias, noise and uniqueness",
		Long: `Report bias, noise and uniqueness, and the entropy that enrolment would be left with.

A chip is a folder with one SRAM dump for each power-up, a CSV table of ring
oscillators, sim:SEED or serial:PORT. A folder of chips stands for all of them.`,
		Example: "  fadekey puf stats dumps/chip-a dumps/chip-b\n  fadekey puf stats sim:1 'sim:2?noise=0.1&ones=0.7'",
		Args:    cobra.MinimumNArgs(1),
	}
	s := addExtractorSettings(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := s.load()
		if err != nil {
			return err
		}
		stats, err := pufstudy.PUFStats(cmd.Context(), cfg.Auth, args)
		if err != nil {
			return err
		}
		for _, c := range stats.Chips {
			if c.Cells != stats.Chips[0].Cells {
				con.warn(c.Path + " and " + stats.Chips[0].Path + " differ in size; they are compared over the cells that both have")
			}
			if c.Copied > 0.01 {
				con.warn(fmt.Sprintf("%.0f%% of %s repeats earlier stretches of it; enrolment leaves those cells out", 100*c.Copied, c.Path))
			}
		}
		return con.print(stats, func(t *table) {
			t.rowf("chip\treadings\tcells\tones\tbetween readings\tfrom majority\tsecret bits")
			for _, c := range stats.Chips {
				bits := fmt.Sprint(c.Enrolment.SecretBits)
				if c.Enrolment.Refusal != nil {
					bits += fmt.Sprintf(" (%d short)", c.Enrolment.MissingBits)
				}
				t.rowf("%s\t%d\t%d\t%.3f\t%s\t%s\t%s", c.Path, c.Readings, c.Cells, c.Ones, cellShare(c.Intra), cellShare(c.FromMajority), bits)
			}
			if stats.Inter != nil {
				t.rowf("between chips: %s", cellShare(stats.Inter))
			}
		})
	}
	return cmd
}

func cellShare(share *float64) string {
	if share == nil {
		return "-"
	}
	return fmt.Sprintf("%.1f%%", 100**share)
}

func newPUFTrialCommand(con *console) *cobra.Command {
	var enrolled, device string
	cmd := &cobra.Command{
		Use:   "trial --enrolled CHIP [--device CHIP]",
		Short: "Enrol one chip, then try to authenticate with each other reading",
		Long: `Enrol from the first readings of one chip, then run the handshake with each reading
of the device that enrolment did not see. Chips are named as for 'fadekey puf stats'.

The exit status is 3 only if the chip has too little entropy to be enrolled.`,
		Example: "  fadekey puf trial --enrolled dumps/chip-a --device dumps/chip-a\n  fadekey puf trial --enrolled sim:1 --device sim:2",
		Args:    cobra.NoArgs,
	}
	cmd.Flags().StringVar(&enrolled, "enrolled", "", "the `CHIP` to enrol")
	cmd.Flags().StringVar(&device, "device", "", "the `CHIP` that asks to be let in (default: the enrolled one)")
	s := addExtractorSettings(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if enrolled == "" {
			return usagef("--enrolled is needed")
		}
		if device == "" {
			device = enrolled
		}
		cfg, err := s.load()
		if err != nil {
			return err
		}
		trial, err := pufstudy.PUFTrial(cmd.Context(), cfg.Auth, enrolled, device)
		if err != nil {
			return err
		}
		err = con.print(trial, func(t *table) {
			verdictRows(t, trial.Verdict)
			if trial.Refusal == nil {
				t.rowf("accepted\t%d of %d readings", trial.Accepted, trial.Trials)
			}
		})
		if err == nil && trial.Refusal != nil {
			con.notef("%s cannot be enrolled: %s", enrolled, *trial.Refusal)
			return errRefused
		}
		return err
	}
	return cmd
}

// verdictRows follows the entropy of a PUF through the fuzzy extractor.
func verdictRows(t *table, v enroll.Verdict) {
	t.rowf("readings\t%d distinct, of %d cells", v.Readings, v.Cells)
	if v.Copied > 0 {
		t.rowf("copies\t%d cells left out", v.Copied)
	}
	voters := "debiased pairs"
	if v.SingleCells {
		voters = "cells"
	}
	t.rowf("voters\t%d %s, %.2f bit of min-entropy each", v.Pairs, voters, v.PairEntropy)
	if v.WordBits > 0 {
		t.rowf("code\t%d votes a bit, BCH of %d bits correcting %d", v.Votes, v.WordBits, v.Corrects)
		t.rowf("failure rate\t%.1e at %.1f%% between readings", v.FailureRate, 100*v.Noise)
		t.rowf("entropy\t%d bits, less %d of helper data", v.EntropyBits, v.LeakedBits)
	}
	t.rowf("secret bits\t%d", v.SecretBits)
}
