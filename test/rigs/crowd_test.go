//go:build rigs && linux

package rigs

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/frame"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/pause"
)

const crowded = 5 * time.Minute // for a device to finish in, on a busy machine

// server enrols devices d0, d1 and so on, and starts their Bob on simulated air.
func (r *rig) server(devices int) (bob *process, address string, visit func(device int) *process) {
	for i := range devices {
		r.fadekey("enroll --id d%d --puf sim:%[1]d --store d%[1]d.db --server-store bob.db", i).exits(soon, 0, "")
	}
	uri := r.air("").uri
	bob = r.fadekey("bob --radio %s %s --listen 127.0.0.1:0 --store bob.db --continuous --out run", uri, brisk)
	address = bob.says(`listening on (\S+)\n`)
	return bob, address, func(device int) *process {
		return r.fadekey("alice --radio %s %s --connect %s --store d%d.db --puf sim:%[4]d", uri, brisk, address, device)
	}
}

func TestEightDevicesAtOnce(t *testing.T) {
	t.Parallel()
	bob, _, visit := newRig(t).server(8)
	var devices []*process
	began := time.Now()
	for i := range 8 {
		devices = append(devices, visit(i))
	}
	for _, device := range devices {
		device.exits(crowded, 0, "authenticated in full")
	}
	t.Logf("all had finished after %v; Bob peaked at %d MB", time.Since(began).Round(time.Second), bob.peakMB())
}

// Sixteen peers on Alice's own address misbehave, and come back whenever Bob hangs up.
func TestBobServesThroughACrowd(t *testing.T) {
	t.Parallel()
	bob, address, visit := newRig(t).server(1)
	ctx, stop := context.WithTimeout(t.Context(), 2*crowded)
	var peers sync.WaitGroup
	defer peers.Wait()
	defer stop()
	reached := make([]atomic.Int64, len(misbehaviours))
	misbehave := func(which int) {
		raw, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		if err != nil {
			return
		}
		defer func() { _ = raw.Close() }()
		defer context.AfterFunc(ctx, func() { _ = raw.Close() })()
		if p := (&peer{ctx: ctx, raw: raw}); which == 0 || p.greet() {
			reached[which].Add(1)
			misbehaviours[which](p)
		}
	}
	// In the crowd these lose their places early. Alone, they get as far as they can.
	misbehave(len(misbehaviours) - 2)
	misbehave(len(misbehaviours) - 1)
	for i := range 16 {
		peers.Go(func() {
			for pause.For(ctx, 50*time.Millisecond) == nil {
				misbehave(i % len(misbehaviours))
			}
		})
	}
	time.Sleep(5 * time.Second)
	for _, how := range []string{"in full", ""} {
		began := time.Now()
		visit(0).exits(crowded, 0, "authenticated "+how)
		t.Logf("Alice was served in %v", time.Since(began).Round(time.Second))
	}
	for i := range reached {
		if reached[i].Load() == 0 {
			t.Errorf("misbehaviour %d never got in", i)
		}
	}
	peak := bob.peakMB()
	if t.Logf("Bob peaked at %d MB", peak); peak >= 150 {
		t.Error("that is too much")
	}
	stop()
	bob.signal(syscall.SIGINT)
	if said := bob.exits(soon, 0, "").stderr.String(); strings.Contains(said, "internal error") || !strings.Contains(said, "no channel key") {
		t.Errorf("a peer reached a fault, or none got through a key agreement:\n%s", said)
	}
}

func (p *process) peakMB() int {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	p.rig.must(err)
	kB, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]))
	p.rig.must(err)
	return kB * 1024 / 1e6
}

// The kinds of frame on the link, and the largest message of a peer that was never heard.
const (
	kindHello, kindControl, kindMessage frame.Kind = 1, 2, 3

	largest = 64 << 10
)

// A peer speaks the link's protocol by hand, and has no radio.
type peer struct {
	ctx  context.Context
	raw  net.Conn
	conn *frame.Conn
	seq  string // of the batch that Bob last opened
}

