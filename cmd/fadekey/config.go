package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/configs"
	"github.com/fadekey/fadekey/internal/outfile"
)

func newConfigCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "config",
		Short:   "List the built-in scenarios, write one out, or show the settings in effect",
		Example: "  fadekey config list\n  fadekey config write hackrf-433 -o lab.toml\n  fadekey config show --config lab.toml",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newConfigListCommand(con), newConfigWriteCommand(con), newConfigShowCommand(con))
	return cmd
}

func newConfigListCommand(con *console) *cobra.Command {
	type entry struct {
		Name    string `json:"name"`
		Summary string `json:"summary"`
	}
	return &cobra.Command{
		Use:     "list",
		Short:   "List the built-in scenarios, which --config takes by name",
		Example: "  fadekey config list",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			var entries []entry
			for _, s := range configs.All() {
				entries = append(entries, entry{s.Name, s.Summary})
			}
			return con.print(map[string]any{"scenarios": entries}, func(t *table) {
				for _, e := range entries {
					t.rowf("%s\t%s", e.Name, e.Summary)
				}
			})
		},
	}
}

func newConfigWriteCommand(con *console) *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use:       "write SCENARIO",
		Short:     "Write out a built-in scenario, with its comments, to edit",
		Example:   "  fadekey config write hackrf-433 -o lab.toml",
		Args:      cobra.ExactArgs(1),
		ValidArgs: scenarioNames(),
		RunE: func(_ *cobra.Command, args []string) error {
			scenario, ok := configs.Lookup(args[0])
			if !ok {
				return usagef("no scenario is called %q; there are %s", args[0], strings.Join(scenarioNames(), ", "))
			}
			return writeTOML(con, out, []byte(scenario.TOML))
		},
	}
	cmd.Flags().StringVarP(&out, "output", "o", "", "write to `FILE` instead of standard output")
	return cmd
}

func newConfigShowCommand(con *console) *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use:     "show",
		Short:   "Print every setting, as --config and --set leave it",
		Example: "  fadekey config show --config vehicular --set sim.snr_db=15",
		Args:    cobra.NoArgs,
	}
	settings := addSettings(cmd)
	cmd.Flags().StringVarP(&out, "output", "o", "", "write to `FILE` instead of standard output")
	cmd.RunE = func(*cobra.Command, []string) error {
		cfg, err := settings.load()
		if err != nil {
			return err
		}
		text, err := cfg.Marshal()
		if err != nil {
			return err
		}
		return writeTOML(con, out, text)
	}
	return cmd
}

func writeTOML(con *console, path string, text []byte) error {
	if path != "" {
		if err := outfile.WriteBytes(path, 0o644, con.force, text); err != nil {
			return err
		}
	}
	if con.json {
		return con.print(map[string]string{"toml": string(text)}, nil)
	} else if path != "" {
		return nil
	}
	_, err := con.stdout.Write(text)
	return err
}
