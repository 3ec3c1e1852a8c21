package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"sync"

	"golang.org/x/term"

	"github.com/fadekey/fadekey/internal/experiments/authlive"
	"github.com/fadekey/fadekey/internal/experiments/config"
	"github.com/fadekey/fadekey/internal/experiments/keyrun"
	"github.com/fadekey/fadekey/internal/experiments/mobility"
	"github.com/fadekey/fadekey/internal/experiments/node"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// sessionFlags are the flags of alice and bob that need a store.
type sessionFlags struct {
	send, receive, positions string
	noResume                 bool
}

func (f *partyFlags) bindSession() {
	flags, s := f.settings.cmd.Flags(), &f.session
	f.settings.flag("store", "auth.store", "authenticate with the credentials in `FILE`, from 'fadekey enroll'")
	flags.StringVar(&s.send, "send", "", "send `FILE` in the session (default: standard input, unless it is a terminal; - forces it)")
	flags.StringVar(&s.receive, "receive", "", "write the peer's data to `PATH` instead of standard output")
	if f.role == node.Bob {
		f.settings.flag("max-distance", "proximity.max_distance_m", "refuse devices that seem more than `METRES` away")
		return
	}
	f.settings.flag("puf", "auth.puf", "the device's `PUF`, as it was enrolled")
	flags.StringVar(&s.positions, "positions", "", "first test that Bob is at his place, from the x,y positions in `FILE`, or drawn ones with 'prompt'")
	flags.BoolVar(&s.noResume, "no-resume", false, "authenticate in full even with a ticket")
}

// checkUnauthenticated makes sure that nobody takes a run without a store for an authenticated one.
func (f *partyFlags) checkUnauthenticated(cfg config.Config) error {
	if f.session != (sessionFlags{}) || f.role == node.Alice && cfg.Auth.PUF != "" || f.role == node.Bob && cfg.Proximity.MaxDistance > 0 {
		return usagef("the PUF, proximity checks and the session need --store, from 'fadekey enroll'")
	}
	f.note("unauthenticated: without --store, keys are agreed with whoever answers")
	return nil
}

// A sessionResult is the last visit of a run. A resumption has no ledger to show.
type sessionResult struct {
	keyrun.Result
	node.Status
	authlive.Outcome
	RawBits     *int `json:"raw_bits"`
	EntropyBits *int `json:"entropy_bits"`
	LeakedBits  *int `json:"leaked_bits"`
	authlive.Received
}

func (f *partyFlags) authenticate(ctx context.Context, cfg config.Config) error {
	many := f.plan.Continuous || f.plan.Keys > 1
	switch {
	case f.role == node.Alice && many:
		return usagef("with --store, each run of alice is one session; leave out --continuous and --keys-wanted")
	case f.role == node.Alice && cfg.Auth.PUF == "":
		return usagef("--store needs --puf, the PUF that was enrolled")
	case many && f.session.send == "-":
		return usagef("standard input cannot go to many devices; give --send FILE")
	}
	ends := &authlive.Ends{SendPath: f.session.send, ReceivePath: f.session.receive, Many: many, Force: f.con.force}
	if file, ok := f.con.stdin.(*os.File); ends.SendPath == "-" || !ok || !term.IsTerminal(int(file.Fd())) {
		ends.Stdin = f.con.stdin
	}
	if !f.con.json {
		ends.Stdout = f.con.stdout
	}
	if err := ends.Check(); err != nil {
		return err
	}
	f.options.OneKey, f.options.HoldKeys = !many, true

	result := sessionResult{Outcome: authlive.Outcome{Key: keyrun.Result{Refusal: new("no device authenticated")}}}
	run := f.visit
	if f.role == node.Bob {
		run = f.host
	}
	if err := run(ctx, cfg, ends, &result); err != nil {
		return err
	}
	result.Result, result.Received = result.Key, ends.Received()
	if result.FullLedger {
		result.RawBits, result.EntropyBits, result.LeakedBits = &result.Key.RawBits, &result.Key.EntropyBits, &result.Key.LeakedBits
	}
	return f.reportSession(result)
}

func (f *partyFlags) visit(ctx context.Context, cfg config.Config, ends *authlive.Ends, result *sessionResult) error {
	guide, err := f.guide(cfg.Proximity)
	if err != nil {
		return err
	}
	device, err := authlive.Boot(ctx, cfg)
	if err != nil {
		return err
	}
	device.Guide, device.NoResume, device.Ends, device.Note = guide, f.session.noResume, ends, f.note
	if device.Ready() {
		result.Status, err = f.run(ctx, cfg, func(ctx context.Context, n *node.Node) error {
			return n.Run(ctx, node.Plan{Script: device.Visit})
		})
	}
	result.Outcome, result.Keys, result.Refusals = device.Outcome, 0, 0
	result.count(device.Outcome)
	return cmp.Or(err, device.Close())
}

