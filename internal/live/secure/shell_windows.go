package secure

import (
	"context"
	"os/exec"
)

// shell uses PowerShell, since cmd.exe would read the value of %FADEKEY_DEVICE% as code.
func shell(ctx context.Context, line string) *exec.Cmd {
	return exec.CommandContext(ctx, "powershell.exe", "-NoProfile", "-NonInteractive", "-Command", line)
}
