package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/configs"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/outfile"
)

// settings gathers --config, --set and the flags that stand for one key each.
type settings struct {
	cmd       *cobra.Command
	file      string
	overrides []string // "section.key=value", in the order of the command line
}

// addSettings gives cmd the flags --config and --set.
func addSettings(cmd *cobra.Command) *settings {
	s := &settings{cmd: cmd}
	cmd.Flags().StringVar(&s.file, "config", "", "TOML `FILE`, or a scenario from 'fadekey config list'")
	cmd.Flags().Var(override{s: s, kind: "KEY=VALUE"}, "set", "change one setting, such as sim.snr_db=15 (repeatable)")
	// Registering fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("config", cobra.FixedCompletions(scenarioNames(), cobra.ShellCompDirectiveDefault))
	_ = cmd.RegisterFlagCompletionFunc("set", cobra.FixedCompletions(config.Keys(), cobra.ShellCompDirectiveNoSpace))
	return s
}

// flag adds --name as a short form of --set key=…. A back-quoted word in usage names the value.
func (s *settings) flag(name, key, usage string) {
	s.cmd.Flags().Var(override{s: s, prefix: key + "=", kind: "VALUE"}, name, usage+" ["+key+"]")
}

// toggle adds --name, without a value, as a short form of --set key=true.
func (s *settings) toggle(name, key, usage string) {
	s.cmd.Flags().VarPF(override{s: s, prefix: key + "=", kind: "bool"}, name, "", usage+" ["+key+"]").NoOptDefVal = "true"
}

// load returns the defaults, overridden by --config and then by the flags.
func (s *settings) load() (config.Config, error) {
	cfg, err := config.Load(s.file, s.overrides...)
	if _, ok := errors.AsType[config.OverrideError](err); ok {
		err = usageError{err}
	}
	for _, input := range []string{s.file, cfg.Radio.URI, cfg.Key.Alist, cfg.Auth.PUF} {
		protect(input)
	}
	if cfg.Auth.Store != "" {
		outfile.Protect(cfg.Auth.Store)
	}
	return cfg, err
}

// An override is a flag value that appends to its settings.
type override struct {
	s            *settings
	prefix, kind string
}

func (override) String() string { return "" }

func (o override) Type() string { return o.kind }

func (o override) Set(value string) error {
	o.s.overrides = append(o.s.overrides, o.prefix+strings.TrimSpace(value))
	return nil
}

func scenarioNames() []string {
	var names []string
	for _, s := range configs.All() {
		names = append(names, s.Name)
	}
	return names
}
