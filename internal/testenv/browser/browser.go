// Package browser drives headless Chromium for tests.
package browser

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/fadekey/fadekey/internal/testenv"
)

const patience = 3 * time.Minute

// A Tab is the one page of a browser that ends with its test.
type Tab struct {
	t   *testing.T
	ctx context.Context

	mu                 sync.Mutex
	requests, problems []string
}

// Open starts the browser that $CHROMIUM names, or else chromium.
func Open(t *testing.T) *Tab {
	t.Helper()
	path, err := exec.LookPath(cmp.Or(os.Getenv("CHROMIUM"), "chromium"))
	if err != nil {
		testenv.Missing(t, "needs Chromium")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0)) // it does not start as root otherwise
	ctx, expire := context.WithTimeout(context.Background(), 2*patience)
	ctx, quit := chromedp.NewExecAllocator(ctx, options...)
	ctx, shut := chromedp.NewContext(ctx)
	t.Cleanup(func() { shut(); quit(); expire() })
	tab := &Tab{t: t, ctx: ctx}
	tab.check(chromedp.Listen(ctx, tab.note))
	return tab
}

func (tab *Tab) check(err error) {
	tab.t.Helper()
	if err != nil {
		tab.t.Fatal("browser:", err)
	}
}

func (tab *Tab) note(event any) {
	tab.mu.Lock()
	defer tab.mu.Unlock()
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		tab.requests = append(tab.requests, e.Request.URL)
	case *runtime.EventExceptionThrown, *log.EventEntryAdded, *page.EventJavascriptDialogOpening:
		text, _ := json.Marshal(e) // it came as JSON
		tab.problems = append(tab.problems, string(text))
	}
}

// Requests returns every URL that the page has asked for.
func (tab *Tab) Requests() []string {
	tab.mu.Lock()
	defer tab.mu.Unlock()
	return slices.Clone(tab.requests)
}

// Problems returns the exceptions, dialogs, and errors on the console.
func (tab *Tab) Problems() []string {
	tab.mu.Lock()
	defer tab.mu.Unlock()
	return slices.Clone(tab.problems)
}

// Visit loads a page.
func (tab *Tab) Visit(url string) {
	tab.t.Helper()
	tab.check(chromedp.Do(tab.ctx, chromedp.Navigate(url)))
}

// Screen sets the width of the window, and the colour scheme: "light" or "dark".
func (tab *Tab) Screen(width int, scheme string) {
	tab.t.Helper()
	tab.check(chromedp.Do(tab.ctx, chromedp.EmulateViewport(int64(width), 800)))
	_, err := chromedp.Call(tab.ctx, emulation.SetEmulatedMedia,
		emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
	tab.check(err)
	tab.Await(fmt.Sprint("innerWidth == ", width))
}

// Eval returns the value of a JavaScript expression, as fmt prints it.
func (tab *Tab) Eval(expression string) string {
	tab.t.Helper()
	value, err := chromedp.Run(tab.ctx, chromedp.Evaluate[any](expression, chromedp.EvalAwaitPromise))
	if err != nil {
		tab.t.Fatalf("%s: %v", expression, err)
	}
	return fmt.Sprint(value)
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
			tab.t.Fatalf("%s never became true; problems: %v", expression, tab.Problems())
		}
	}
}

// Screenshot saves the whole page as name.png in the folder $FADEKEY_SCREENSHOTS, if that is set.
func (tab *Tab) Screenshot(name string) {
	tab.t.Helper()
	if dir := os.Getenv("FADEKEY_SCREENSHOTS"); dir != "" {
		shot, err := chromedp.Run(tab.ctx, chromedp.FullScreenshot(100))
		tab.check(err)
		tab.check(os.WriteFile(filepath.Join(dir, name+".png"), shot, 0o644))
	}
}
