package main

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/capture/convert"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

func newJoinCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "join --alice FILE --bob FILE [--eve FILE] -o OUT",
		Short: "Join the traces of Alice, Bob and Eve into one paired dataset",
		Long: "Write the probes that both Alice and Bob measured, row beside row, and all of Eve's.\n" +
			"The files may be of any format that replay reads, and 'fadekey replay OUT' reads the result.",
		Example: "  fadekey join --alice run/alice --bob run/bob --eve run/eve --remove-addresses -o walk\n" +
			"  fadekey join --alice a.csv --bob b.csv -o pairs.npz",
		Args: cobra.NoArgs,
	}
	paths := make([]string, 3)
	cmd.Flags().StringVar(&paths[0], "alice", "", "`FILE` of what Alice measured")
	cmd.Flags().StringVar(&paths[1], "bob", "", "`FILE` of what Bob measured")
	cmd.Flags().StringVar(&paths[2], "eve", "", "`FILE` of what Eve measured")
	opt, output := bindPairInput(cmd, con), bindOutput(cmd, con)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		out, err := output()
		if err != nil {
			return err
		}
		if paths[2] == "" {
			paths = paths[:2]
		}
		if slices.Contains(paths, "") {
			return usagef("give both --alice and --bob")
		}
		joined, err := convert.Join(cmd.Context(), paths, *opt, out)
		if err != nil {
			return err
		}
		return con.print(joined, func(t *table) {
			t.rowf("wrote\t%s", out.Path)
			t.rowf("probes\t%d, paired by %s", joined.Probes, joined.PairedBy)
			t.rowf("unpaired\t%d of Alice's, %d of Bob's", joined.AliceUnpaired, joined.BobUnpaired)
			if joined.EveProbes > 0 {
				t.rowf("Eve's\t%d", joined.EveProbes)
			}
			for _, side := range schema.SideNames {
				columnRow(t, side, joined.Columns[side])
			}
			t.rowf("skipped\t%d", joined.Skipped)
		})
	}
	return cmd
}
