package main

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/capture/convert"
	"github.com/fadekey/fadekey/internal/units"
)

func newInfoCommand(con *console) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "info FILE",
		Short:   "Say what a recording, dataset, log or table holds",
		Example: "  fadekey info bob.sigmf-meta\n  fadekey info --json nexmon.pcap",
		Args:    cobra.ExactArgs(1),
	}
	opt := bindInput(cmd, con)
	bindSelection(cmd, opt)
	quick := cmd.Flags().Bool("skip-checksum", false, "do not read a recording through to check it")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		recording, err := convert.DescribeIQ(cmd.Context(), args[0], *opt, !*quick)
		if err != nil {
			return err
		} else if recording != nil {
			return con.print(recording, func(t *table) { recordingRows(t, recording) })
		}
		summary, err := convert.Summarize(cmd.Context(), args[0], *opt)
		if err != nil {
			return err
		}
		return con.print(summary, func(t *table) {
			if t.rowf("format\t%s", summary.Format); summary.Sides == nil {
				summaryRows(t, summary)
			}
			for _, side := range summary.Sides {
				t.rowf("\t")
				summaryRows(t, side)
			}
		})
	}
	return cmd
}

func recordingRows(t *table, r *convert.Recording) {
	t.rowf("format\t%s, %s", r.Format, r.Datatype)
	t.rowf("samples\t%d", r.Samples)
	if r.Rate != nil {
		t.rowf("rate\t%vsps", units.Hz(*r.Rate))
		t.rowf("duration\t%.6g s", *r.Seconds)
	}
	if r.Frequency != nil {
		t.rowf("frequency\t%vHz", units.Hz(*r.Frequency))
	}
	if r.Channels > 1 {
		t.rowf("channels\t%d", r.Channels)
	}
	if r.Captures > 1 {
		t.rowf("captures\t%d, with %d samples left out between them", r.Captures, r.Lost)
	}
	originRows(t, r.Role, r.Hardware, r.Description, r.Simulated)
}

func summaryRows(t *table, s convert.Summary) {
	const mostSenders = 8
	originRows(t, cmp.Or(s.Side, s.Receiver), s.Radio, s.Notes, s.Simulated)
	columnRow(t, "columns", s.Columns)
	t.rowf("probes\t%d", s.Probes)
	countRows(t, s.Counts)
	if s.Seconds != nil {
		t.rowf("duration\t%.6g s", *s.Seconds)
	}
	if s.MeanRSSI != nil {
		t.rowf("RSSI\t%d a probe, mean %.1f %s", s.RSSIs, *s.MeanRSSI, cmp.Or(s.RSSIUnit, "dB"))
	}
	if s.Paths > 0 {
		t.rowf("CSI\t%d × %d (paths × subcarriers), %d subcarriers usable", s.Paths, s.Subcarriers, s.Usable)
	}
	t.rowf("fields\t%s", strings.Join(s.Fields, ", "))
	senders := slices.SortedFunc(maps.Keys(s.Senders), func(a, b string) int {
		return cmp.Or(cmp.Compare(s.Senders[b], s.Senders[a]), cmp.Compare(a, b))
	})
	for _, sender := range senders[:min(len(senders), mostSenders)] {
		t.rowf("sender\t%s, %d probes", sender, s.Senders[sender])
	}
	if len(senders) > mostSenders {
		t.rowf("sender\t%d more", len(senders)-mostSenders)
	}
	for _, name := range slices.Sorted(maps.Keys(s.Labels)) {
		t.rowf("label\t%s = %s", name, s.Labels[name])
	}
	if len(s.Sessions) > 1 {
		t.rowf("sessions\t%d", len(s.Sessions))
	}
}

func originRows(t *table, node, hardware, notes string, simulated bool) {
	if node != "" {
		t.rowf("node\t%s", node)
	}
	if hardware != "" {
		t.rowf("radio\t%s", hardware)
	}
	if simulated {
		t.rowf("simulated\tyes")
	}
	for line := range strings.Lines(notes) {
		t.rowf("note\t%s", strings.TrimSpace(line))
	}
}
