//go:build unix

package secure

import (
	"context"
	"os/exec"
	"syscall"
)

// shell runs line in a process group of its own, so that the end of ctx ends a whole pipeline.
func shell(ctx context.Context, line string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "/bin/sh", "-c", line)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	return cmd
}
