//go:build linux

package node

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"

	"github.com/fadekey/fadekey/csi"
)

// board prints ESP32-CSI-Tool lines on a pseudo-terminal, with a clock that began at its own time.
func board(t *testing.T, booted time.Time) (uri string) {
	near, far, err := pty.Open()
	if err != nil {
		t.Skip(err)
	}
	t.Cleanup(func() { _, _ = near.Close(), far.Close() })
	go func() {
		for n := 0; ; n++ {
			_, err := fmt.Fprintf(near, "CSI_DATA,STA,1A:00:00:00:00:01,-%d,11,1,0,0,1,1,0,0,0,0,-95,0,6,0,%d,0,40,0,0,0,128,[%s]\n",
				40+n%9, time.Since(booted).Microseconds(), strings.Repeat(fmt.Sprintf("%d 5 ", n%20), 64))
			if time.Sleep(2 * time.Millisecond); err != nil {
				return
			}
		}
	}()
	return "radio.uri=esp32:" + far.Name()
}

func TestSerialBoardsShareAWindowOfTime(t *testing.T) {
	probe := func(into **csi.Trace) Plan {
		return Plan{Script: func(ctx context.Context, s *Session) (err error) {
			*into, err = s.Probe(ctx, 300)
			return err
		}}
	}
	var a, b *csi.Trace
	address, wait := serve(t, probe(&b), Options{}, board(t, time.Now().Add(-time.Hour)))
	must(0, errors.Join(open(t, Alice, Options{}, board(t, time.Now()), address).Run(t.Context(), probe(&a)), wait()))(t)
	if len(a.Probes) != 300 || len(b.Probes) == 0 || a.Fields.Has(csi.HasSeq) {
		t.Fatalf("Alice has %d probes and Bob %d, with fields %b", len(a.Probes), len(b.Probes), a.Fields)
	}
	if b.Probes[0].Time > a.Probes[299].Time || b.Probes[len(b.Probes)-1].Time < a.Probes[0].Time {
		t.Error("their times do not overlap")
	}
}

func TestHostClockRemovesDriftAndJitter(t *testing.T) {
	var clock hostClock
	for i := range 100_000 {
		sent := 1e9 + float64(i)/100
		got := clock.convert(5+float64(i)/100*(1-50e-6), sent+float64(i*7%10)/500)
		if math.Abs(got-sent) > 1e-3 {
			t.Fatalf("probe %d is out by %.4f s", i, got-sent)
		}
	}
}
