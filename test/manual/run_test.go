//go:build docs && unix

package manual

import (
	"context"
	"fmt"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// binary is the fadekey under test, outside the checkout.
var binary = os.Getenv("FADEKEY_BIN")

func TestMain(m *testing.M) {
	if binary == "" {
		dir, err := os.MkdirTemp("", "fadekey-manual")
		if err != nil {
			log.Fatal(err)
		}
		defer func() { _ = os.RemoveAll(dir) }()
		binary = filepath.Join(dir, "fadekey")
		if out, err := exec.Command("go", "build", "-o", binary, root+"/cmd/fadekey").CombinedOutput(); err != nil {
			log.Panicf("%v\n%s", err, out)
		}
	}
	m.Run()
}

const (
	prologue = `set -o pipefail
make() { :; }
go() { :; }
expect() { [ "$1" = "$2" ] || { echo "line $3: exit status $1, want $2"; exit 1; }; }
declare -A background
`
	// A job that the page has waited for gives 127, and one that it has killed gives more.
	epilogue = `for job in "${!background[@]}"; do
	kill -0 "$job" 2>/dev/null && continue
	wait "$job" 2>/dev/null; status=$?
	[ $status -ge 127 ] || expect $status 0 "${background[$job]}"
done
`
)

var exitComment = regexp.MustCompile(`#.*\bexit (\d+)\s*$`)

// script returns the page's commands, each followed by a check of its exit status.
func (p page) script(t *testing.T) string {
	var s strings.Builder
	for _, b := range p.blocks {
		if b.skipped {
			continue
		}
		lines := strings.Split(b.text, "\n")
		statements := b.parse(t).Stmts
		for i, from := 0, 0; i < len(statements); i++ {
			// A here-document reaches beyond its statement's end, so each runs up to the next one.
			last, to := int(statements[i].End().Line()), len(lines)
			if i+1 < len(statements) {
				if to = int(statements[i+1].Pos().Line()) - 1; to < last {
					continue // they share a line
				}
			}
			number, want := b.fence+last, "0"
			if m := exitComment.FindStringSubmatch(lines[last-1]); m != nil {
				want = m[1]
			}
			fmt.Fprintf(&s, "echo '--- line %d'\n%s\nexpect $? %s %[1]d\n", number, strings.Join(lines[from:to], "\n"), want)
			if statements[i].Background {
				fmt.Fprintf(&s, "background[$!]=%d; sleep 0.5\n", number) // a reader is no faster
			}
			from = to
		}
	}
	return s.String()
}

func (p page) writesSamples(t *testing.T) bool {
	return slices.ContainsFunc(p.blocks, func(b block) bool {
		return slices.ContainsFunc(b.calls(t), func(c call) bool { return slices.Equal(c.words, []string{"fadekey", "samples"}) })
	})
}

var (
	networked = regexp.MustCompile(`background\[|127\.0\.0\.1|localhost`)
	namedPort = regexp.MustCompile(`(?:127\.0\.0\.1|localhost):([1-9]\d*)`)
)

var (
	hardware = regexp.MustCompile(`--(?:tx-)?radio[ =]'?(?:soapy|esp32):|/dev/tty|--network|(?m:^\s*(?:sudo|ssh|scp|curl|wget|git) )`)
	address  = regexp.MustCompile(`(?:--(?:connect|listen|rtltcp)[ =]+|--ui=|://)([^\s'"]+)`)
	loopback = regexp.MustCompile(`^(?:\d+$|(?:127\.0\.0\.1|localhost)(?:[:/]|$))`)
)

// reachesOut returns the first words of a script that would touch a real radio or another machine.
func reachesOut(script string) string {
	for _, m := range address.FindAllStringSubmatch(script, -1) {
		if !loopback.MatchString(m[1]) {
			return m[0]
		}
	}
	return hardware.FindString(script)
}

func TestOnlyLoopbackIsRun(t *testing.T) {
	for script, want := range map[string]bool{
		"fadekey bob --radio air://127.0.0.1:7410 --listen 7411": false,
		"fadekey bob --listen :7411":                             true,
		"fadekey alice --connect bob.example:7411":               true,
		"fadekey record --radio rtltcp://pi:1234":                true,
		"fadekey radios --radio soapy:driver=hackrf":             true,
	} {
		if got := reachesOut(script); (got != "") != want {
			t.Errorf("%s: found %q", script, got)
		}
	}
}

// reservePorts makes pages with servers take turns, even across runs of this test, and makes sure
// that their nodes will find no stranger at the default ports or at those that the script names.
func reservePorts(t *testing.T, script string) {
	lock, err := os.OpenFile(filepath.Join(os.TempDir(), fmt.Sprintf("fadekey-manual-%d.lock", os.Getuid())), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = lock.Close() })
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		t.Fatal(err)
	}
	for _, m := range namedPort.FindAllStringSubmatch(script+" localhost:7410 localhost:7411", -1) {
		l, err := net.Listen("tcp", "127.0.0.1:"+m[1])
		// The last page's servers have been killed, but may not have gone yet.
		for tries := 0; err != nil && tries < 100; tries++ {
			time.Sleep(50 * time.Millisecond)
			l, err = net.Listen("tcp", "127.0.0.1:"+m[1])
		}
		if err != nil {
			t.Fatalf("the page needs a free port: %v", err)
		}
		_ = l.Close()
	}
}

