package main

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/textfile/grid"
	"github.com/fadekey/fadekey/internal/units"
)

// bindInput adds the flags of every command that reads traces.
func bindInput(cmd *cobra.Command, con *console) *tracefile.Options {
	opt := &tracefile.Options{Stdin: con.stdin}
	opt.Warn = con.warn
	f := cmd.Flags()
	f.Var((*units.Hz)(&opt.RateHz), "rate", "sample rate of IQ that does not state it")
	f.StringVar(&opt.Format, "format", "", "read as raw IQ of this `TYPE`: cu8, cs8, cs16, cf32 or a SigMF datatype")
	choiceVar(f, &opt.Pilot, "pilot", "what to find in IQ", map[string]string{"fadekey": "fadekey", "wifi": "wifi"})
	f.Var((*units.Hz)(&opt.BandwidthHz), "bandwidth", "pilot bandwidth, if it is not the sample rate")
	f.Var((*units.Hz)(&opt.ShiftHz), "shift", "where the pilot's centre lies in the IQ")
	f.Func("missing", "count this `RSSI` as no reading; repeatable; none keeps the likes of 127", func(text string) error {
		if strings.EqualFold(text, "none") {
			opt.KeepRound = true
			return nil
		}
		v, err := grid.Number(text)
		opt.Missing = append(opt.Missing, v)
		return err
	})
	bindTableInput(f, &opt.Options)
	return opt
}

// bindTableInput adds the flags for inputs other than IQ.
func bindTableInput(f *pflag.FlagSet, opt *schema.Options) {
	f.Func("column", "say what a column or array holds, as `NAME=HEADING` (rssi=Power, time_ms=2, amp=3-54, amp_*=sub*); repeatable",
		func(text string) error {
			m, err := schema.ParseMapping(text)
			opt.Columns = append(opt.Columns, m)
			return err
		})
	addressVar(f, &opt.Addresses)
	f.StringVar(&opt.Encoding, "encoding", "", "`NAME` of a text's code page, such as windows-1251")
	choiceVar(f, &opt.Dates, "dates", "how to read 01/02/2024",
		map[string]grid.DateOrder{"day-first": grid.DayFirst, "month-first": grid.MonthFirst})
	choiceVar(f, &opt.Decimal, "decimal", "the decimal mark, if 1,234 leaves it open", map[string]byte{"point": '.', "comma": ','})
	f.IntVar(&opt.ProbeAxis, "probe-axis", 0, "the axis `N` of an array or a matrix, from 1, along which probes follow each other")
	f.IntVar(&opt.SideAxis, "side-axis", 0, "the axis `N`, from 1, along which Alice, Bob and perhaps Eve follow each other")
	f.Func("parts", "real numbers are parts of CSI in turn: `re-im|im-re`, with :AXIS if not along the last", func(text string) (err error) {
		opt.Parts, err = schema.ParseParts(text)
		return err
	})
	f.Func("subcarriers", "the index of each bin of a table or an array, as a `LIST` such as 1..26,-26..-1", func(text string) (err error) {
		opt.Subcarriers, err = schema.ParseSubcarriers(text)
		return err
	})
}

// bindPairInput is bindInput for the commands that pair the traces of two sides.
func bindPairInput(cmd *cobra.Command, con *console) *tracefile.Options {
	opt := bindInput(cmd, con)
	choiceVar(cmd.Flags(), &opt.PairBy, "pair-by", "what pairs two probes; start is the time since each side's first",
		map[string]tracefile.Pairing{"seq": tracefile.BySeq, "time": tracefile.ByTime, "start": tracefile.ByStart, "row": tracefile.ByRow})
	return opt
}

// bindSelection adds the flags that choose one trace among those of a file.
func bindSelection(cmd *cobra.Command, opt *tracefile.Options) {
	choiceVar(cmd.Flags(), &opt.Side, "side", "whose measurements to take from a file with several",
		map[string]string{"alice": "alice", "bob": "bob", "eve": "eve"})
	choiceVar(cmd.Flags(), &opt.From, "from", "keep only the probes that this node sent",
		map[string]csi.Role{"alice": csi.Alice, "bob": csi.Bob})
}

// bindLabels adds the flags that describe a dataset in the user's words.
func bindLabels(cmd *cobra.Command, meta *schema.Meta) {
	cmd.Flags().Func("label", "store a label, as `NAME=TEXT` (room=lab); repeatable", func(text string) error {
		name, value, ok := strings.Cut(text, "=")
		if plain, _ := grid.Normalize(name); !ok || plain == "" {
			return errors.New("write NAME=TEXT, such as room=lab")
		}
		if meta.Labels == nil {
			meta.Labels = map[string]string{}
		}
		if _, twice := meta.Labels[strings.TrimSpace(name)]; twice {
			return errors.New("that label is already given")
		}
		meta.Labels[strings.TrimSpace(name)] = value
		return nil
	})
	cmd.Flags().StringVar(&meta.Notes, "note", "", "store this `TEXT` with the probes")
}

func addressVar(f *pflag.FlagSet, addresses *[]csi.Address) {
	f.Func("address", "keep only the packets from this `MAC`; repeatable", func(text string) error {
		a, err := csi.ParseAddress(text)
		*addresses = append(*addresses, a)
		return err
	})
}

// choiceVar adds a flag that takes one of a few words.
func choiceVar[T any](f *pflag.FlagSet, target *T, name, usage string, choices map[string]T) {
	words := strings.Join(slices.Sorted(maps.Keys(choices)), "|")
	f.Func(name, fmt.Sprintf("%s: `%s`", usage, words), func(text string) error {
		v, ok := choices[strings.ToLower(text)]
		if !ok {
			return fmt.Errorf("want %s", words)
		}
		*target = v
		return nil
	})
}
