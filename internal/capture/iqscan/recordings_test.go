package iqscan_test

import (
	"bytes"
	"encoding/csv"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/capture/iqscan"
	"github.com/fadekey/fadekey/internal/testenv"
	"github.com/fadekey/fadekey/radio/iqfile"
)

func TestRecordedWiFiPackets(t *testing.T) {
	list := must(os.ReadFile(testenv.Data(t, "iq/wifi/packets.csv")))
	packets := must(csv.NewReader(bytes.NewReader(list)).ReadAll())[1:]
	detected, listed := map[string][]csi.Probe{}, map[string]int{}
	var found int
	var worstSamples, worstHz float64
	for _, row := range packets {
		name, sample, cfoHz := row[0], must(strconv.ParseFloat(row[1], 64)), must(strconv.ParseFloat(row[2], 64))
		if listed[name]++; listed[name] == 1 {
			probes, _, err := readAll(t, testenv.Data(t, "iq/wifi/"+name), iqfile.Options{RateHz: 20e6}, iqscan.Options{Waveform: dsp.WiFi})
			detected[name] = must(probes, err)
		}
		i := slices.IndexFunc(detected[name], func(p csi.Probe) bool {
			return math.Abs(float64(p.Sample)-sample) <= 4 && math.Abs(p.CFOHz-cfoHz) <= 3e3
		})
		if i >= 0 {
			p := detected[name][i]
			found, worstSamples, worstHz = found+1, max(worstSamples, math.Abs(float64(p.Sample)-sample)), max(worstHz, math.Abs(p.CFOHz-cfoHz))
		}
	}
	t.Logf("%d of %d packets, within %g samples and %.0f Hz", found, len(packets), worstSamples, worstHz)
	if float64(found) < 0.98*float64(len(packets)) {
		t.Error("fewer than 98% found")
	}
	for name, probes := range detected {
		if complete := strings.HasPrefix(name, "cable"); complete && len(probes) != listed[name] {
			t.Errorf("%s: %d detections of %d packets", name, len(probes), listed[name])
		}
		for i := 1; i < len(probes); i++ {
			// The second training fields of 802.11n begin 560 samples into a packet.
			if apart := probes[i].Sample - probes[i-1].Sample; apart < 560 {
				t.Errorf("%s: detections %d samples apart at %d", name, apart, probes[i].Sample)
			}
		}
	}
}

func TestNothingInOtherRecordings(t *testing.T) {
	for name, file := range map[string]iqfile.Options{
		"nbiot.sigmf-meta":      {},
		"g001_433.92M_250k.cu8": {},
		"sigmf_logo.sigmf-data": {Format: "cs16", RateHz: 48e3}, // its two real channels, as I and Q
	} {
		for _, o := range []iqscan.Options{{}, {Waveform: dsp.WiFi}, {BandwidthHz: 20e3}, {Waveform: dsp.WiFi, BandwidthHz: 20e3}} {
			probes, stats, err := readAll(t, testenv.Data(t, "iq/"+name), file, o)
			if err != nil || len(probes) > 0 || stats.Skipped > 0 || stats.Samples < 100_000 {
				t.Errorf("%s, %+v: %+v, %v", name, o, stats, err)
			}
		}
	}
}
