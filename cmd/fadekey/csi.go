package main

import (
	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/capture/convert"
	"github.com/fadekey/fadekey/internal/csi/format"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// bindOutput adds the flags of the commands that write traces, and returns the function that checks them.
func bindOutput(cmd *cobra.Command, con *console) func() (convert.Output, error) {
	var out convert.Output
	cmd.Flags().StringVarP(&out.Path, "output", "o", "", "`PATH` ending in .npz, .csv or .mat; any other name becomes a dataset")
	cmd.Flags().BoolVar(&out.RemoveAddresses, "remove-addresses", false, "leave out hardware addresses, hosts and serial numbers")
	bindLabels(cmd, &out.Meta)
	cobra.CheckErr(cmd.MarkFlagRequired("output"))
	return func() (convert.Output, error) {
		if _, err := format.ForOutput(out.Path); err != nil {
			return out, usageError{err}
		}
		out.Force = con.force
		return out, nil
	}
}

func newCSICommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "csi FILE -o OUT",
		Short: "Turn IQ, a device's log or a table into a dataset, .npz, .csv or .mat",
		Long: "Read the probes of FILE, whose format is told by its content, and write them unscaled and in the\n" +
			"order stored. A FILE of - is standard input.",
		Example: "  fadekey csi bob.sigmf-meta -o bob.npz\n" +
			"  fadekey csi capture.cs16 --rate 20M --pilot wifi -o capture.csv\n" +
			"  fadekey csi esp32.csv --remove-addresses --label room=lab -o lab",
		Args: cobra.ExactArgs(1),
	}
	opt, output := bindInput(cmd, con), bindOutput(cmd, con)
	bindSelection(cmd, opt)
	sorted := cmd.Flags().Bool("sort", false, "write the probes as key agreement takes them: in order, unwrapped, without repeats, from one address")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		out, err := output()
		if err != nil {
			return err
		}
		bar := con.progress(-1, "reading")
		opt.Progress = func(done, total int64) {
			if total > 0 && total != bar.GetMax64() {
				bar.ChangeMax64(total)
			}
			_ = bar.Set64(done)
		}
		result, err := convert.Convert(cmd.Context(), args[0], *opt, *sorted, out)
		_ = bar.Exit()
		_ = bar.Clear()
		if err != nil {
			return err
		}
		return con.print(result, func(t *table) {
			t.rowf("read\t%s (%s)", args[0], result.Format)
			columnRow(t, "columns", result.Columns)
			t.rowf("wrote\t%s", out.Path)
			t.rowf("probes\t%d", result.Probes)
			countRows(t, result.Counts)
		})
	}
	return cmd
}

// columnRow shows which columns were read as what, for the formats that have any.
func columnRow(t *table, title string, taken schema.Taken) {
	if taken != nil {
		t.rowf("%s\t%v", title, taken)
	}
}

// countRows shows what was skipped, and whatever else was irregular.
func countRows(t *table, c schema.Counts) {
	t.rowf("skipped\t%d", c.Skipped)
	for _, row := range []struct {
		name string
		n    int64
	}{{"filtered out", c.Filtered}, {"incomplete", c.Incomplete}, {"repeated", c.Repeated},
		{"out of order", c.OutOfOrder}, {"wraps", c.Wraps}, {"restarts", c.Restarts}} {
		if row.n > 0 {
			t.rowf("%s\t%d", row.name, row.n)
		}
	}
}
