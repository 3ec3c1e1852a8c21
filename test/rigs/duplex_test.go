//go:build rigs && linux

package rigs

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/fadekey/fadekey/internal/radio/device"
	"github.com/fadekey/fadekey/radio"
)

func TestKeyOverFullDuplexRadiosWhileHopping(t *testing.T) {
	for driver, connectors := range map[string]int{"uhd": 1, "lime": 2, "plutosdr": 2} {
		t.Run(driver, func(t *testing.T) {
			r := newRig(t)
			uri := "soapy:driver=" + driver + ",id="
			alice, _, got, _ := r.agree("--rate 4M --bandwidth 2M --hops 904M,915M,926M --set probing.hop_dwell=4 --set probing.key_bits=128",
				side{radio: uri + "0"}, side{radio: uri + "1"})
			if warned := strings.Contains(alice.stderr.String(), "different connectors"); warned != (connectors == 2) {
				t.Errorf("with %d connectors Alice says:\n%s", connectors, &alice.stderr)
			}
			for _, mhz := range []int{904, 915, 926} {
				if n := r.count("duplex-1", fmt.Sprintf("sent at %d000000 Hz", mhz)); n < got.Heard/6 {
					t.Errorf("%d of %d replies were on %d MHz", n, got.Heard, mhz)
				}
			}
			if driver == "uhd" && r.count("duplex-0", "on RX2") > 0 {
				t.Error("it does not receive on the port that it sends on")
			}
			t.Logf("Alice has %+v", got)
		})
	}
}

func TestRetuningEndsThoughReadsBlock(t *testing.T) {
	for _, driver := range []string{"uhd", "lime", "plutosdr"} {
		t.Run(driver, func(t *testing.T) {
			r := newLocalRig(t, "RIG_BEACON_HZ=434e6")
			d := r.open("soapy:id=0,driver="+driver, "", radio.Settings{RateHz: 2e6, CarrierHz: 433.7e6})
			for _, carrier := range []float64{434.5e6, 433.4e6, 434.2e6} {
				time.Sleep(50 * time.Millisecond)
				r.must(d.Tune(t.Context(), carrier))
				if got, block := r.toneHz(d); !(math.Abs(got-(434e6-carrier)) < 20e3) {
					t.Errorf("tuned to %g Hz, the beacon is at %g Hz in %+v", carrier, got, block)
				}
			}
		})
	}
}

func TestSettingsAreReadBack(t *testing.T) {
	r, s := newLocalRig(t), sender
	const pluto = "soapy:driver=plutosdr,id=0"
	s.RateHz, s.CarrierHz = 2e6, 144e6
	if _, err := (device.Opener{}).Open(t.Context(), pluto, "", s); !strings.Contains(fmt.Sprint(err), "the device is on 2.4GHz") {
		t.Errorf("below its real range: %v", err)
	}
	s.CarrierHz = 915e6
	if _, err := (device.Opener{}).Open(t.Context(), pluto+",least_gain=30", "", s); !strings.Contains(fmt.Sprint(err), "the device has 30 dB") {
		t.Errorf("with more gain than was given: %v", err)
	}
	d := r.open(pluto, "", s)
	if d.Tune(t.Context(), 144e6) == nil || d.Send(t.Context(), ramp(100)) == nil || r.count("duplex-0", "burst") > 0 {
		t.Errorf("it went on after a retune that did not happen:\n%s", r.log("duplex-0"))
	}
	if software := d.Software(); !strings.Contains(software, "fw_version 8.0") || strings.Contains(software, "31AB5C7") {
		t.Errorf("its software is %q", software)
	}
}
