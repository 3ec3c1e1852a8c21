package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/live/party"
)

func newAliceCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "alice",
		Short: "Probe the channel to Bob and agree a key with him, live",
		Long: `Send pilots, measure Bob's replies, and agree a key with him over TCP. Alice probes until the ledger
holds --bits secret bits or --time-limit has passed. A real radio sends nothing unless the frequency
and --tx-gain are given.

With --store and --puf she authenticates, or resumes if she holds a ticket, and then carries standard
input to Bob and his data to standard output, encrypted. Without them the key is unauthenticated.`,
		Example: `  fadekey alice --radio air://127.0.0.1:7410 --keys keys
  fadekey alice --config hackrf-433 --tx-gain 10 --connect 192.0.2.7:7411 --out run --keys keys
  echo hello | fadekey alice --radio air://127.0.0.1:7410 --store alice.db --puf sim:1
  fadekey alice --radio air://127.0.0.1:7410 --store alice.db --puf sim:1 --every 2m --key-out keys`,
	}
	f := bindParty(cmd, con, node.Alice)
	f.settings.flag("connect", "link.address", "Bob's `ADDRESS`")
	f.settings.flag("period", "probing.period", "`TIME` from one probe to the next")
	f.settings.flag("bits", "probing.key_bits", "probe until a key has `N` secret bits")
	return cmd
}

func newBobCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bob",
		Short: "Answer Alice's probes and agree a key with her, live",
		Long: `Wait for Alice to connect, answer her pilots, and agree as many keys as she asks for. A real radio
sends nothing unless the frequency and --tx-gain are given.

With --store he accepts only enrolled devices, and carries their data to standard output. With
--continuous too he serves many at once. Without a store the key is unauthenticated.`,
		Example: `  fadekey bob --radio air://127.0.0.1:7410 --keys keys
  fadekey bob --config hackrf-433 --tx-gain 10 --listen :7411 --out run --keys keys
  fadekey bob --radio air://127.0.0.1:7410 --store bob.db --continuous
  fadekey bob --radio air://127.0.0.1:7410 --store bob.db --continuous --exec 'logger -t "$FADEKEY_DEVICE"'`,
	}
	f := bindParty(cmd, con, node.Bob)
	f.settings.flag("listen", "link.address", "`ADDRESS` for Alice to connect to; port 0 picks a free one")
	return cmd
}

// partyFlags are what alice and bob have in common.
type partyFlags struct {
	*nodeFlags
	plan    node.Plan
	session sessionFlags
}

// A liveResult is the last key agreement of a run, and the run's own figures.
type liveResult struct {
	party.Result
	node.Status
	Authenticated bool `json:"authenticated"` // never; see secure.Result
	Resumed       bool `json:"resumed"`
}

func bindParty(cmd *cobra.Command, con *console, role node.Role) *partyFlags {
	f := &partyFlags{nodeFlags: bindNode(cmd, con, role)}
	f.settings.flag("tx-radio", "radio.tx_uri", "`URI` of a separate transmitter")
	f.settings.flag("tx-gain", "radio.tx_gain", "transmit `GAIN` in dB")
	f.settings.flag("time-limit", "probing.time_limit", "the longest `TIME` to probe for one key")
	f.settings.flag("timeout", "link.timeout", "the longest `TIME` to wait for a silent peer")
	addKeyFlags(f.settings)
	flags := cmd.Flags()
	flags.StringVar(&f.options.KeyDir, "keys", "", "write the raw keys to `DIR`")
	flags.IntVar(&f.plan.Keys, "keys-wanted", 0, "stop after `N` keys")
	flags.BoolVar(&f.plan.Continuous, "continuous", false, "go on making keys, through refusals and lost connections, until Ctrl-C")
	f.bindSession()
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return f.agree(cmd.Context()) }
	return f
}

func (f *partyFlags) agree(ctx context.Context) error {
	cfg, err := f.load()
	if err != nil {
		return err
	} else if f.plan.Keys < 0 {
		return usagef("--keys-wanted must not be negative")
	}
	if cfg.Auth.Store != "" {
		return f.authenticate(ctx, cfg)
	} else if err := f.checkUnauthenticated(cfg); err != nil {
		return err
	}
	many := f.plan.Continuous || f.plan.Keys > 1
	result := liveResult{Result: party.Result{Refusal: new("stopped before the first key")}}
	f.options.OneKey = f.role == node.Alice && !many
	f.options.OnKey = func(a *node.Agreement) {
		if a.Refusal == nil && (many || f.role == node.Bob) {
			f.con.notef("key %s: %d secret bits from %d probes", *a.Fingerprint, a.SecretBits, a.Probes)
		} else if f.plan.Continuous {
			f.con.warn("no key: " + *a.Refusal)
		}
		if a.Refusal == nil || result.Refusal != nil || !f.plan.Continuous {
			result.Result = a.Result
		}
	}
	result.Status, err = f.run(ctx, cfg, func(ctx context.Context, n *node.Node) error { return n.Run(ctx, f.plan) })
	if err != nil {
		return err
	}
	err = f.con.print(result, func(t *table) {
		statusRows(t, result.Status)
		if result.Keys+result.Refusals > 1 {
			t.rowf("keys\t%8d  and %d refusals; below, the last", result.Keys, result.Refusals)
		}
		resultRows(t, result.Result)
		t.rowf("peer\tunauthenticated")
	})
	if err != nil {
		return err
	}
	return f.con.verdict(result.Refusal)
}
