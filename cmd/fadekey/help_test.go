package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func TestEveryCommandHasAnExample(t *testing.T) {
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		if cmd.Short == "" || !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s lacks a summary or an example of itself", cmd.CommandPath())
		}
		for _, sub := range cmd.Commands() {
			check(sub)
		}
	}
	check(newRoot(&console{}))
}

func TestHelpGroupsEveryFlag(t *testing.T) {
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		help, name, count := cmd.UsageString(), strings.TrimPrefix(cmd.CommandPath(), "fadekey "), 0
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			count++
			if n := len(regexp.MustCompile(`(?m)^ +(-., )?--`+f.Name+`[ \[]`).FindAllString(help, -1)); n != 1 && !f.Hidden {
				t.Errorf("%s lists --%s %d times", name, f.Name, n)
			}
		})
		if count > fewFlags && (!strings.Contains(help, "Common flags:") || strings.Contains(help, otherFlags)) {
			t.Errorf("%s lacks common flags, or has some in no group:\n%s", name, help)
		}
		for common := range strings.FieldsSeq(commonFlags[name]) {
			if cmd.Flags().Lookup(common) == nil {
				t.Errorf("%s has no --%s", name, common)
			}
		}
		for _, sub := range cmd.Commands() {
			check(sub)
		}
	}
	check(newRoot(&console{}))
}