// run returns what the page's commands print, and ends whatever they leave running.
func (p page) run(t *testing.T) (string, error) {
	script := p.script(t)
	if script == "" {
		return "", nil
	}
	if beyond := reachesOut(script); beyond != "" {
		return "", fmt.Errorf("not run, since %q reaches beyond loopback; put <!-- needs: ... --> before its block", beyond)
	}
	if !p.writesSamples(t) {
		script = "fadekey samples >/dev/null || exit\n" + script
	}
	if networked.MatchString(script) {
		reservePorts(t, script)
	}
	out, err := os.Create(filepath.Join(t.TempDir(), "output"))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = out.Close() }()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, "bash", "-c", prologue+script+epilogue)
	cmd.Dir, cmd.Stdout, cmd.Stderr = t.TempDir(), out, out
	cmd.Env = append(os.Environ(), "HOME="+t.TempDir(), "PATH="+filepath.Dir(binary)+":"+os.Getenv("PATH"))
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	err = cmd.Wait()
	// The group is bash's own. Its ports are free once the last member has gone.
	for tries := 0; tries < 20 && syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) == nil; tries++ {
		time.Sleep(50 * time.Millisecond)
	}
	return read(t, out.Name()), err
}

func TestCommands(t *testing.T) {
	eachPage(t, func(t *testing.T, p page) {
		if out, err := p.run(t); err != nil {
			t.Errorf("%v\n%s", err, out[max(0, len(out)-3000):])
		} else {
			t.Log(out)
		}
	})
}

func TestAStaleCommandIsCaught(t *testing.T) {
	for commands, want := range map[string]string{
		"true\nfalse\ntrue":       "line 3: exit status 1, want 0",
		"false && true":           "line 2: exit status 1, want 0",
		"false | cat":             "line 2: exit status 1, want 0",
		"true  # exit 3":          "line 2: exit status 0, want 3",
		"cat <<E\ntext\nE\nfalse": "line 5: exit status 1, want 0",
		"(exit 2) &":              "line 2: exit status 2, want 0",
	} {
		p := parsePage("", "```sh\n"+commands+"\n```")
		out, err := exec.Command("bash", "-c", prologue+p.script(t)+epilogue).CombinedOutput()
		if err == nil || !strings.Contains(string(out), want) {
			t.Errorf("%q gave %v and %q, want %q", commands, err, out, want)
		}
	}
	if checkFlags([]string{"alice", "--no-such-flag"}) == nil || checkTargets("test:", []string{"tset"}) == nil || checkPaths([]string{"./nowhere"}) == nil {
		t.Error("a wrong flag, target or path passed")
	}
}
