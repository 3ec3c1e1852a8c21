package main

import (
	"cmp"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fadekey/fadekey/internal/radio/device"
	"github.com/fadekey/fadekey/internal/units"
	"github.com/fadekey/fadekey/radio/soapy"
)

func newRadiosCommand(con *console) *cobra.Command {
	var (
		network bool
		search  string
		listen  time.Duration
	)
	cmd := &cobra.Command{
		Use:   "radios [--radio URI]",
		Short: "List the attached radios, or check one",
		Long: "List the radios that SoapySDR finds on this computer. With --radio, check that one: the rate it\n" +
			"reaches, overflows, clipping and retuning. It transmits only if --freq and --tx-gain are given,\n" +
			"and then times the turn-around with five bursts of zeros.",
		Example: "  fadekey radios\n" +
			"  fadekey radios --radio rtltcp://localhost:1234\n" +
			"  fadekey radios --radio soapy:driver=hackrf --freq 433.92M --rate 20M --tx-gain 0",
		Args: cobra.NoArgs,
	}
	target, f := addRadioFlags(cmd), cmd.Flags()
	f.Lookup("freq").Usage += " (default 433.92M when only receiving)"
	f.Lookup("rate").Usage += " (default 2.4M for an RTL-SDR, else 8M)"
	f.StringVar((*string)(&target.settings.TxGain), "tx-gain", "", "transmit with this `GAIN`, to time the turn-around")
	f.DurationVar(&listen, "duration", 2*time.Second, "how long to listen")
	f.StringVar(&search, "search", "", "list what matches these SoapySDR `ARGS`, such as driver=plutosdr")
	f.BoolVar(&network, "network", false, "let every SoapySDR module search, the network too")
	cmd.MarkFlagsMutuallyExclusive("radio", "search", "network")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		switch {
		case target.uri == "" && (target.carrier != 0 || target.rate != 0 || target.settings.TxGain != ""):
			return usagef("name the radio to check with --radio")
		case listen <= 0:
			return usagef("--duration must be above 0")
		case target.uri != "":
			return checkRadio(cmd, con, target, listen)
		case network:
			return listRadios(con, soapy.FindEverywhere)
		}
		return listRadios(con, func() ([]soapy.Found, error) { return soapy.Find(search) })
	}
	return cmd
}

func listRadios(con *console, find func() ([]soapy.Found, error)) error {
	type entry struct {
		URI    string `json:"uri"`
		Driver string `json:"driver"`
		Label  string `json:"label"`
		Serial string `json:"serial"`
	}
	found, err := find()
	if err != nil { // the other kinds of radio need no library
		con.warn(err.Error())
	}
	entries := []entry{}
	for _, d := range found {
		entries = append(entries, entry{"soapy:" + d.Args, d.Driver, d.Label, d.Serial})
	}
	return con.print(map[string]any{"radios": entries}, func(t *table) {
		for _, e := range entries {
			t.rowf("%s\t%s", e.URI, e.Label)
		}
		if len(entries) == 0 {
			t.rowf("no radio found; rtltcp://HOST:PORT, air://HOST:PORT and file:PATH are never listed, and can be named with --radio")
		}
	})
}

func checkRadio(cmd *cobra.Command, con *console, target *radioFlags, listen time.Duration) error {
	if target.settings.Transmit = target.settings.TxGain != ""; !target.settings.Transmit {
		target.carrier = cmp.Or(target.carrier, 433.92e6)
	}
	if strings.Contains(target.uri, "rtl") {
		target.rate = cmp.Or(target.rate, 2.4e6)
	}
	target.rate = cmp.Or(target.rate, 8e6)
	r, err := target.open(cmd, con)
	if err != nil {
		return err
	}
	h, err := device.Check(cmd.Context(), r, listen)
	if err = cmp.Or(err, r.Close()); err != nil {
		return err
	}
	return con.print(h, func(t *table) {
		t.rowf("radio\t%s", h.Hardware)
		t.rowf("tuned to\t%vHz, %s samples", units.Hz(h.CarrierHz), h.Format)
		t.rowf("rate\t%.3f Msps reached, of %vsps", h.RateReachedHz/1e6, units.Hz(math.Round(h.RateHz)))
		t.rowf("overflows\t%d (%d samples lost)", h.Overflows, h.Lost)
		t.rowf("level\t%.1f dBFS, DC %.1f dBFS", h.LevelDBFS, h.DCDBFS)
		t.rowf("clipped\t%.3f%%", 100*h.ClippedShare)
		if h.RetuneMs != nil {
			t.rowf("retune\t%.1f ms", *h.RetuneMs)
		}
		if h.TurnaroundMs != nil {
			t.rowf("turn-around\t%.1f ms", *h.TurnaroundMs)
		} else {
			t.rowf("turn-around\tnot timed: that needs a transmitter, --freq and --tx-gain")
		}
		for _, problem := range h.Problems {
			t.rowf("problem\t%s", problem)
		}
	})
}
