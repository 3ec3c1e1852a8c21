package secure

import (
	"bytes"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/fadekey/fadekey/internal/outfile"
)

// A HandOff gives each session's key to another program. With neither Dir nor Command it does nothing.
type HandOff struct {
	Dir     string // gets ID.key, which each key of that device replaces
	Command string // a shell line, run after that with the key on its standard input
	Base64  bool   // one line of text in place of the raw bytes
	Timeout time.Duration
	Stderr  io.Writer // gets all that the command prints

	devices sync.Map // a mutex for each, so that its file and its command end with the same key
}

// Check finds, before any credential is spent, whether keys can be written.
func (h *HandOff) Check() error {
	if h.Dir == "" {
		return nil
	}
	if err := os.MkdirAll(h.Dir, 0o700); err != nil {
		return err
	}
	return writable(h.Dir, h.Dir)
}

func (h *HandOff) give(ctx context.Context, c *Conn) error {
	if h.Dir == "" && h.Command == "" {
		return nil
	}
	key, err := c.key()
	defer clear(key)
	if err != nil {
		return err
	}
	if h.Base64 {
		key = append(base64.StdEncoding.AppendEncode(make([]byte, 0, 2*len(key)), key), '\n')
		defer clear(key)
	}
	turn, _ := h.devices.LoadOrStore(*c.Device, new(sync.Mutex))
	turn.(*sync.Mutex).Lock()
	defer turn.(*sync.Mutex).Unlock()
	if h.Dir != "" {
		if err := outfile.WriteBytes(filepath.Join(h.Dir, fileName(*c.Device)+".key"), 0o600, true, key); err != nil {
			return err
		}
	}
	if h.Command == "" {
		return nil
	}
	limited, cancel := context.WithTimeout(ctx, h.Timeout)
	defer cancel()
	cmd := command(limited, h.Command, c, h.Stderr)
	cmd.Stdin, cmd.Stdout = bytes.NewReader(key), h.Stderr
	if err = cmd.Run(); err != nil && ctx.Err() != nil {
		return ctx.Err()
	} else if err != nil && limited.Err() != nil {
		err = fmt.Errorf("it took longer than link.timeout, %v", h.Timeout)
	}
	return failureOf(h.Command, err)
}
