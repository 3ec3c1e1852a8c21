//go:build unix

package main

import (
	"encoding/base64"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestSessionCommandsAndKeyHandOff(t *testing.T) {
	t.Parallel()
	const id = "../$(touch pwned)"
	c := newCampus(t, 1000)
	c.start(nil, "enroll", "--id", id, "--puf", "sim:0", "--store", "a.db", "--server-store", "bob.db").wait(exitDone)
	c.write("data.txt", "quiet\n")
	keyFile, keys := "..%2F%24%28touch+pwned%29.key", map[string]bool{}
	for _, sessions := range []string{"2", "1"} { // each side restarts between them
		bob, address := c.bob(nil, "--keys-wanted", sessions, "--exec", `echo "$FADEKEY_DEVICE"; tr a-z A-Z`, "--key-out", "raw")
		alice := c.alice(address, nil, "--keys-wanted", sessions, "--send", "data.txt", "--key-format", "base64", "--key-out", "text", "--key-exec", "cat >>all")
		if got := alice.wait(exitDone).stdout.String(); !strings.HasPrefix(got, id+"\nQUIET\n") {
			t.Errorf("the command answered %q", got)
		}
		bob.wait(exitDone)
		text := base64.StdEncoding.EncodeToString([]byte(c.read("raw/"+keyFile))) + "\n"
		if len(text) != 45 || text != c.read("text/"+keyFile) || !strings.HasSuffix(c.read("all"), text) {
			t.Error("the two sides' files, or the command's key, differ")
		}
	}
	for key := range strings.Lines(c.read("all")) {
		keys[key] = true
	}
	if _, err := os.Stat(filepath.Join(c.folder, "pwned")); err == nil || len(keys) != 3 {
		t.Errorf("the ID ran as code, or three sessions gave %d keys", len(keys))
	}
}

func TestSessionFailsUnlessBobDelivered(t *testing.T) {
	t.Parallel()
	c := newCampus(t, 1000, "a")
	for _, flags := range [][]string{{"--exec", "cat >/dev/null; exit 7"}, {"--key-exec", "exit 7"}} {
		bob, address := c.bob(nil, flags...)
		c.alice(address, strings.NewReader("data")).wait(exitError, "cut short")
		bob.wait(exitError, "exit status 7")
	}

	// Among many devices he writes whole lines, so data without a newline is written last of all.
	unread, stdout, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	bob := c.launch(func(cmd *exec.Cmd) { cmd.Stdout = stdout }, "bob", "--radio", "file:bob.csv", "--listen", "127.0.0.1:0", "--store", "bob.db", "--continuous")
	_, _ = unread.Close(), stdout.Close()
	c.alice(bob.await("listening on "), strings.NewReader("no newline")).wait(exitError, "cut short")
	_ = bob.Process.Kill()
	bob.finish()
}

func TestRunFoldersArePrivate(t *testing.T) {
	t.Parallel()
	c := newCampus(t, 500, "a")
	bob, address := c.bob(nil, "--out", "out/run", "--keys", "out/keys")
	c.alice(address, nil, "--out", "out/run", "--key-out", "out/latest").wait(exitDone)
	bob.wait(exitDone)
	c.start(nil, "demo", "--out", "out/demo", "--set", "probing.probes=20").finish()
	files := 0
	err := filepath.WalkDir(filepath.Join(c.folder, "out"), func(path string, _ fs.DirEntry, _ error) error {
		info, err := os.Stat(path)
		if files++; err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		return err
	})
	if err != nil || files < 20 {
		t.Errorf("saw %d files: %v", files, err)
	}
}
