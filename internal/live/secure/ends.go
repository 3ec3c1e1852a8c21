package secure

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"sync"
	"unicode/utf8"

	"github.com/fadekey/fadekey/internal/outfile"
	"github.com/fadekey/fadekey/internal/protocol/auth"
)

// maxKept limits the data that is kept in memory for the JSON result.
const maxKept = 16 << 20

// Ends say where the sessions of a run get their data and where they put the peer's.
type Ends struct {
	SendPath    string    // "" or "-" for Stdin
	ReceivePath string    // "" for Stdout; with Many, a folder that gets a file for each device
	Stdin       io.Reader // nil for none; unused with Many
	Stdout      io.Writer // nil keeps the data for Received
	Command     string    // a shell line that takes the place of all four, run for each session
	Stderr      io.Writer // of the command
	Many, Force bool
	Labelled    bool // each line of Stdout gets its device's ID

	mu   sync.Mutex
	kept []byte
}

// Received is the data that had nowhere else to go: as text, or in base64 if it is none.
type Received struct {
	Text   *string `json:"received"`
	Binary []byte  `json:"received_base64,omitempty"`
}

// Received returns what was kept.
func (e *Ends) Received() Received {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.Stdout != nil || e.ReceivePath != "" || !utf8.Valid(e.kept) {
		return Received{Binary: e.kept}
	}
	return Received{Text: new(string(e.kept))}
}

// Check finds, before any credential is spent, what would make a session lose data.
func (e *Ends) Check() error {
	if e.SendPath != "" && e.SendPath != "-" {
		if info, err := os.Stat(e.SendPath); err != nil {
			return err
		} else if info.IsDir() {
			return fmt.Errorf("%s is a folder", e.SendPath)
		} else if other, err := os.Stat(e.ReceivePath); err == nil && os.SameFile(info, other) && info.Mode().IsRegular() {
			return fmt.Errorf("%s cannot be sent and received at once", e.SendPath)
		}
	}
	folder := filepath.Dir(e.ReceivePath)
	if e.ReceivePath == "" {
		return nil
	} else if e.Many {
		folder = e.ReceivePath
		if err := os.MkdirAll(folder, 0o700); err != nil {
			return err
		}
	} else if err := outfile.Check(e.ReceivePath, e.Force); err != nil {
		return err
	} else if _, err := os.Stat(e.ReceivePath); err == nil {
		return nil
	}
	return writable(folder, e.ReceivePath)
}

// fileName keeps a device's ID from naming a file in another folder.
func fileName(device string) string { return url.QueryEscape(device) }

func writable(folder, name string) error {
	trial, err := os.CreateTemp(folder, ".fadekey")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", name, errors.Unwrap(err))
	}
	return errors.Join(trial.Close(), os.Remove(trial.Name()))
}

// source opens what a session sends.
func (e *Ends) source() (io.ReadCloser, error) {
	switch {
	case e.SendPath != "" && e.SendPath != "-":
		return os.Open(e.SendPath)
	case e.Stdin == nil || e.Many:
		return io.NopCloser(bytes.NewReader(nil)), nil
	}
	return io.NopCloser(e.Stdin), nil
}

// sink opens where an authenticated session's data goes.
func (e *Ends) sink(device string) (io.WriteCloser, error) {
	switch {
	case e.ReceivePath == "":
		return &shared{ends: e, prefix: device + "\t"}, nil
	case e.Many:
		return os.OpenFile(filepath.Join(e.ReceivePath, fileName(device)+".data"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	}
	if err := outfile.Check(e.ReceivePath, e.Force); err != nil {
		return nil, err
	}
	return os.OpenFile(e.ReceivePath, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
}

func (e *Ends) write(data []byte) (err error) {
	if len(data) == 0 {
		return nil
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.Stdout != nil {
		_, err = e.Stdout.Write(data)
	} else if len(e.kept)+len(data) > maxKept {
		err = fmt.Errorf("over %d MiB do not fit into the JSON result; give --receive", maxKept>>20)
	} else {
		e.kept = append(e.kept, data...)
	}
	return err
}

// shared is one session's share of standard output. If labelled it writes whole lines, so that no
// device can write in another's name.
type shared struct {
	ends    *Ends
	prefix  string
	partial []byte
}

func (s *shared) Write(data []byte) (int, error) {
	if !s.ends.Labelled {
		return len(data), s.ends.write(data)
	}
	var lines []byte
	for line := range bytes.Lines(data) {
		s.partial = append(s.partial, line...)
		if bytes.HasSuffix(line, []byte("\n")) || len(s.partial) >= auth.MaxData {
			lines = s.flush(lines)
		}
	}
	return len(data), s.ends.write(lines)
}

func (s *shared) flush(lines []byte) []byte {
	if len(s.partial) > 0 {
		lines = fmt.Appendf(lines, "%s%s\n", s.prefix, bytes.TrimSuffix(s.partial, []byte("\n")))
	}
	s.partial = s.partial[:0]
	return lines
}

func (s *shared) Close() error { return s.ends.write(s.flush(nil)) }
