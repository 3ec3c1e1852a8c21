// Package browser drives headless Chromium for tests, over the DevTools protocol on a pipe.
package browser

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/fadekey/fadekey/internal/testenv"
)

const patience = 3 * time.Minute

// A Tab is the one page of a browser that ends with its test.
type Tab struct {
	Requests []string // every URL that the page has asked for
	Problems []string // exceptions, dialogs, and errors on the console

	t       *testing.T
	to      *os.File
	from    *os.File
	replies *bufio.Reader
	session string
	id      int
}

type object = map[string]any

// Open starts the browser that $CHROMIUM names, or else chromium.
func Open(t *testing.T) *Tab {
	t.Helper()
	name := os.Getenv("CHROMIUM")
	if name == "" {
		name = "chromium"
	}
	path, err := exec.LookPath(name)
	if err != nil || runtime.GOOS == "windows" {
		testenv.Missing(t, "needs Chromium on a Unix system")
	}
	tab := &Tab{t: t}
	profile, err := os.MkdirTemp("", "fadekey-browser")
	tab.check(err)
	cmd := exec.Command(path, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--hide-scrollbars", "--remote-debugging-pipe", "--user-data-dir="+profile)
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox") // it does not start as root otherwise
	}
	cmd.ExtraFiles = make([]*os.File, 2)
	cmd.ExtraFiles[0], tab.to, err = os.Pipe()
	tab.check(err)
	tab.from, cmd.ExtraFiles[1], err = os.Pipe()
	tab.check(err)
	tab.check(cmd.Start())
	_, _ = cmd.ExtraFiles[0].Close(), cmd.ExtraFiles[1].Close()
	t.Cleanup(func() {
		_, _ = tab.to.Close(), tab.from.Close() // which ends the browser
		defer time.AfterFunc(20*time.Second, func() { _ = cmd.Process.Kill() }).Stop()
		_, _ = cmd.Wait(), os.RemoveAll(profile) // its helpers may still be writing there
	})
	tab.replies = bufio.NewReader(tab.from)

	var ids struct{ TargetID, SessionID string }
	tab.call("Target.createTarget", object{"url": "about:blank"}, &ids)
	tab.call("Target.attachToTarget", object{"targetId": ids.TargetID, "flatten": true}, &ids)
	tab.session = ids.SessionID
	for _, domain := range []string{"Page", "Runtime", "Network", "Log"} {
		tab.call(domain+".enable", object{}, nil)
	}
	return tab
}

func (tab *Tab) check(err error) {
	tab.t.Helper()
	if err != nil {
		tab.t.Fatal("browser:", err)
	}
}

// call sends one command, and notes the events that arrive before its result.
func (tab *Tab) call(method string, params object, result any) {
	tab.t.Helper()
	tab.id++
	command := object{"id": tab.id, "method": method, "params": params}
	if tab.session != "" {
		command["sessionId"] = tab.session
	}
	data, err := json.Marshal(command)
	tab.check(err)
	_, err = tab.to.Write(append(data, 0))
	tab.check(err)
	tab.check(tab.from.SetReadDeadline(time.Now().Add(patience)))
	for {
		data, err := tab.replies.ReadBytes(0)
		tab.check(err)
		var reply struct {
			ID                    int
			Method                string
			Params, Result, Error json.RawMessage
		}
		tab.check(json.Unmarshal(data[:len(data)-1], &reply))
		switch {
		case reply.ID != tab.id:
			tab.note(reply.Method, reply.Params)
		case reply.Error != nil:
			tab.t.Fatalf("%s: %s", method, reply.Error)
		case result == nil:
			return
		default:
			tab.check(json.Unmarshal(reply.Result, result))
			return
		}
	}
}

func (tab *Tab) note(event string, params json.RawMessage) {
	switch event {
	case "Network.requestWillBeSent":
		var sent struct{ Request struct{ URL string } }
		tab.check(json.Unmarshal(params, &sent))
		tab.Requests = append(tab.Requests, sent.Request.URL)
	case "Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening":
		tab.Problems = append(tab.Problems, string(params))
	}
}

// Visit loads a page.
func (tab *Tab) Visit(url string) {
	tab.t.Helper()
	tab.call("Page.navigate", object{"url": url}, nil)
	tab.Await(`location.href != "about:blank" && document.readyState == "complete"`)
}

// Screen sets the width of the window, and the colour scheme: "light" or "dark".
func (tab *Tab) Screen(width int, scheme string) {
	tab.t.Helper()
	tab.call("Emulation.setDeviceMetricsOverride", object{"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false}, nil)
	tab.call("Emulation.setEmulatedMedia", object{"features": []object{{"name": "prefers-color-scheme", "value": scheme}}}, nil)
	tab.Await(fmt.Sprint("innerWidth == ", width))
}

// Eval returns the value of a JavaScript expression, as fmt prints it.
func (tab *Tab) Eval(expression string) string {
	tab.t.Helper()
	var out struct {
		Result           struct{ Value any }
		ExceptionDetails json.RawMessage
	}
	tab.call("Runtime.evaluate", object{"expression": expression, "returnByValue": true, "awaitPromise": true}, &out)
	if out.ExceptionDetails != nil {
		tab.t.Fatalf("%s: %s", expression, out.ExceptionDetails)
	}
	return fmt.Sprint(out.Result.Value)
}

// Expect fails the test unless an expression has a value.
func (tab *Tab) Expect(expression, want string) {
	tab.t.Helper()
	if got := tab.Eval(expression); got != want {
		tab.t.Errorf("%s is %q, want %q", expression, got, want)
	}
}

// Await returns once an expression is true.
func (tab *Tab) Await(expression string) {
	tab.t.Helper()
	for deadline := time.Now().Add(patience); tab.Eval(expression) != "true"; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			tab.t.Fatalf("%s never became true; problems: %v", expression, tab.Problems)
		}
	}
}

// Screenshot saves the whole page as name.png in the folder $FADEKEY_SCREENSHOTS, if that is set.
func (tab *Tab) Screenshot(name string) {
	tab.t.Helper()
	if dir := os.Getenv("FADEKEY_SCREENSHOTS"); dir != "" {
		var shot struct{ Data []byte }
		tab.call("Page.captureScreenshot", object{"captureBeyondViewport": true}, &shot)
		tab.check(os.WriteFile(filepath.Join(dir, name+".png"), shot.Data, 0o644))
	}
}
