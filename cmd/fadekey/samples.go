package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/experiments/samples"
)

func newSamplesCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "samples",
		Short: "Write small simulated files to try the other commands on",
		Long: `Write the files that the manual's commands start from: RSSI, CSI and IQ of Alice, Bob and Eve,
PUF dumps, a path-loss survey and a walk. The simulator makes them from fixed seeds, so a key
from them is no secret. If any of the files exists, nothing is written without --force.`,
		Example: "  fadekey samples && fadekey replay --alice alice.csv --bob bob.csv --eve eve.csv\n  fadekey samples -o try",
		Args:    cobra.NoArgs,
	}
	dir := cmd.Flags().StringP("output", "o", ".", "write into `DIR`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *dir == "" || *dir == "-" {
			return usagef("--output needs the name of a folder")
		}
		if err := samples.Write(cmd.Context(), *dir, con.force); err != nil {
			return err
		}
		result := struct {
			Folder    string        `json:"folder"`
			Simulated bool          `json:"simulated"`
			Sets      []samples.Set `json:"sets"`
		}{*dir, true, samples.Sets}
		return con.print(result, func(t *table) {
			for _, set := range samples.Sets {
				t.rowf("%s\t%s", strings.Join(set.Paths, " "), set.Holds)
			}
			t.rowf("%s.", samples.Label)
		})
	}
	return cmd
}
