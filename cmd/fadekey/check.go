package main

import (
	"cmp"
	"context"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/live/checkup"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/outfile"
)

// By default a check probes for this long, or for this many periods if that is longer.
const (
	checkTime    = 10 * time.Second
	checkPeriods = 300
)

func newCheckCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check alice|bob",
		Short: "Check two radios together, and say what to change",
		Long: `Run 'check bob' on one computer and 'check alice' on the other, with the settings that you would make a
key with, and move as you would. The two set their radios up, probe, and print the same page: gains,
SNR, offset, gap, loss, interference, reciprocity, coherence time, the key rate to expect, and advice.
No key is kept. The page names the libraries and firmware, and holds no secret or serial number.`,
		Example: `  fadekey check bob --config hackrf-2450 --tx-gain 20 --listen :7411
  fadekey check alice --config hackrf-2450 --tx-gain 20 --connect 192.0.2.7:7411 -o check.txt`,
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
		ValidArgs: []string{string(node.Alice), string(node.Bob)},
	}
	s := addSettings(cmd)
	addRadioSettings(s)
	s.flag("tx-radio", "radio.tx_uri", "`URI` of a separate transmitter")
	s.flag("tx-gain", "radio.tx_gain", "the highest transmit `GAIN` in dB")
	s.flag("connect", "link.address", "Bob's `ADDRESS`, for alice")
	s.flag("listen", "link.address", "`ADDRESS` for Alice to connect to, for bob")
	s.flag("period", "probing.period", "`TIME` from one probe to the next")
	s.flag("timeout", "link.timeout", "the longest `TIME` to wait for a silent peer")
	limit := cmd.Flags().Duration("time-limit", 0, "how long alice probes (default 10s, or 300 periods if that is longer)")
	out := cmd.Flags().StringP("out", "o", "", "save the page in `FILE` too, to attach to a report")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := s.load()
		switch {
		case err != nil:
			return err
		case cfg.Radio.URI == "":
			return errNoRadio
		case *limit < 0:
			return usagef("--time-limit must not be negative")
		case *out != "":
			if err := outfile.Check(*out, con.force); err != nil {
				return err
			}
		}
		page, failure := runCheck(cmd.Context(), con, node.Role(args[0]), cfg, cmp.Or(*limit, max(checkTime, checkPeriods*cfg.Probing.Period.Std())))
		if page == nil {
			return failure
		}
		rows := func(t *table) {
			for _, row := range page.Rows() {
				t.rowf("%s", row)
			}
		}
		if err = con.print(page, rows); *out != "" {
			err = cmp.Or(err, outfile.Write(*out, 0o644, con.force, func(w io.Writer) error { return (&console{stdout: w}).print(nil, rows) }))
		}
		return cmp.Or(failure, err)
	}
	return cmd
}

// runCheck returns a page even if the check fails, once the radio has opened.
func runCheck(ctx context.Context, con *console, role node.Role, cfg config.Config, limit time.Duration) (*checkup.Page, error) {
	check := checkup.New(role, cfg)
	if cfg.Auth.Store = ""; role == node.Alice {
		cfg.Probing.TimeLimit, cfg.Probing.KeyBits = config.Duration(limit), 1<<20
	}
	line := &statusLine{con: con, logged: time.Now()}
	defer line.clear()
	n, err := node.Open(ctx, role, cfg, check.Options(line.attach(node.Options{Stdin: con.stdin})))
	if err != nil {
		return nil, err
	}
	err = cmp.Or(n.Run(ctx, node.Plan{Script: check.Script(n)}), n.Close())
	if ctx.Err() != nil && n.Status().Heard == 0 {
		return nil, err
	}
	return new(check.Page(n, err)), err
}