var misbehaviours = []func(*peer){
	(*peer).idle, // without even a greeting
	(*peer).idle,
	func(p *peer) { // holds the radio
		for ok := p.step("f") && p.control(`{"op":"probe","count":65536}`); ok; {
			ok = p.control(`{"op":"sync","seq":` + p.seq + `}`)
		}
	},
	func(p *peer) { // stalls in the middle of a frame, while it has the radio
		if p.step("f") && p.control(`{"op":"probe","count":65536}`) {
			_, _ = p.raw.Write([]byte{byte(kindControl), 0, 0, 1, 0, '{'})
			p.idle()
		}
	},
	func(p *peer) { // walks for ever
		for p.step("p") && p.emptyBatch() {
		}
	},
	func(p *peer) { // resumes with the largest message
		if p.step("r") && p.emptyBatch() {
			_ = p.Send(p.ctx, append([]byte{1, 0x20, 1}, make([]byte, largest-3)...))
			p.idle()
		}
	},
	func(p *peer) { p.agree(1 << 16) },
	func(p *peer) { p.agree(2) },
}

// agree offers batch after batch of probes that Bob never heard.
func (p *peer) agree(batches int) {
	side, err := party.NewAlice(config.Default().Key, rand.NewChaCha8([32]byte{}), new(ledger.Memory))
	if err != nil || !p.step("f") {
		return
	}
	for i := range batches {
		if !p.emptyBatch() || side.Batch(p.ctx, p, claimed()[i%2]) != nil {
			return
		}
	}
	if p.conn.Send(p.ctx, kindControl, []byte(`{"op":"finish"}`)) == nil {
		_, _, _ = side.Finish(p.ctx, p)
	}
}

// claimed are traces whose consecutive numbers take a few bytes to offer, up to the most that Bob parses.
var claimed = sync.OnceValue(func() (traces [2]*csi.Trace) {
	level := []float64{-50}
	for i, probes := range []int{500, 1 << 14} {
		traces[i] = &csi.Trace{Layout: csi.Layout{Fields: csi.HasSeq, RSSIs: 1}}
		for seq := range int64(probes) {
			traces[i].Probes = append(traces[i].Probes, csi.Probe{Seq: seq, RSSI: level})
		}
	}
	return traces
})

// greet repeats Bob's settings to him, and waits to be let in.
func (p *peer) greet() bool {
	var err error
	if p.conn, err = frame.Open(p.ctx, p.raw, frame.Protocol{Name: "fadekey link", Version: 2}, crowded); err != nil {
		return false
	}
	hello, err := p.Receive(p.ctx)
	if err != nil || p.conn.Send(p.ctx, kindHello, bytes.Replace(hello, []byte(`"bob"`), []byte(`"alice"`), 1)) != nil || !p.awaitReady() {
		return false
	}
	_, err = p.Receive(p.ctx) // his terms
	return err == nil
}

func (p *peer) idle() { _, _ = io.Copy(io.Discard, p.raw) }

func (p *peer) step(letter string) bool { return p.Send(p.ctx, []byte(letter)) == nil }

func (p *peer) control(text string) bool {
	return p.conn.Send(p.ctx, kindControl, []byte(text)) == nil && p.awaitReady()
}

func (p *peer) emptyBatch() bool {
	return p.control(`{"op":"probe","count":65536}`) && p.control(`{"op":"stop","count":65536}`)
}

func (p *peer) awaitReady() bool {
	for {
		answer, err := p.Receive(p.ctx)
		var c struct {
			Op  string
			Seq json.Number
		}
		if err != nil || json.Unmarshal(answer, &c) != nil {
			return false
		} else if c.Op != "wait" {
			p.seq = cmp.Or(c.Seq.String(), "0")
			return true
		}
	}
}

func (p *peer) Send(ctx context.Context, message []byte) error {
	return p.conn.Send(ctx, kindMessage, message)
}

func (p *peer) Receive(ctx context.Context) ([]byte, error) {
	_, message, err := p.conn.Receive(ctx, nil, 1<<24)
	return message, err
}
