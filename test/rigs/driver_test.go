//go:build rigs && linux

package rigs

import (
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fadekey/fadekey/internal/radio/device"
	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/soapy"
)

var sender = radio.Settings{RateHz: 20e6, CarrierHz: 915e6, TxGain: "20", Transmit: true}

func (r *rig) open(rxURI, txURI string, s radio.Settings) *device.Radio {
	r.Helper()
	d, err := device.Opener{}.Open(r.Context(), rxURI, txURI, s)
	r.must(err)
	r.Cleanup(func() { r.must(d.Close()) })
	return d
}

// ramp returns a burst without a zero in it, so that its length on the air can be checked.
func ramp(n int) []complex64 {
	x := make([]complex64, n)
	for i := range x {
		x[i] = complex(0.5, float32(i%100)/128)
	}
	return x
}

// throughSoapy makes a HackRF transmit through SoapyHackRF, and not through libhackrf itself.
const throughSoapy = ",direct=0"

func TestHackRFBurstsGoOutWhole(t *testing.T) {
	for _, uri := range []string{hackRFA, hackRFA + throughSoapy} {
		t.Run(uri, func(t *testing.T) { burstsGoOutWhole(t, uri) })
	}
}

func burstsGoOutWhole(t *testing.T, uri string) {
	r := newLocalRig(t)
	d := r.open(uri, "", sender)
	buf := make([]complex64, 5000) // less than a transfer, as callers' buffers are
	began := time.Now()
	for i := range 40 {
		r.must(d.Send(t.Context(), ramp(4000)))
		r.must(d.Tune(t.Context(), 915e6+float64((i+1)%2)*1e6))
	}
	block, err := d.Read(t.Context(), buf)
	r.must(err)
	if at, took := float64(block.Index)/20e6, time.Since(began).Seconds(); math.Abs(at-took) > 0.25*took {
		t.Errorf("after %.2f s of turning around, the stream is at %.2f s", took, at)
	}
	for _, carrier := range []string{"915000000", "916000000"} {
		if n := r.count("hackrf-a", "burst whole: 4000 samples at "+carrier+" Hz, vga 20 amp 0 power 0"); n != 20 {
			t.Errorf("%d of 20 bursts went out whole at %s Hz:\n%s", n, carrier, r.log("hackrf-a"))
		}
	}
	r.must(d.Send(t.Context(), ramp(131072-100))) // would end in the device's own buffer
	if r.count("hackrf-a", "whole: 130972") != 1 || r.count("hackrf-a", "cut") > 0 {
		t.Errorf("a long burst was cut:\n%s", r.log("hackrf-a"))
	}
}

func TestHackRFNeverServesATransferTwice(t *testing.T) {
	r := newLocalRig(t)
	r.inject("hackrf-a.bunch")
	d := r.open(hackRFA, "", radio.Settings{RateHz: 20e6, CarrierHz: 915e6})
	buf, last, gaps := make([]complex64, 131072), 0, 0
	for i := range 1500 {
		block, err := d.Read(t.Context(), buf)
		r.must(err)
		// Numbers wrap at 100. Skipping ahead is a loss; an old slot is 15 behind, or blank.
		number := int(real(buf[block.Len-1]) * 128)
		if step := (number - last + 100) % 100; number == 0 || (i > 0 && block.Lost == 0 && (step == 0 || step > 80)) {
			t.Fatalf("transfer %d follows %d", number, last)
		}
		if last = number; block.Lost > 0 {
			gaps++
		}
	}
	t.Logf("%d gaps in 1500 transfers", gaps)
}

func TestHackRFAmplifierIsOnOnlyByName(t *testing.T) {
	for _, c := range []struct {
		rx, tx         radio.Gain
		power          bool
		sent, received string
	}{
		{"80", "47", false, "vga 47 amp 0 power 0", "lna 40 vga 40 amp 0 power 0"},
		{"", "VGA=3,AMP=14", false, "vga 3 amp 1 power 0", "lna 16 vga 16 amp 0 power 0"},
		{"amp=11,lna=24", "0", true, "vga 0 amp 0 power 1", "lna 24 vga 16 amp 1 power 1"},
	} {
		for _, uri := range []string{hackRFA, hackRFA + throughSoapy} {
			t.Run(uri+" "+string(c.rx+" "+c.tx), func(t *testing.T) {
				r, s := newLocalRig(t), sender
				s.RxGain, s.TxGain, s.AntennaPower = c.rx, c.tx, c.power
				d := r.open(uri, "", s)
				r.must(errors.Join(d.Send(t.Context(), ramp(99)), d.Send(t.Context(), ramp(99)), d.Close()))
				if r.count("hackrf-a", "Hz, "+c.sent) != 2 || r.count("hackrf-a", "stop: "+c.received+"\nstart tx") != 2 {
					t.Errorf("want to send with %s and receive with %s:\n%s", c.sent, c.received, r.log("hackrf-a"))
				}
			})
		}
	}
}

