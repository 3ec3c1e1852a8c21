package ui

import (
	"encoding/json"
	"io"
	"math"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/live/party"
)

var twoBins = &csi.Layout{Fields: csi.HasSNR, RSSIs: 1, Paths: 1, Subcarriers: []int{-1, 0, 1}, Unusable: []bool{false, true, false}}

func probe(snr float64) *csi.Probe {
	return &csi.Probe{SNRdB: snr, RSSI: []float64{-40}, CSI: []complex128{1, 99, 10i}}
}

func serve(t *testing.T, monitor *Monitor) *Server {
	t.Helper()
	s, err := Serve(Loopback, monitor)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

// stopped returns a monitor whose clock moves only by the function returned.
func stopped() (*Monitor, func(time.Duration)) {
	b := NewMonitor("test", "Alice")
	now := b.began
	b.now = func() time.Time { return now }
	return b, func(d time.Duration) { now = now.Add(d) }
}

func TestOnlyTheTokenAtAKnownHostIsServed(t *testing.T) {
	monitor := NewMonitor("test", "Alice")
	monitor.Probe(0, twoBins, probe(20))
	s := serve(t, monitor)
	if other := serve(t, monitor); s.Exposed() || len(s.token) < 26 || s.token == other.token {
		t.Errorf("exposed %v, tokens %s and %s", s.Exposed(), s.token, other.token)
	}
	own := s.address.String()
	for _, c := range []struct {
		method, host, target string
		want                 int
	}{
		{"GET", own, "/?token=" + s.token, 200},
		{"GET", own, "/state?token=" + s.token, 200},
		{"GET", "localhost:9000", "/state?token=" + s.token, 200}, // through a tunnel
		{"GET", "[::1]:9000", "/state?token=" + s.token, 200},
		{"GET", own, "/", 403},
		{"GET", own, "/state", 403},
		{"GET", own, "/state?token=", 403},
		{"GET", own, "/state?token=" + s.token[:25], 403},
		{"GET", own, "/state?token=" + s.token + "A", 403},
		{"GET", "rebound.example", "/state?token=" + s.token, 403},
		{"GET", "127.0.0.1.example", "/state?token=" + s.token, 403},
		{"GET", "", "/state?token=" + s.token, 403},
		{"POST", own, "/state?token=" + s.token, 405},
		{"GET", own, "/assets/view.js?token=" + s.token, 404},
	} {
		r, w := httptest.NewRequest(c.method, c.target, nil), httptest.NewRecorder()
		r.Host = c.host
		s.ServeHTTP(w, r)
		if body := w.Body.String(); w.Code != c.want || strings.Contains(body, "cells") != (c.want == 200) || strings.Contains(body, s.token) {
			t.Errorf("%+v: status %d, body %.80q", c, w.Code, body)
		}
		if h := w.Header(); h.Get("Referrer-Policy") != "no-referrer" || h.Get("Cache-Control") != "no-store" ||
			!strings.HasPrefix(h.Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%+v: headers %v", c, h)
		}
	}
}

func TestAnExposedServerKnowsAddressesButNoForeignName(t *testing.T) {
	s := &Server{token: "T", name: "lab", address: &net.TCPAddr{IP: net.IPv4(192, 0, 2, 7), Port: 80}}
	if urls := s.URLs(); !s.Exposed() || urls[0] != "http://192.0.2.7:80/?token=T" || !s.knowsHost("192.0.2.7") || !s.knowsHost("lab:80") || s.knowsHost("rebound.example") {
		t.Errorf("exposed %v at %v", s.Exposed(), urls)
	}
}

func TestCloseEndsDespiteAnIdleConnection(t *testing.T) {
	s := serve(t, NewMonitor("test", "Alice"))
	idle, err := net.Dial("tcp", s.address.String())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = idle.Close() }()
	response, err := http.Get(s.URLs()[0])
	if err != nil || response.StatusCode != http.StatusOK {
		t.Fatal(response, err)
	}
	_ = response.Body.Close()
	s.Close()
	if data, _ := io.ReadAll(idle); len(data) > 0 || !s.monitor.state().Ended {
		t.Errorf("after Close: read %q, ended %v", data, s.monitor.state().Ended)
	}
}

