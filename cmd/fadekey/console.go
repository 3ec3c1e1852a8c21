package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// A console is the terminal of one invocation, with the flags that every command shares.
type console struct {
	args           []string
	stdin          io.Reader
	stdout, stderr io.Writer
	json, force    bool

	notes   sync.Mutex
	warned  []string // the first of them, for the JSON and the report
	leftOut int
}

// print writes value as JSON if --json was given, and otherwise the table that rows builds.
func (c *console) print(value any, rows func(t *table)) error {
	return c.printTo(c.stdout, value, rows)
}

func (c *console) printTo(w io.Writer, value any, rows func(t *table)) error {
	var out bytes.Buffer
	if c.json {
		if err := encodeWithWarnings(&out, value, c.warnings()); err != nil {
			return err
		}
	} else {
		t := &table{tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)}
		rows(t)
		if err := t.w.Flush(); err != nil {
			return err
		}
	}
	_, err := w.Write(out.Bytes())
	return err
}

// encodeWithWarnings writes value, which must encode as an object, with one more field.
func encodeWithWarnings(out *bytes.Buffer, value any, warnings []string) error {
	var text bytes.Buffer
	enc := json.NewEncoder(&text)
	enc.SetEscapeHTML(false)
	if err := enc.Encode(value); err != nil {
		return err
	}
	if text.Truncate(text.Len() - len("}\n")); text.Len() > len("{") {
		text.WriteByte(',')
	}
	text.WriteString(`"warnings":`)
	if err := enc.Encode(warnings); err != nil {
		return err
	}
	text.WriteString("}\n")
	return json.Indent(out, text.Bytes(), "", "  ")
}

// A table aligns the tab-separated cells of its rows.
type table struct{ w *tabwriter.Writer }

func (t *table) rowf(format string, args ...any) {
	_, _ = fmt.Fprintln(t.w, printable(fmt.Sprintf(format, args...))) // writes to memory
}

const (
	warningPrefix = "warning: "
	keptWarnings  = 200 // a node may run for weeks
)

// notef writes one line to standard error, and keeps it if it is a warning. It is safe for concurrent use.
func (c *console) notef(format string, args ...any) {
	c.notes.Lock()
	defer c.notes.Unlock()
	line := strings.ReplaceAll(fmt.Sprintf(format, args...), "\n", "; ")
	_, _ = fmt.Fprintln(c.stderr, "fadekey:", printable(line)) // nowhere left to report a failure
	if text, ok := strings.CutPrefix(line, warningPrefix); ok && len(c.warned) < keptWarnings {
		c.warned = append(c.warned, text)
	} else if ok {
		c.leftOut++
	}
}

func (c *console) warn(text string) { c.notef("%s%s", warningPrefix, text) }

// warnings returns those so far, and never nil.
func (c *console) warnings() []string {
	c.notes.Lock()
	defer c.notes.Unlock()
	all := append([]string{}, c.warned...)
	if c.leftOut > 0 {
		all = append(all, fmt.Sprintf("%d more warnings went to standard error only", c.leftOut))
	}
	return all
}

// interactive reports whether standard error is a terminal.
func (c *console) interactive() bool {
	f, ok := c.stderr.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// progress returns a bar that shows only on a terminal. A total of -1 means unknown.
func (c *console) progress(total int64, label string) *progressbar.ProgressBar {
	return progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(c.stderr),
		progressbar.OptionSetVisibility(c.interactive()),
		progressbar.OptionSetDescription(label),
		progressbar.OptionShowCount(),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish())
}

// printable keeps text from files and peers from steering the terminal.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if r != '\t' && unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, s)
}
