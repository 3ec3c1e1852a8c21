package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/live/node"
)

// statusLineEvery is how often progress is logged when standard error is not a terminal.
const statusLineEvery = 5 * time.Second

var errNoRadio = usagef("give --radio URI; with no hardware, start 'fadekey air' and use air://127.0.0.1:7410")

// nodeFlags are what alice, bob and eve have in common.
type nodeFlags struct {
	con      *console
	role     node.Role
	settings *settings
	options  node.Options
	duration time.Duration
	report   *reportFlags
	ui       *uiFlag
}

func bindNode(cmd *cobra.Command, con *console, role node.Role) *nodeFlags {
	f := &nodeFlags{con: con, role: role, settings: addSettings(cmd), report: addReport(cmd, con), ui: addUI(cmd, con)}
	addRadioSettings(f.settings)
	flags := cmd.Flags()
	flags.StringVarP(&f.options.OutDir, "out", "o", "", "save the probes, settings and transcripts in `DIR`; they give the key, so only you may read them")
	flags.BoolVar(&f.options.RecordIQ, "iq", false, "save the samples there too, as SigMF")
	flags.DurationVar(&f.duration, "duration", 0, "stop after this long, as Ctrl-C would")
	bindLabels(cmd, &f.options.Meta)
	return f
}

func addRadioSettings(s *settings) {
	s.flag("radio", "radio.uri", "`URI`: soapy:driver=hackrf, rtltcp://HOST:PORT, air://HOST:PORT, esp32:PORT or file:PATH")
	s.flag("freq", "radio.frequency", "carrier in `HZ`")
	s.flag("rate", "radio.rate", "the radio's sample rate in `HZ`")
	s.flag("bandwidth", "pilot.bandwidth", "pilot bandwidth in `HZ`, the same at every node")
	s.flag("hops", "probing.hops", "`LIST` of carriers to visit in turn")
	s.flag("rx-gain", "radio.rx_gain", "receive `GAIN` in dB, or as LNA=16,VGA=20")
	s.flag("ppm", "radio.ppm", "known error of the radio's crystal in `PPM`")
}

// load returns the settings, once the flags have been checked.
func (f *nodeFlags) load() (config.Config, error) {
	cfg, err := f.settings.load()
	switch {
	case err != nil:
	case cfg.Radio.URI == "":
		err = errNoRadio
	case f.options.RecordIQ && f.options.OutDir == "":
		err = usagef("--iq needs --out DIR")
	case f.duration < 0:
		err = usagef("--duration must not be negative")
	}
	return cfg, err
}

// run opens the node, lets it work while its progress shows, and closes it.
func (f *nodeFlags) run(ctx context.Context, cfg config.Config, work func(context.Context, *node.Node) error) (node.Status, error) {
	line := &statusLine{con: f.con, role: f.role, wantedBits: cfg.Probing.KeyBits, logged: time.Now()}
	defer line.clear()
	o := line.attach(f.options)
	o.Force, o.Stdin = f.con.force, f.con.stdin
	if onKey := o.OnKey; onKey != nil {
		o.OnKey = func(a *node.Agreement) { line.clear(); onKey(a) }
	}
	observer, stop, err := f.observe(cfg, &o)
	if err != nil {
		return node.Status{}, err
	}
	defer stop()
	n, err := node.Open(ctx, f.role, cfg, o)
	if err != nil {
		return node.Status{}, err
	}
	observer.Layout = n.Layout()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if f.duration > 0 {
		defer time.AfterFunc(f.duration, cancel).Stop()
	}
	err = work(ctx, n)
	status := n.Status()
	err = cmp.Or(n.Close(), err)
	if e := observer.Experiment(status, err); e != nil {
		_, unwritten := f.report.write(context.WithoutCancel(ctx), e)
		err = cmp.Or(err, unwritten)
	}
	return status, err
}

// A statusLine is rewritten in place on a terminal, and otherwise logged now and then.
type statusLine struct {
	con        *console
	role       node.Role
	wantedBits int
	logged     time.Time
}

// attach returns o with its status, notes and warnings going to the terminal.
func (l *statusLine) attach(o node.Options) node.Options {
	o.OnStatus = l.show
	o.Note = func(text string) { l.clear(); l.con.notef("%s", text) }
	o.Warn = func(text string) { l.clear(); l.con.warn(text) }
	return o
}

func (l *statusLine) show(s node.Status) {
	parts := []string{fmt.Sprintf("%d probes, %.0f/s, %.0f%% lost", s.Heard, s.ProbesPerSecond, 100*s.Loss)}
	if s.SNRdB != nil {
		parts = append(parts, fmt.Sprintf("SNR %.0f dB", *s.SNRdB))
	}
	if s.TransmitSeconds > 0 {
		parts = append(parts, fmt.Sprintf("on air %.2g%%", min(100*s.DutyCycle, 99)))
	}
	switch l.role {
	case node.Alice:
		parts = append(parts, fmt.Sprintf("%d of %d secret bits", max(s.SecretBits, 0), l.wantedBits))
	case node.Bob:
		parts = append(parts, fmt.Sprintf("%d secret bits", max(s.SecretBits, 0)))
	}
	if text := strings.Join(parts, ", "); l.con.interactive() {
		l.write(text)
	} else if time.Since(l.logged) >= statusLineEvery {
		l.logged = time.Now()
		l.con.notef("%s", text)
	}
}

func (l *statusLine) clear() {
	if l.con.interactive() {
		l.write("")
	}
}

func (l *statusLine) write(text string) {
	l.con.notes.Lock()
	defer l.con.notes.Unlock()
	_, _ = fmt.Fprintf(l.con.stderr, "\r%-79s\r", text) // nowhere left to report a failure
}

// statusRows describes the probing.
func statusRows(t *table, s node.Status) {
	t.rowf("heard\t%8d  %.1f%% lost, %.0f a second for %.1f s", s.Heard, 100*s.Loss, s.ProbesPerSecond, s.Seconds)
	if s.SNRdB != nil {
		t.rowf("SNR\t%8.1f  dB", *s.SNRdB)
	}
	if s.GapMS != nil {
		t.rowf("turn-around\t%8.1f  ms from a probe to its reply", *s.GapMS)
	}
	if s.TransmitSeconds > 0 {
		t.rowf("on air\t%8.1f  s, %.1f%% of the time", s.TransmitSeconds, 100*s.DutyCycle)
	}
	if s.RxGainDB != nil {
		t.rowf("receive gain\t%8.0f  dB", *s.RxGainDB)
	}
	if s.TxGainDB != nil {
		t.rowf("transmit gain\t%8.0f  dB", *s.TxGainDB)
	}
	if s.TrimPPM != 0 {
		t.rowf("carrier\t%+8.1f  ppm, to match bob's", s.TrimPPM)
	}
	if s.CoherenceMS != nil {
		t.rowf("coherence\t%8.1f  ms until the correlation of amplitude has halved", *s.CoherenceMS)
	}
}