func TestSNRAndLossAreRecent(t *testing.T) {
	b, wait := stopped()
	var expected, heard int64
	for second := range 200 {
		for range 2 {
			wait(tickEvery)
			expected, heard = expected+100, heard+100
			if second >= 190 {
				heard -= 25
			}
			b.Probe(0, twoBins, probe(float64(second)))
			b.Probe(0, twoBins, probe(float64(second+2)))
			b.Count(expected, heard)
		}
	}
	s := b.state()
	if last := historyTicks - 1; *s.SNR[last] != 200 || *s.Loss[last] != 0.25 || *s.Loss[last-30] != 0 || s.Heard != heard {
		t.Errorf("SNR %v, loss %v after %v, heard %d", *s.SNR[last], *s.Loss[last], *s.Loss[last-30], s.Heard)
	}
	wait(2 * historyTicks * tickEvery)
	for i, snr := range b.state().SNR {
		if snr != nil {
			t.Fatalf("tick %d shows %v dB after a long silence", i, *snr)
		}
	}
}

func TestMapFollowsOneSenderAndSurvivesBadValues(t *testing.T) {
	b, wait := stopped()
	fromBob := probe(20)
	fromBob.From = csi.Bob
	b.Probe(0, twoBins, probe(20))
	b.Probe(0, twoBins, fromBob)
	if m := b.state().Maps[0]; string(m.Cells) != string([]byte{128 - 40, 128 + 40}) {
		t.Errorf("bins 20 dB apart give %v", m.Cells)
	}
	wait(2 * patience)
	b.Probe(0, twoBins, fromBob)
	b.Probe(0, twoBins, &csi.Probe{From: csi.Bob, SNRdB: math.Inf(1), RSSI: []float64{math.NaN()}, CSI: []complex128{0, 0, complex(math.NaN(), 0)}})
	s := b.state()
	if _, err := json.Marshal(s); err != nil || len(s.Maps[0].Cells) != 6 || s.Maps[0].Cells[4] != 0 {
		t.Errorf("cells %v: %v", s.Maps[0].Cells, err)
	}
	if allocations := testing.AllocsPerRun(2*columns, func() { b.Probe(0, twoBins, fromBob) }); allocations > 0 || len(b.state().Maps[0].Cells) != 2*columns {
		t.Errorf("%v allocations a probe, %d cells", allocations, len(b.state().Maps[0].Cells))
	}
}

func TestLedgerStartsAgainForEachKey(t *testing.T) {
	b, _ := stopped()
	b.Ledger(party.Result{Probes: 400})
	b.Ledger(party.Result{Probes: 900})
	b.Key(party.Result{Probes: 900, Fingerprint: new("ab")})
	if l := b.state().Ledger; len(l.Points) != 2 || !l.Closed || l.Keys != 1 {
		t.Errorf("after a key: %+v", l)
	}
	b.Ledger(party.Result{Probes: 1000})
	if l := b.state().Ledger; len(l.Points) != 1 || l.Closed || l.Keys != 1 || l.Fingerprint != nil {
		t.Errorf("in the next key: %+v", l)
	}
}

// BenchmarkProbe is what the live view costs a node for each probe.
func BenchmarkProbe(b *testing.B) {
	monitor, layout := NewMonitor("bench", "Alice"), &csi.Layout{Fields: csi.HasSNR, Subcarriers: make([]int, 52)}
	p := &csi.Probe{RSSI: []float64{-40}, CSI: make([]complex128, 52)}
	for b.Loop() {
		monitor.Probe(0, layout, p)
	}
}
