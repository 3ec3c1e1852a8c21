package main

import (
	"context"
	"net"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/figure"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/view"
	"github.com/fadekey/fadekey/internal/view/report"
	"github.com/fadekey/fadekey/internal/view/ui"
)

// reportFlags say where the report of a run goes.
type reportFlags struct {
	con *console
	report.Output
}

const figuresUsage = "save the report's figures in `DIR`, each as SVG, PNG and PDF"

func addReport(cmd *cobra.Command, con *console) *reportFlags {
	r := &reportFlags{con: con}
	cmd.Flags().StringVar(&r.Page, "report", "", "write an HTML report of the run to `FILE`")
	cmd.Flags().StringVar(&r.Figures, "figures", "", figuresUsage)
	addFigureColumns(cmd, &r.Columns)
	return r
}

// check finds what would stop the report before the run and not after it.
func (r *reportFlags) check() error {
	if strings.HasPrefix(r.Page, "-") || strings.HasPrefix(r.Figures, "-") {
		return usagef("the report and the figures each need a path")
	}
	if _, err := figure.FormatOf(r.Page); err == nil {
		return usagef("%s: a report is HTML; --figures DIR saves SVG, PNG and PDF", r.Page)
	}
	r.Force = r.con.force
	return r.Check()
}

func (r *reportFlags) write(ctx context.Context, e *report.Experiment) (figures []string, err error) {
	e.Command, e.Warnings = r.con.args, r.con.warnings()
	return r.Write(ctx, e)
}

// uiFlag is --ui, with or without an address.
type uiFlag struct {
	con     *console
	address string
}

// addUI gives a command that takes no arguments the flag --ui.
func addUI(cmd *cobra.Command, con *console) *uiFlag {
	u := &uiFlag{con: con}
	cmd.Flags().StringVar(&u.address, "ui", "", "serve a live view of CSI, SNR, loss and the ledger, at `ADDRESS` if one is given")
	cmd.Flags().Lookup("ui").NoOptDefVal = ui.Loopback
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		// An optional value that is not joined by "=" arrives as an argument.
		if i := slices.Index(con.args, "--ui"); i >= 0 && len(args) == 1 && slices.Index(con.args[i:], args[0]) == 1 {
			u.address, args = args[0], nil
		}
		if _, _, err := net.SplitHostPort(u.address); u.address != "" && err != nil {
			return usagef("--ui is %q; write it as host:port", u.address)
		}
		return cobra.NoArgs(cmd, args)
	}
	return u
}

// serve starts the live view. Without --ui the monitor is nil.
func (u *uiFlag) serve(title string, parties ...string) (monitor *ui.Monitor, stop func(), err error) {
	if u.address == "" {
		return nil, func() {}, nil
	}
	monitor = ui.NewMonitor(title, parties...)
	server, err := ui.Serve(u.address, monitor)
	if err != nil {
		return nil, nil, err
	}
	for _, url := range server.URLs() {
		u.con.notef("live view: %s", url)
	}
	if server.Exposed() {
		u.con.warn("the live view is open to the network and not encrypted; whoever can read its traffic can derive the key")
	}
	return monitor, server.Close, nil
}

// observe adds what --report and --ui need to the options of a node.
func (f *nodeFlags) observe(cfg config.Config, o *node.Options) (_ *view.Observer, stop func(), err error) {
	if err := f.report.check(); err != nil {
		return nil, nil, err
	}
	name := string(f.role)
	monitor, stop, err := f.ui.serve(name, strings.ToUpper(name[:1])+name[1:])
	if err != nil {
		return nil, nil, err
	}
	return view.Observe(f.role, cfg, o, monitor, f.report.Wanted()), stop, nil
}
