package main

import (
	"cmp"
	"context"
	"os"
	"time"

	"golang.org/x/term"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/live/secure"
	"github.com/fadekey/fadekey/internal/live/walk"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// sessionFlags are the flags of alice and bob that need a store.
type sessionFlags struct {
	send, receive, exec, positions string
	keyDir, keyExec, keyFormat     string
	every                          time.Duration
	noResume                       bool
}

func (f *partyFlags) bindSession() {
	flags, s := f.settings.cmd.Flags(), &f.session
	f.settings.flag("store", "auth.store", "authenticate with the credentials in `FILE`, from 'fadekey enroll'")
	flags.StringVar(&s.send, "send", "", "send `FILE` in the session (default: standard input, unless it is a terminal; - forces it)")
	flags.StringVar(&s.receive, "receive", "", "write the peer's data to `PATH` instead of standard output")
	flags.StringVar(&s.keyDir, "key-out", "", "replace `DIR`/ID.key with the key of each session, where ID is the device's")
	flags.StringVar(&s.keyExec, "key-exec", "", "run the shell `COMMAND` with the key of each session on its standard input")
	flags.StringVar(&s.keyFormat, "key-format", "", "`FORMAT` of those keys: raw (the default) or base64")
	if f.role == node.Bob {
		flags.StringVar(&s.exec, "exec", "", "run the shell `COMMAND` for each session, with the data on its standard input and output and the ID in $FADEKEY_DEVICE")
		f.settings.flag("max-distance", "proximity.max_distance_m", "refuse devices that seem more than `METRES` away")
		return
	}
	f.settings.flag("puf", "auth.puf", "the device's `PUF`, as it was enrolled")
	flags.StringVar(&s.positions, "positions", "", "first test that Bob is at his place, from the x,y positions in `FILE`, or drawn ones with 'prompt'")
	flags.BoolVar(&s.noResume, "no-resume", false, "authenticate in full even with a ticket")
	flags.DurationVar(&s.every, "every", 0, "go on, with a new session and key `TIME` after each has ended")
}

// checkUnauthenticated makes sure that nobody takes a run without a store for an authenticated one.
func (f *partyFlags) checkUnauthenticated(cfg config.Config) error {
	if f.session != (sessionFlags{}) || cfg.Proximity.RequireWalk || f.role == node.Alice && cfg.Auth.PUF != "" || f.role == node.Bob && cfg.Proximity.MaxDistance > 0 {
		return usagef("the PUF, proximity checks, the session and handing over its key need --store, from 'fadekey enroll'")
	}
	f.note("unauthenticated: without --store, keys are agreed with whoever answers")
	return nil
}

func (f *partyFlags) checkSession(cfg config.Config, many bool) error {
	s, alice := f.session, f.role == node.Alice
	switch {
	case alice && cfg.Auth.PUF == "":
		return usagef("--store needs --puf, the PUF that was enrolled")
	case alice && cfg.Proximity.RequireWalk && s.positions == "":
		return usagef("proximity.require_walk needs --positions")
	case !alice && cfg.Proximity.MaxDistance > 0 && !cfg.Proximity.Calibrated():
		return usageError{secure.ErrUncalibrated}
	case s.every < 0:
		return usagef("--every must not be negative")
	case many && s.positions != "":
		return usagef("a route is good for one session; leave out --every, --continuous and --keys-wanted")
	case many && s.send == "-":
		return usagef("standard input cannot go to many sessions; give --send FILE")
	case s.exec != "" && s.send+s.receive != "":
		return usagef("--exec takes the place of --send and --receive")
	case s.keyFormat != "" && s.keyFormat != "raw" && s.keyFormat != "base64":
		return usagef("--key-format is %q; it must be raw or base64", s.keyFormat)
	case s.keyFormat != "" && s.keyDir+s.keyExec == "":
		return usagef("--key-format needs --key-out or --key-exec")
	}
	return nil
}

func (f *partyFlags) authenticate(ctx context.Context, cfg config.Config) error {
	s := f.session
	many := f.plan.Continuous || f.plan.Keys > 1 || s.every > 0 && f.plan.Keys != 1
	if err := f.checkSession(cfg, many); err != nil {
		return err
	}
	ends := &secure.Ends{SendPath: s.send, ReceivePath: s.receive, Command: s.exec, Stderr: f.con.stderr, Many: many, Force: f.con.force}
	ends.Labelled = many && f.role == node.Bob
	if file, ok := f.con.stdin.(*os.File); ends.SendPath == "-" || !ok || !term.IsTerminal(int(file.Fd())) {
		ends.Stdin = f.con.stdin
	}
	if !f.con.json {
		ends.Stdout = f.con.stdout
	}
	keys := &secure.HandOff{Dir: s.keyDir, Command: s.keyExec, Base64: s.keyFormat == "base64", Timeout: cfg.Link.Timeout.Std(), Stderr: f.con.stderr}
	if err := cmp.Or(ends.Check(), keys.Check()); err != nil {
		return err
	}
	f.options.OneKey, f.options.HoldKeys = !many, true

	cfg.Radio.FixedGains = cfg.Radio.FixedGains || f.session.positions != "" // distances go by the level
	run := secure.Run{Config: cfg, Ends: ends, HandOff: keys, Note: f.note, Warn: f.con.warn, Many: many, Wanted: f.plan.Keys}
	run.Node = func(ctx context.Context, work func(context.Context, *node.Node) error) (node.Status, error) {
		return f.run(ctx, cfg, work)
	}
	var result secure.Result
	guide, err := f.guide(cfg.Proximity)
	if err != nil {
		return err
	} else if f.role == node.Bob {
		result, err = run.Host(ctx)
	} else {
		result, err = run.Visit(ctx, secure.Dialer{Guide: guide, NoResume: s.noResume}, s.every)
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
	err := f.con.printTo(out, r, func(t *table) { sessionRows(t, r) })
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