func TestSeparateTransmitter(t *testing.T) {
	r, s := newLocalRig(t), sender
	var warnings transcript
	s.RateHz, s.Warn = 2.4e6, func(text string) { _, _ = warnings.Write([]byte(text)) }
	d := r.open(dongle, hackRFA, s)
	r.must(errors.Join(d.Send(t.Context(), ramp(500)), d.Send(t.Context(), ramp(500))))
	if log := r.log("hackrf-a"); r.count("hackrf-a", "whole: 500") != 2 || r.count("hackrf-a", "stop:") != 2 || strings.Contains(log, "start rx") {
		t.Errorf("want two whole bursts, and silence after each:\n%s", log)
	}
	if !strings.Contains(warnings.String(), "reciprocal") {
		t.Errorf("no warning about reciprocity in %q", &warnings)
	}
}

// toneHz measures the beacon in the next block, apart from DC; NaN if there is none.
func (r *rig) toneHz(d *device.Radio) (float64, radio.Block) {
	r.Helper()
	buf := make([]complex64, 4096)
	block, err := d.Read(r.Context(), buf)
	for err == nil && block.Len < 64 {
		block, err = d.Read(r.Context(), buf)
	}
	r.must(err)
	var turn complex128
	for i := 1; i < block.Len; i++ {
		turn += complex128(buf[i]) * cmplx.Conj(complex128(buf[i-1]))
	}
	if cmplx.Abs(turn) < 0.05*float64(block.Len) {
		return math.NaN(), block
	}
	return cmplx.Phase(turn) / (2 * math.Pi) * d.Stream().RateHz, block
}

func TestNoStaleSamplesAfterRetuning(t *testing.T) {
	for uri, rate := range map[string]float64{hackRFA: 8e6, dongle: 2.4e6, "rtltcp": 2.4e6} {
		t.Run(uri, func(t *testing.T) {
			r := newLocalRig(t, "RIG_BEACON_HZ=434e6")
			if uri == "rtltcp" {
				port := r.freePort()
				r.rtlTCP(port)
				uri = "rtltcp://127.0.0.1:" + port
			}
			d := r.open(uri, "", radio.Settings{RateHz: rate, CarrierHz: 433.7e6})
			for i, carrier := range []float64{433.7e6, 434.5e6, 433.4e6, 434.2e6} {
				if i > 0 {
					time.Sleep(150 * time.Millisecond) // let old samples pile up
					r.must(d.Tune(t.Context(), carrier))
				}
				got, block := r.toneHz(d)
				if !(math.Abs(got-(434e6-carrier)) < 20e3) || block.CarrierHz != carrier {
					t.Errorf("tuned to %g Hz, the beacon is at %g Hz in %+v", carrier, got, block)
				}
			}
			if r.count("rtlsdr", "offset_tuning") > 0 || r.count("rtlsdr", "bias_tee 1") > 0 {
				t.Errorf("the antenna may have been powered:\n%s", r.log("rtlsdr"))
			}
		})
	}
}

func TestTimedAndUntimedBursts(t *testing.T) {
	for _, args := range []string{"", ",latency_ms=30", ",timed=0"} {
		t.Run(args, func(t *testing.T) {
			r, s := newLocalRig(t), sender
			s.RateHz = 1e6
			d := r.open("soapy:driver=loopback,rx_antenna=TX/RX"+args, "", s)
			burst := ramp(2500)
			burst[7] = complex(3, -3)
			r.must(d.Send(t.Context(), burst))
			burst[7] = complex(1, -1)
			var heard []complex64
			for buf := make([]complex64, 512); len(heard) < len(burst); {
				block, err := d.Read(t.Context(), buf)
				r.must(err)
				heard = append(heard, slices.DeleteFunc(buf[:block.Len], func(v complex64) bool { return v == 0 })...)
				if block.Index > 5e6 {
					t.Fatalf("heard only %d samples of the burst", len(heard))
				}
			}
			if !slices.Equal(heard, burst) || r.count("loopback", "sent") != 1 || d.Stream().Format != radio.CS16 {
				t.Errorf("the burst did not go out once, whole and clamped:\n%s", r.log("loopback"))
			}
			if strings.Contains(args, "latency") && r.count("loopback", "late") < 3 {
				t.Errorf("the device never found a burst late:\n%s", r.log("loopback"))
			}
		})
	}
}