func (f *partyFlags) note(text string) { f.con.notef("%s", text) }

func (r *sessionResult) count(o authlive.Outcome) {
	if o.Authenticated {
		r.Keys++
	} else {
		r.Refusals++
	}
}

// guide waits for a person at each position, if there is one to ask.
func (f *partyFlags) guide(cfg config.Proximity) (mobility.Guide, error) {
	switch f.session.positions {
	case "":
		return nil, nil
	case "prompt":
		return mobility.Prompt(mobility.Draw(cfg), f.con.stdin, f.con.stderr), nil
	}
	route, err := mobility.ReadRoute(f.session.positions, grid.Options{})
	if file, ok := f.con.stdin.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return mobility.Prompt(route, f.con.stdin, f.con.stderr), err
	}
	return mobility.Follow(route), err
}

func (f *partyFlags) host(outer context.Context, cfg config.Config, ends *authlive.Ends, result *sessionResult) error {
	server, err := authlive.NewServer(cfg)
	if err != nil {
		return err
	}
	ctx, enough := context.WithCancel(outer)
	defer enough()
	var mu sync.Mutex
	server.Ends, server.Note, server.Warn = ends, f.note, f.con.warn
	server.Accepted = func(o authlive.Outcome) {
		if ends.Many {
			f.con.notef("%s; key %s", describeSession(o), *o.Key.Fingerprint)
		}
	}
	server.Done = func(peer string, o authlive.Outcome) {
		mu.Lock()
		defer mu.Unlock()
		if o.Key.Refusal == nil || !ends.Many || result.Key.Refusal != nil {
			result.Outcome = o
		}
		if result.count(o); ends.Many && o.Key.Refusal != nil {
			f.con.notef("refused %s: %s", peer, *o.Key.Refusal)
		} else if ends.Many {
			f.con.notef("%q left, having sent %d bytes", *o.Device, o.ReceivedBytes)
		}
		if ends.Many && result.Keys == f.plan.Keys && o.Authenticated {
			enough()
		}
	}
	status, err := f.run(ctx, cfg, func(ctx context.Context, n *node.Node) error {
		return n.Run(ctx, node.Plan{Continuous: ends.Many, Script: server.Host, Admit: server.Admit})
	})
	status.Keys, status.Refusals = result.Keys, result.Refusals
	result.Status = status
	return err
}

func describeSession(o authlive.Outcome) string {
	how := "in full"
	if o.Resumed {
		how = "by resumption"
	} else if o.Emergency {
		how = "in full, with an emergency credential"
	}
	return fmt.Sprintf("%q and %q authenticated %s", *o.Device, *o.Server, how)
}

// reportSession keeps standard output for the peer's data, unless that goes elsewhere.
func (f *partyFlags) reportSession(r sessionResult) error {
	out := f.con.stderr
	if f.con.json || f.session.receive != "" {
		out = f.con.stdout
	}
	err := (&console{stdout: out, json: f.con.json}).print(r, func(t *table) { sessionRows(t, r) })
	if err == nil && r.Refusal != nil {
		f.con.notef("refused: %s", *r.Refusal)
		return errRefused
	}
	return err
}

func sessionRows(t *table, r sessionResult) {
	if r.Heard > 0 {
		statusRows(t, r.Status)
	}
	if r.Keys+r.Refusals > 1 {
		t.rowf("sessions\t%8d  and %d refusals; below, the last", r.Keys, r.Refusals)
	}
	if r.Proximity != nil {
		t.rowf("proximity\t%s", r.Proximity)
	}
	if !r.Authenticated {
		return
	}
	if r.FullLedger {
		ledgerRows(t, r.Key)
	}
	t.rowf("secret bits\t%8d  from %d probes", r.Key.SecretBits, r.Probes)
	t.rowf("session\t%s", describeSession(r.Outcome))
	t.rowf("key\t%s, %s", *r.Fingerprint, *r.Cipher)
	t.rowf("data\t%d bytes sent and %d received; %d came early", r.SentBytes, r.ReceivedBytes, r.EarlyBytes)
	caveatRows(t, r.Key)
}
