package secure

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"time"
)

// command returns the user's shell line for one session. What the peer chose goes only into the
// environment, where no shell reads it as code.
func command(ctx context.Context, line string, c *Conn, stderr io.Writer) *exec.Cmd {
	cmd := shell(ctx, line)
	cmd.Env = append(os.Environ(),
		"FADEKEY_DEVICE="+*c.Device, "FADEKEY_SERVER="+*c.Server, "FADEKEY_PEER_ADDRESS="+c.RemoteAddr().String(),
		"FADEKEY_RESUMED="+strconv.FormatBool(c.Resumed), "FADEKEY_FINGERPRINT="+*c.Key.Fingerprint)
	cmd.Stderr, cmd.WaitDelay = stderr, time.Second
	return cmd
}

// failureOf allows a command to leave a child behind that holds its output open.
func failureOf(line string, err error) error {
	if err == nil || errors.Is(err, exec.ErrWaitDelay) {
		return nil
	}
	return fmt.Errorf("the command %q failed: %w", line, err)
}

// A process is the command of one session. It takes the peer's data, and gives what is sent back.
type process struct {
	stdin, stdout *os.File
	wait          func() error
	kill          context.CancelFunc
}

func (e *Ends) start(ctx context.Context, c *Conn) (*process, error) {
	theirIn, stdin, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = theirIn.Close() }()
	stdout, theirOut, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, stdin.Close())
	}
	defer func() { _ = theirOut.Close() }()
	ctx, kill := context.WithCancel(ctx)
	cmd := command(ctx, e.Command, c, e.Stderr)
	cmd.Stdin, cmd.Stdout = theirIn, theirOut
	p := &process{stdin, stdout, sync.OnceValue(func() error { return failureOf(e.Command, cmd.Wait()) }), kill}
	if err := cmd.Start(); err != nil {
		p.stop()
		return nil, failureOf(e.Command, err)
	}
	return p, nil
}

// Write drops what the command no longer reads: its exit status says whether it has done its work.
func (p *process) Write(data []byte) (int, error) {
	_, _ = p.stdin.Write(data)
	return len(data), nil
}

// Close says that the peer's data is complete.
func (p *process) Close() error { return p.stdin.Close() }

// Read ends with io.EOF only if the command has succeeded.
func (p *process) Read(data []byte) (int, error) {
	n, err := p.stdout.Read(data)
	if errors.Is(err, io.EOF) {
		if failure := p.wait(); failure != nil {
			err = failure
		}
	}
	return n, err
}

// stop kills the command before it closes its input, so that cut data never looks complete.
func (p *process) stop() {
	p.kill()
	_ = p.wait() // Read reports a failure of its own
	_, _ = p.stdin.Close(), p.stdout.Close()
}