func TestOtherHalfDuplexRadios(t *testing.T) {
	for _, args := range []string{"", ",timed=0"} {
		t.Run(args, func(t *testing.T) {
			r, s := newLocalRig(t), sender
			s.RateHz = 1e6
			d := r.open("soapy:driver=loopback,duplex=half"+args, "", s)
			_, err := d.Read(t.Context(), make([]complex64, 1))
			r.must(errors.Join(err, d.Send(t.Context(), ramp(30000))))
			for lost := int64(0); lost < 30000; {
				block, err := d.Read(t.Context(), make([]complex64, 4096))
				if lost += block.Lost; err != nil || block.Index > 5e6 {
					t.Fatalf("only %d samples were reported lost while sending: %v", lost, err)
				}
			}
			if r.count("loopback", "sent") != 1 || r.count("loopback", "cut") > 0 {
				t.Error(r.log("loopback"))
			}
		})
	}
}

func TestTimestampsCountLostSamples(t *testing.T) {
	r := newLocalRig(t)
	d := r.open("soapy:driver=loopback,drop_at=20000", "", radio.Settings{RateHz: 3e6, CarrierHz: 1e9})
	var gaps []radio.Block
	for end := int64(0); end < 100000; {
		block, err := d.Read(t.Context(), make([]complex64, 777))
		r.must(err)
		if end = block.Index + int64(block.Len); block.Lost > 0 {
			gaps = append(gaps, block)
		}
	}
	if len(gaps) != 1 || gaps[0].Index != 30000 || gaps[0].Lost != 10000 {
		t.Errorf("want 10000 samples lost before 30000, got %+v", gaps)
	}
}

func TestDiscoveryAsksOnlyLocalDrivers(t *testing.T) {
	r := newLocalRig(t)
	found, err := soapy.Find("")
	if err != nil || len(found) != 3 || r.count("loopback", "searched") > 0 {
		t.Fatalf("found %+v, %v; the unknown module says %q", found, err, r.log("loopback"))
	}
	for _, f := range found {
		r.open("soapy:"+f.Args, "", radio.Settings{RateHz: 2.4e6, CarrierHz: 433e6})
	}
	if found, err := soapy.Find("driver=loopback"); err != nil || len(found) != 1 {
		t.Errorf("asked by name, found %+v, %v", found, err)
	}
}

func TestRefusals(t *testing.T) {
	r := newLocalRig(t)
	for _, c := range []struct {
		uri, want string
		change    func(*radio.Settings)
	}{
		{hackRFA, "nothing is transmitted", func(s *radio.Settings) { s.TxGain = "" }},
		{hackRFA, "nothing is transmitted", func(s *radio.Settings) { s.CarrierHz = 0 }},
		{hackRFA, "from 0 to 47 dB", func(s *radio.Settings) { s.TxGain = "48" }},
		{hackRFA, "no transmit gain LNA", func(s *radio.Settings) { s.TxGain = "LNA=8" }},
		{hackRFA, "no automatic gain", func(s *radio.Settings) { s.RxGain = "auto" }},
		{hackRFA, "2M to 20M", func(s *radio.Settings) { s.RateHz = 40e6 }},
		{hackRFA, "outside its range", func(s *radio.Settings) { s.CarrierHz = 9e9 }},
		{"soapy:driver=hackrf", "2 devices match", nil},
		{"soapy:driver=hackrf,serial=ffff", "no device found", nil},
		{"soapy:driver=nonesuch", "soapysdr0.8-module-nonesuch", nil},
		{dongle, "can only receive", nil},
		{"soapy:serial=00000001", "can only receive", nil},
		{dongle, "cannot sample at 500k", func(s *radio.Settings) { s.Transmit, s.RateHz = false, 500e3 }},
		{"soapy:driver=loopback", "the device chose 2M", func(s *radio.Settings) { s.RateHz = 2.4e6 }},
		{"soapy:driver=loopback,tx_antenna=J9", "there is no port J9", nil},
	} {
		s := sender
		if c.change != nil {
			c.change(&s)
		}
		if _, err := (device.Opener{}).Open(t.Context(), c.uri, "", s); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.uri, err, c.want)
		}
	}
	if n := r.count("hackrf-a", "start"); n > 0 {
		t.Errorf("a refused radio was started:\n%s", r.log("hackrf-a"))
	}
	d := r.open(hackRFA, "", sender)
	if _, err := (device.Opener{}).Open(t.Context(), hackRFA, "", sender); err == nil {
		t.Error("one device was opened twice")
	}
	if d.Tune(t.Context(), 9e9) == nil || d.Send(t.Context(), []complex64{complex(float32(math.NaN()), 0)}) == nil {
		t.Error("an impossible carrier or burst was accepted")
	}
	r.must(d.Send(t.Context(), ramp(10))) // and it still works
}
