package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// fewFlags is the longest list of flags that --help shows without headings.
const fewFlags = 10

// commonFlags names, for each command with many flags, those that most runs need.
var commonFlags = map[string]string{
	"demo":            "config seed probes out report ui",
	"replay":          "alice bob eve keys report repair",
	"report":          "alice bob eve out figures",
	"sweep":           "vary repeats y output config seed",
	"alice":           "radio config tx-gain connect bits keys out",
	"bob":             "radio config tx-gain listen keys out continuous",
	"eve":             "radio config out until-quiet",
	"radios":          "radio freq rate duration search network",
	"check":           "radio config tx-gain listen connect out",
	"record":          "radio freq rate output duration samples format description",
	"collect":         "radio config freq pilot output duration count append",
	"csi":             "output rate pilot sort",
	"join":            "alice bob eve output",
	"info":            "rate pilot skip-checksum",
	"enroll":          "id puf store server-store",
	"proximity check": "bob room preset offset route",
	"fer":             "code n syndrome-bits p source frames errors seed output",
}

// flagGroups sorts the rest by subject. A name means the same kind of thing in every command.
var flagGroups = []struct{ title, names string }{
	{"Radio", "radio tx-radio freq hops rx-gain tx-gain ppm antenna-power"},
	{"Signal", "rate bandwidth shift pilot format"},
	{"How long to run", "period time-limit timeout keys-wanted continuous every count duration"},
	{"Authentication", "store puf no-resume max-distance send receive exec key-out key-exec key-format"},
	{"Proximity", "simulate impostor positions"},
	{"Enrolment", "export import listen connect server-id emergency reinstate"},
	{"Readings", "readings noise min-bits"},
	{"Choosing probes", "alice bob eve both transcript repair pair-by side from address missing"},
	{"Reading tables and arrays", "column encoding dates decimal probe-axis side-axis parts subcarriers"},
	{"Key agreement", "quantizer profile strict half-rate code alist"},
	{"Decoders", "list adaptive screen dynamic design-p order iterations t chase"},
	{"Saving and showing", "report figures figure-columns ui iq label note remove-addresses"},
	{"Long runs", "threads shard checkpoint"},
	{"Settings", "config set seed"},
}

// otherFlags heads those that no group names.
const otherFlags = "Other flags"

func init() { cobra.AddTemplateFunc("groupedFlags", groupedFlags) }

// groupedUsage changes cobra's usage template to list a command's own flags by groupedFlags.
func groupedUsage(template string) string {
	return strings.Replace(template, "Flags:\n{{.LocalFlags.FlagUsages ", "{{groupedFlags . ", 1)
}

// groupedFlags lists the flags under headings, the common ones first.
func groupedFlags(cmd *cobra.Command) string {
	var rest []string
	flags := cmd.LocalFlags()
	flags.VisitAll(func(f *pflag.Flag) {
		if !f.Hidden && f.Name != "help" {
			rest = append(rest, f.Name)
		}
	})
	if len(rest) <= fewFlags {
		return "Flags:\n" + flags.FlagUsages()
	}
	var text strings.Builder
	section := func(title string, names []string) {
		set := pflag.NewFlagSet(title, pflag.ContinueOnError)
		set.SortFlags = false
		for _, name := range names {
			if i := slices.Index(rest, name); i >= 0 {
				rest = slices.Delete(rest, i, i+1)
				set.AddFlag(flags.Lookup(name))
			}
		}
		if set.HasFlags() {
			fmt.Fprintf(&text, "%s:\n%s\n", title, set.FlagUsages())
		}
	}
	section("Common flags", strings.Fields(commonFlags[strings.TrimPrefix(cmd.CommandPath(), "fadekey ")]))
	for _, group := range flagGroups {
		section(group.title, strings.Fields(group.names))
	}
	section(otherFlags, slices.Clone(rest))
	return text.String()
}
