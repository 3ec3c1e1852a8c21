//go:build rigs && linux

package rigs

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	hackRFA = "soapy:driver=hackrf,serial=100a"
	hackRFB = "soapy:driver=hackrf,serial=100b"
	dongle  = "soapy:driver=rtlsdr"

	// builtVariable names the folder of the stand-ins. Without it, they are built first.
	builtVariable = "RIG_BUILT"
)

// TestMain builds the stand-ins and starts again, since the loader reads its search path only once.
func TestMain(m *testing.M) {
	if os.Getenv(builtVariable) != "" {
		os.Exit(m.Run())
	}
	if err := buildAndRerun(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRerun() error {
	dir, err := os.MkdirTemp("", "fadekey-rigs")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	if err := os.Mkdir(filepath.Join(dir, "modules"), 0o700); err != nil {
		return err
	}
	compile := func(source, library string, flags ...string) []string {
		return append([]string{"g++", "-std=c++17", "-Wall", "-shared", "-fPIC", "-pthread", "testdata/" + source,
			"-Wl,-soname," + filepath.Base(library), "-o", filepath.Join(dir, library)}, flags...)
	}
	var builds errgroup.Group
	for _, args := range [][]string{
		compile("usb.cpp", "libusb-1.0.so.0", "-O2", "-fcx-limited-range"),
		compile("rtlsdr.cpp", "librtlsdr.so.0", "-O2", "-fcx-limited-range"),
		compile("loopback.cpp", "modules/libloopback.so", "-lSoapySDR"),
		compile("duplex.cpp", "modules/libduplex.so", "-O2", "-fcx-limited-range", "-lSoapySDR"),
		compile("old_abi.cpp", "libold.so"),
		{"go", "build", "-o", dir, "github.com/fadekey/fadekey/cmd/fadekey"},
	} {
		builds.Go(func() error {
			if out, err := exec.Command(args[0], args[1:]...).CombinedOutput(); err != nil {
				return fmt.Errorf("%s: %w\n%s(the rigs need the packages in .ci/packages.txt)", strings.Join(args, " "), err, out)
			}
			return nil
		})
	}
	if err := builds.Wait(); err != nil {
		return err
	}
	// Newer distributions give librtlsdr another number.
	if err := os.Symlink("librtlsdr.so.0", filepath.Join(dir, "librtlsdr.so.2")); err != nil {
		return err
	}
	again := exec.Command(os.Args[0], os.Args[1:]...)
	again.Env = append(os.Environ(), builtVariable+"="+dir, "LD_LIBRARY_PATH="+dir, "SOAPY_SDR_PLUGIN_PATH="+filepath.Join(dir, "modules"))
	again.Stdout, again.Stderr = os.Stdout, os.Stderr
	return again.Run()
}

// A rig is a medium of its own, with two HackRFs and an RTL-SDR.
type rig struct {
	testing.TB
	dir string
	env []string
}

// newRig returns a rig for other processes. Such tests can run in parallel.
func newRig(t testing.TB, env ...string) *rig {
	dir := t.TempDir()
	r := &rig{t, dir, append(env, "RIG_DIR="+dir)}
	t.Cleanup(func() {
		for _, name := range []string{"hackrf-a", "hackrf-b"} {
			if r.count(name, "misuse") > 0 {
				t.Errorf("%s was misused:\n%s", name, r.log(name))
			}
		}
	})
	return r
}

// newLocalRig returns a rig that this process can open too.
func newLocalRig(t *testing.T, env ...string) *rig {
	r := newRig(t, env...)
	for _, pair := range r.env {
		key, value, _ := strings.Cut(pair, "=")
		t.Setenv(key, value)
	}
	return r
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) path(name string) string { return filepath.Join(r.dir, name) }

// inject starts a fault of a stand-in, such as "hackrf-a.gone".
func (r *rig) inject(fault string) { r.must(os.WriteFile(r.path(fault), nil, 0o600)) }

func (r *rig) log(device string) string {
	text, _ := os.ReadFile(r.path(device + ".log")) // absent until the first line
	return string(text)
}

func (r *rig) count(device, text string) int { return strings.Count(r.log(device), text) }

// await polls until ready holds.
func (r *rig) await(what string, ready func() bool) {
	r.Helper()
	for end := time.Now().Add(30 * time.Second); !ready(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(end) {
			r.Fatalf("gave up waiting for %s", what)
		}
	}
}

func (r *rig) freePort() string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	r.must(err)
	r.must(l.Close())
	return strconv.Itoa(l.Addr().(*net.TCPAddr).Port)
}

// A process is killed when its test ends.
type process struct {
	rig            *rig
	cmd            *exec.Cmd
	stdout, stderr transcript
	done           chan struct{}
}

type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}

func (r *rig) start(program string, args ...string) *process {
	r.Helper()
	p := &process{rig: r, cmd: exec.CommandContext(r.Context(), program, args...), done: make(chan struct{})}
	p.cmd.Env, p.cmd.Dir = append(os.Environ(), r.env...), r.dir
	p.cmd.Stdout, p.cmd.Stderr = &p.stdout, &p.stderr
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	r.must(p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // the status is read from ProcessState
		close(p.done)
	}()
	r.Cleanup(func() {
		if <-p.done; r.Failed() {
			r.Logf("%s %v: %v\n%s", filepath.Base(program), args, p.cmd.ProcessState, &p.stderr)
		}
	})
	return p
}

// fadekey starts the program with a command line that is split at spaces.
func (r *rig) fadekey(format string, args ...any) *process {
	r.Helper()
	return r.start(filepath.Join(os.Getenv(builtVariable), "fadekey"), strings.Fields(fmt.Sprintf(format, args...))...)
}

// rtlTCP starts the real rtl_tcp, and waits until it has the dongle and is about to listen.
func (r *rig) rtlTCP(port string) *process {
	r.Helper()
	p := r.start("stdbuf", "-oL", "rtl_tcp", "-a", "127.0.0.1", "-p", port)
	r.await("rtl_tcp", func() bool { return strings.Contains(p.stdout.String(), "Use the device argument") })
	time.Sleep(100 * time.Millisecond) // it says so just before it listens
	return p
}

func (p *process) signal(s os.Signal) { p.rig.must(p.cmd.Process.Signal(s)) }

// exits waits for the process, and checks its status and that its standard error has the text.
func (p *process) exits(within time.Duration, status int, text string) *process {
	p.rig.Helper()
	ctx, cancel := context.WithTimeout(p.rig.Context(), within)
	defer cancel()
	select {
	case <-p.done:
	case <-ctx.Done():
		p.rig.Fatalf("%v still runs after %v:\n%s%s", p.cmd.Args[1:], within, &p.stdout, &p.stderr)
	}
	if got := p.cmd.ProcessState.ExitCode(); got != status || !strings.Contains(p.stderr.String(), text) {
		p.rig.Fatalf("%v: status %d, want %d and %q:\n%s%s", p.cmd.Args[1:], got, status, text, &p.stdout, &p.stderr)
	}
	return p
}

// result waits for success and decodes the JSON that was printed.
func (p *process) result(within time.Duration, into any) {
	p.rig.Helper()
	if err := json.Unmarshal([]byte(p.exits(within, 0, "").stdout.String()), into); err != nil {
		p.rig.Fatal(errors.Join(err, errors.New(p.stdout.String())))
	}
}
