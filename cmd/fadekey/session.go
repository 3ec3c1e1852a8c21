package main

import (
	"context"
	"os"

	"golang.org/x/term"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/live/secure"
	"github.com/fadekey/fadekey/internal/live/walk"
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
	ends := &secure.Ends{SendPath: f.session.send, ReceivePath: f.session.receive, Many: many, Force: f.con.force}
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

	run := secure.Run{Config: cfg, Ends: ends, Note: f.note, Warn: f.con.warn}
	run.Node = func(ctx context.Context, plan node.Plan) (node.Status, error) {
		return f.run(ctx, cfg, func(ctx context.Context, n *node.Node) error { return n.Run(ctx, plan) })
	}
	var result secure.Result
	guide, err := f.guide(cfg.Proximity)
	if err != nil {
		return err
	} else if f.role == node.Bob {
		result, err = run.Host(ctx, f.plan.Keys)
	} else {
		result, err = run.Visit(ctx, guide, f.session.noResume)
	}
	if err != nil {
		return err
	}
	return f.reportSession(result)
}

func (f *partyFlags) note(text string) { f.con.notef("%s", text) }

// guide waits for a person at each position, if there is one to ask.
func (f *partyFlags) guide(cfg config.Proximity) (walk.Guide, error) {
	switch f.session.positions {
	case "":
		return nil, nil
	case "prompt":
		return walk.Prompt(walk.Draw(cfg), f.con.stdin, f.con.stderr), nil
	}
	route, err := walk.ReadRoute(f.session.positions, grid.Options{})
	if file, ok := f.con.stdin.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return walk.Prompt(route, f.con.stdin, f.con.stderr), err
	}
	return walk.Follow(route), err
}

// reportSession keeps standard output for the peer's data, unless that goes elsewhere.
func (f *partyFlags) reportSession(r secure.Result) error {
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

func sessionRows(t *table, r secure.Result) {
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
	t.rowf("session\t%s", r.Describe())
	t.rowf("key\t%s, %s", *r.Fingerprint, *r.Cipher)
	t.rowf("data\t%d bytes sent and %d received; %d came early", r.SentBytes, r.ReceivedBytes, r.EarlyBytes)
	caveatRows(t, r.Key)
}
