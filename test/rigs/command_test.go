//go:build rigs && linux

package rigs

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fadekey/fadekey/internal/radio/device"
	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// soon is far longer than anything here needs, even on a loaded machine. Past it is a hang.
const soon = 40 * time.Second

// recording checks NAME.sigmf-meta against its checksum and describes it.
func (r *rig) recording(name string) iqfile.Info {
	r.Helper()
	file, err := iqfile.Open(r.path(name+".sigmf-meta"), iqfile.Options{})
	r.must(err)
	r.must(file.Verify(r.Context()))
	r.must(file.Close())
	return file.Info()
}

func (r *rig) awaitGrowth(name string) {
	r.Helper()
	size := func() int64 {
		if info, err := os.Stat(r.path(name + ".sigmf-data")); err == nil {
			return info.Size()
		}
		return 0
	}
	before := size()
	r.await(name+" to grow", func() bool { return size() > before+1<<20 })
}

func TestRecordKeepsTheDevicesFormat(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for uri, format := range map[string]radio.Format{hackRFA: radio.CS8, dongle: radio.CU8} {
		var got device.Recorded
		r.fadekey("record --json --force --radio %s --freq 433.92M --rate 2.4M --samples 300001 -o x.sigmf-meta", uri).result(soon, &got)
		info := r.recording("x")
		if got.Samples != 300001 || info.Samples != got.Samples || info.Format != format || info.Captures[0].CarrierHz != 433.92e6 {
			t.Errorf("%s: %+v in %+v", uri, got, info)
		}
		// The stand-ins put a DC offset of 2 on I, so this shows that the bytes are the device's own.
		data, err := os.ReadFile(r.path("x.sigmf-data"))
		r.must(err)
		sum := 0.0
		for i := 0; i < len(data); i += 2 {
			sum += float64(int8(data[i] ^ map[radio.Format]byte{radio.CU8: 0x80}[format]))
		}
		if mean := sum / 300001; mean < 1.9 || mean > 2.1 {
			t.Errorf("%s: the mean of I is %.2f, want 2", uri, mean)
		}
	}
}

func TestRecordMarksAnOverflowAndEndsCleanly(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	p := r.fadekey("record --json --radio %s --freq 915M --rate 8M -o x.sigmf-meta", hackRFA)
	r.awaitGrowth("x")
	for range 20 { // the device drops samples meanwhile, and says nothing
		p.signal(syscall.SIGSTOP)
		time.Sleep(time.Second)
		p.signal(syscall.SIGCONT)
		time.Sleep(300 * time.Millisecond)
		if meta, _ := os.ReadFile(r.path("x.sigmf-meta")); strings.Count(string(meta), "sample_start") > 1 {
			break
		}
	}
	p.signal(os.Interrupt)
	var got device.Recorded
	p.result(soon, &got)
	if info := r.recording("x"); !got.Stopped || got.Lost == 0 || info.Lost() != got.Lost || info.Samples != got.Samples {
		t.Errorf("%+v in %+v", got, info)
	}
}

func TestFailingRadiosEndInAnError(t *testing.T) {
	t.Parallel()
	for name, uri := range map[string]string{
		"hackrf-a.stall": hackRFA, "hackrf-a.gone": hackRFA, "rtlsdr.stall": dongle, "rtlsdr.gone": dongle,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			p := r.fadekey("record --radio %s --freq 915M --rate 2.4M -o x.sigmf-meta", uri)
			r.awaitGrowth("x")
			r.inject(name)
			p.exits(soon, 1, uri+": the radio has stalled")
			r.recording("x")
		})
	}
}

func TestHungDriverDoesNotHangTheCommand(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	p := r.fadekey("radios --radio %s --freq 915M --rate 8M --tx-gain 0 --duration 2s", hackRFA)
	r.await("reception", func() bool { return r.count("hackrf-a", "start rx") > 0 })
	r.inject("hackrf-a.hang")
	p.exits(soon, 1, "has not answered")
}

func TestRTLTCPComesBackOrIsGivenUp(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	port := r.freePort()
	server := r.rtlTCP(port)
	p := r.fadekey("record --radio rtltcp://127.0.0.1:%s --freq 915M --rate 2.4M --rx-gain 20 -o x.sigmf-meta", port)
	r.awaitGrowth("x")
	server.signal(os.Kill)
	<-server.done
	server = r.rtlTCP(port)
	r.await("the settings to be sent again", func() bool { return r.count("rtlsdr", "frequency 915000000") == 2 })
	r.awaitGrowth("x")
	server.signal(os.Kill)
	p.exits(soon, 1, "the radio has stalled")
	if info := r.recording("x"); len(info.Captures) != 2 || info.Lost() < 2*131072 || r.count("rtlsdr", "gain 197") != 2 {
		t.Errorf("%+v\n%s", info, r.log("rtlsdr"))
	}
}

func TestRadiosListsAndChecks(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	var list struct{ Radios []struct{ URI string } }
	r.fadekey("radios --json").result(soon, &list)
	if len(list.Radios) != 3 {
		t.Fatalf("listed %+v", list)
	}
	var h device.Health
	r.fadekey("radios --json --radio %s --duration 1s", list.Radios[0].URI).result(soon, &h)
	if h.TurnaroundMs != nil || r.count("hackrf-a", "start tx") > 0 || h.RateHz != 8e6 || h.Samples == 0 || h.DCDBFS < -36 || h.DCDBFS > -34 {
		t.Errorf("without a transmit gain: %+v", h)
	}
	r.fadekey("radios --json --radio %s --freq 915M --rate 20M --tx-gain 0 --duration 200ms", hackRFB).result(soon, &h)
	if h.TurnaroundMs == nil || *h.TurnaroundMs < 4*1.6 || r.count("hackrf-b", "start tx") != 5 || r.count("hackrf-b", "burst") > 0 {
		t.Fatalf("want five silent turn-arounds of over four transfers, got %+v", h)
	}
	t.Logf("HackRF at 20 Msps: turn-around %.1f ms, retune %.1f ms", *h.TurnaroundMs, *h.RetuneMs)
}

func TestMissingOrOldLibrary(t *testing.T) {
	t.Parallel()
	for library, want := range map[string]string{"libold.so": "has ABI 0.7", "absent.so": "was not found", "librtlsdr.so.0": "is not the SoapySDR"} {
		r := newRig(t, "FADEKEY_SOAPY_LIBRARY="+filepath.Join(os.Getenv(builtVariable), library))
		r.fadekey("radios --radio %s", hackRFA).exits(soon, 1, want).exits(soon, 1, "install libsoapysdr0.8")
	}
}
