package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/entropy"
	"github.com/fadekey/fadekey/internal/entropy/samplefile"
)

func newRandomnessCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "randomness FILE",
		Short: "Run the fifteen statistical tests of SP 800-22",
		Long: "Run the tests of NIST SP 800-22 on one sequence of packed or ASCII bits.\n" +
			"Hashed bits pass whatever went into the hash, so passing shows nothing about secrecy.",
		Example: "  fadekey randomness bits.txt --length 1000000\n  fadekey randomness alice.key --json",
		Args:    cobra.ExactArgs(1),
	}
	read := bindSamples(cmd, con, &samplefile.Options{Binary: samplefile.Packed, Width: 1, Most: 1 << 25})
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		file, err := read(args[0])
		if err != nil {
			return err
		}
		results, err := entropy.Randomness(file.Samples)
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		return printRandomness(con, file, results)
	}
	return cmd
}

type testJSON struct {
	Name    string    `json:"name"`
	PValues []float64 `json:"p_values"`
	Passed  *bool     `json:"passed"`
	Skipped *string   `json:"skipped"`
}

func printRandomness(con *console, file samplefile.File, results []entropy.TestResult) error {
	var tests []testJSON
	for _, r := range results {
		test := testJSON{Name: r.Name, PValues: []float64{}, Skipped: textOrNull(r.Skipped)}
		if r.Skipped == "" {
			test.PValues, test.Passed = r.PValues, new(r.Passed())
		}
		tests = append(tests, test)
	}
	return con.print(struct {
		Format samplefile.Format `json:"format"`
		Bits   int               `json:"bits"`
		Tests  []testJSON        `json:"tests"`
	}{file.Format, len(file.Samples), tests}, func(t *table) {
		t.rowf("%d bits (%s)", len(file.Samples), file.Format)
		t.rowf("")
		t.rowf("test\tp-value\tat the 1%% level")
		for _, r := range results {
			verdict := cmp.Or(r.Skipped, "FAILED")
			if r.Passed() {
				verdict = "passed"
			}
			t.rowf("%s\t%s\t%s", r.Name, pValueCell(r.PValues), verdict)
		}
	})
}

func pValueCell(p []float64) string {
	switch len(p) {
	case 0:
		return "-"
	case 1:
		return fmt.Sprintf("%.6f", p[0])
	case 2:
		return fmt.Sprintf("%.6f, %.6f", p[0], p[1])
	default:
		return fmt.Sprintf("%.6f, least of %d", slices.Min(p), len(p))
	}
}
