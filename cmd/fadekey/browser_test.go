//go:build long

package main

import (
	"bufio"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/internal/testenv/browser"
)

const (
	hostile = `<img id=pwn src=x onerror=alert(1)>'"&{{.}}`
	fits    = `document.documentElement.scrollWidth <= innerWidth`
)

func mustRun(t *testing.T, args ...string) string {
	t.Helper()
	var stdout, stderr strings.Builder
	if status := run(t.Context(), args, strings.NewReader(""), &stdout, &stderr); status != exitDone {
		t.Fatalf("%v: exit status %d: %s", args, status, &stderr)
	}
	return stdout.String()
}

func checkQuiet(t *testing.T, tab *browser.Tab, origin string) {
	t.Helper()
	if tab.Problems() != nil || tab.Requests() == nil {
		t.Errorf("%d requests, and problems: %v", len(tab.Requests()), tab.Problems())
	}
	for _, request := range tab.Requests() {
		if !strings.HasPrefix(request, origin) && !strings.HasPrefix(request, "data:") {
			t.Errorf("the page asks for %s", request)
		}
	}
}

func TestReportInChromium(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	tab := browser.Open(t)
	visit := func(name string) {
		tab.Visit((&url.URL{Scheme: "file", Path: filepath.Join(dir, name+".html")}).String())
		tab.Expect(`[...document.images].every(i => i.naturalWidth > 0 && i.alt)`, "true")
		for suffix, width := range map[string]int{"-desktop": 1200, "-phone": 360} {
			tab.Screen(width, "light")
			tab.Expect(fits, "true")
			tab.Screenshot(name + suffix)
		}
	}
	mustRun(t, "demo", "--probes", "2000", "--out", "run", "--report", "demo.html")
	visit("demo")
	tab.Expect(`[...document.images].map(i => i.id).join(" ")`,
		"ledger csi-alice csi-bob csi-eve alice-bob alice-bob-decorrelated alice-eve-decorrelated autocorrelation spectrum level")
	tab.Expect(`/^\d+ secret bits$/.test(document.querySelector("h1").textContent)`, "true")
	// Across Alice's heat map, about 60% of the width is colour if the image fills its axes.
	tab.Expect(`{
		const c = new OffscreenCanvas(300, 235).getContext("2d");
		c.drawImage(document.getElementById("csi-alice"), 0, 0, 300, 235);
		c.getImageData(0, 100, 300, 1).data.filter((red, i, row) => i % 4 == 0 && Math.abs(red - row[i + 2]) > 8).length > 175
	}`, "true")
	tab.Expect(`document.querySelectorAll("#randomness tbody tr").length`, "15")
	tab.Expect(`document.querySelector("#estimators .least .bar").offsetWidth > 50`, "true")

	label := "</td></table><script>alert(2)</script>" + hostile
	mustRun(t, "csi", "run/alice.sigmf-meta", "-o", hostile, "--label", "<script>alert(3)</script>="+label, "--note", label)
	if err := os.Rename("run/bob.sigmf-meta", "run/"+hostile+".sigmf-meta"); err != nil {
		t.Fatal(err)
	} else if err := os.Rename("run/bob.sigmf-data", "run/"+hostile+".sigmf-data"); err != nil {
		t.Fatal(err)
	}
	mustRun(t, "report", "--alice", hostile, "--bob", "run/"+hostile+".sigmf-meta", "--quantizer", "median", "-o", "hostile.html")
	visit("hostile")
	tab.Expect(`document.querySelectorAll("#pwn, script").length`, "0")
	tab.Expect(`document.querySelector("h1").textContent`, "No key")
	tab.Expect(`[...document.querySelectorAll("th")].find(th => th.textContent == "Source").nextSibling.textContent`, hostile)
	tab.Expect(`[...document.querySelectorAll("th")].find(th => th.textContent.includes("script")).nextSibling.textContent`, label)
	checkQuiet(t, tab, "file://"+dir)
}

func TestDemoViewInChromium(t *testing.T) {
	tab := browser.Open(t)
	notes, stderr := io.Pipe()
	status := make(chan int, 1)
	var watched strings.Builder
	go func() {
		status <- run(t.Context(), []string{"demo", "--probes", "1500", "--ui"}, strings.NewReader(""), &watched, stderr)
	}()
	line, err := bufio.NewReader(notes).ReadString('\n')
	go func() { _, _ = io.Copy(io.Discard, notes) }()
	defer func() { _ = stderr.Close() }()
	address, ok := strings.CutPrefix(strings.TrimSpace(line), "fadekey: live view: ")
	if err != nil || !ok || !strings.HasPrefix(address, "http://127.0.0.1:") {
		t.Fatalf("the first line is %q: %v", line, err)
	}
	tab.Screen(360, "dark")
	tab.Visit(address)
	tab.Await(`byId("snr").textContent > 10 && byId("loss").textContent < 10 && shown.ledger.points?.length > 0`)
	tab.Await(`byId("status").textContent == "finished"`)
	tab.Expect(`Math.max(...shown.loss) < 0.2`, "true")
	tab.Expect(`shown.ledger.points[0].balance < shown.ledger.points.at(-1).balance`, "true")
	tab.Expect(`/^Key agreed, fingerprint \w{16}\.$/.test(byId("verdict").textContent)`, "true")
	tab.Expect(`[...document.querySelectorAll("#maps canvas")].map(c =>
		new Set(new Uint32Array(c.getContext("2d").getImageData(0, 0, c.width, c.height).data.buffer)).size > 20).join()`, "true,true,true")
	tab.Expect(fits, "true")
	tab.Screenshot("live-phone")
	tab.Screen(1200, "light")
	tab.Screenshot("live-desktop")
	origin, _, _ := strings.Cut(address, "?")
	checkQuiet(t, tab, origin)

	if got := <-status; got != exitDone {
		t.Errorf("exit status %d", got)
	}
	if plain := mustRun(t, "demo", "--probes", "1500"); plain != watched.String() {
		t.Errorf("watching changes the result from\n%s\nto\n%s", plain, &watched)
	}
	if response, err := http.Get(address); err == nil {
		_ = response.Body.Close()
		t.Error("the server outlives the run")
	}
}
