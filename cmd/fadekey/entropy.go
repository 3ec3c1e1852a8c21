package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/entropy"
	"github.com/fadekey/fadekey/internal/entropy/samplefile"
)

func newEntropyCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "entropy FILE",
		Short: "Estimate min-entropy with the ten estimators of SP 800-90B",
		Long: "Estimate the min-entropy of a file with one sample per byte, or of a text of numbers, as\n" +
			"NIST SP 800-90B does for a source that is not IID. Give it bits from before any hashing.",
		Example: "  fadekey entropy noise.bin --bits 8\n  fadekey entropy bits.txt --json",
		Args:    cobra.ExactArgs(1),
	}
	opt := samplefile.Options{Binary: samplefile.Bytes, Most: 1 << 26}
	cmd.Flags().IntVar(&opt.Width, "bits", 0, "`B` bits per sample, 1 to 8 (default: as many as the largest sample has)")
	read := bindSamples(cmd, con, &opt)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if cmd.Flags().Changed("bits") && (opt.Width < 1 || opt.Width > 8) {
			return usagef("--bits must be from 1 to 8")
		}
		file, err := read(args[0])
		if err != nil {
			return err
		}
		a, err := entropy.Assess(file.Samples, file.Width)
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		if n := len(file.Samples); n < 1_000_000 {
			con.warn(fmt.Sprintf("the standard asks for 1000000 samples; %d give lower and looser estimates", n))
		}
		return printAssessment(con, file, a)
	}
	return cmd
}

type estimateJSON struct {
	Name       entropy.Estimator `json:"name"`
	Input      string            `json:"input"` // "samples", or "bits" for their bit string
	MinEntropy *float64          `json:"min_entropy"`
	Skipped    *string           `json:"skipped"`
}

func printAssessment(con *console, file samplefile.File, a entropy.Assessment) error {
	var estimates []estimateJSON
	add := func(input string, list []entropy.Estimate) {
		for _, e := range list {
			row := estimateJSON{Name: e.Estimator, Input: input, Skipped: textOrNull(e.Skipped)}
			if e.Skipped == "" {
				row.MinEntropy = &e.MinEntropy
			}
			estimates = append(estimates, row)
		}
	}
	add("samples", a.Samples)
	add("bits", a.Bits)
	cell := func(e entropy.Estimate) string { return cmp.Or(e.Skipped, fmt.Sprintf("%.6f", e.MinEntropy)) }

	return con.print(struct {
		Format     samplefile.Format `json:"format"`
		Samples    int               `json:"samples"`
		Bits       int               `json:"bits"`
		Distinct   int               `json:"distinct"`
		MinEntropy float64           `json:"min_entropy"`
		Estimators []estimateJSON    `json:"estimators"`
	}{file.Format, len(file.Samples), file.Width, a.Distinct, a.MinEntropy, estimates}, func(t *table) {
		t.rowf("%d %d-bit samples (%s), %d distinct", len(file.Samples), file.Width, file.Format, a.Distinct)
		t.rowf("")
		if a.Bits == nil {
			t.rowf("estimator\tper sample")
		} else {
			t.rowf("estimator\tper sample\tper bit of the bit string")
		}
		for i, e := range a.Samples {
			if a.Bits == nil {
				t.rowf("%s\t%s", e.Estimator, cell(e))
			} else {
				t.rowf("%s\t%s\t%s", e.Estimator, cell(e), cell(a.Bits[i]))
			}
		}
		t.rowf("")
		t.rowf("min-entropy: %.6f bits per sample", a.MinEntropy)
	})
}
