//go:build long

package ui

import (
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/testenv/browser"
)

func TestTextStaysTextInChromium(t *testing.T) {
	const hostile = `</script><img id=pwn src=x onerror=alert(1)>'"&`
	tab, monitor := browser.Open(t), NewMonitor(hostile, hostile)
	monitor.Want(256)
	server := serve(t, monitor)
	tab.Screen(360, "light")
	tab.Visit(server.URLs()[0])
	tab.Await(`byId("status").textContent == "no probes"`)
	tab.Screenshot("live-waiting")

	for i := range 100 {
		monitor.Probe(0, &csi.Layout{RSSIs: 1}, &csi.Probe{RSSI: []float64{float64(-60 - i%9)}})
	}
	monitor.Key(party.Result{Probes: 100, Refusal: new(hostile), NotSecret: new(hostile), Assumptions: []string{hostile, "b"}})
	tab.Await(`byId("verdict").textContent != ""`)
	tab.Expect(`byId("verdict").textContent`, "No key: "+hostile+".")
	tab.Expect(`byId("title").textContent + document.querySelector("h3").textContent`, hostile+hostile)
	tab.Expect(`[...byId("assumptions").children].map(li => li.textContent).join("|")`, hostile+"|b")
	tab.Expect(`byId("pwn") === null && document.documentElement.scrollWidth <= innerWidth`, "true")
	tab.Expect(`byId("signal-name").textContent`, "RSSI")
	tab.Screenshot("live-rssi")
	if tab.Problems() != nil {
		t.Error(tab.Problems())
	}

	_ = server.http.Close()
	tab.Await(`byId("status").textContent == "not connected"`)
}
