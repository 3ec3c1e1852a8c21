package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/live/node"
)

func newEveCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "eve",
		Short: "Overhear Alice's and Bob's pilots, for replay to charge against their key",
		Long: `Listen to the pilots of both directions until Ctrl-C or a limit. Eve never transmits. Give what she
saves to 'fadekey replay --eve' to learn how much of the key she could predict.`,
		Example: `  fadekey eve --radio air://127.0.0.1:7410 --out run --until-quiet 5s
  fadekey eve --config rtlsdr-eve --out run`,
	}
	f := bindNode(cmd, con, node.Eve)
	var limits node.Limits
	cmd.Flags().Int64Var(&limits.Probes, "count", 0, "stop after `N` probes")
	cmd.Flags().DurationVar(&limits.Quiet, "until-quiet", 0, "stop when the probes have ceased for this long")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := f.load()
		if err != nil {
			return err
		} else if limits.Probes < 0 || limits.Quiet < 0 {
			return usagef("--count and --until-quiet must not be negative")
		}
		if f.options.OutDir == "" && !f.report.Wanted() {
			con.warn("nothing is saved without --out DIR")
		}
		status, err := f.run(cmd.Context(), cfg, func(ctx context.Context, n *node.Node) error { return n.Overhear(ctx, limits) })
		if err != nil {
			return err
		}
		return con.print(struct {
			Probes int64 `json:"probes"`
			node.Status
		}{status.Heard, status}, func(t *table) { statusRows(t, status) })
	}
	return cmd
}
