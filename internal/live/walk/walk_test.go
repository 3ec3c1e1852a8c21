package walk

import (
	"context"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/protocol/proximity"
)

func TestReadings(t *testing.T) {
	cfg := config.Proximity{Offset: -30}
	trace := &csi.Trace{
		Layout: csi.Layout{Fields: csi.HasGain, Unusable: []bool{true, false}},
		Probes: []csi.Probe{
			{RSSI: []float64{-10, math.NaN()}, GainDB: 6},
			{RSSI: []float64{math.NaN()}},
			{CSI: []complex128{1000, 6 + 8i}},
		},
	}
	if got := Readings(cfg, trace); !floats.EqualApprox(got, []float64{-46, -10}, 1e-9) {
		t.Errorf("got %v", got)
	}
}

func TestAdmit(t *testing.T) {
	cfg := config.Default().Proximity
	from := func(distance float64, probes int) *csi.Trace {
		return &csi.Trace{Probes: slices.Repeat([]csi.Probe{{RSSI: []float64{cfg.Model().Level(distance)}}}, probes)}
	}
	if err := Admit(cfg, from(100, 0)); err != nil {
		t.Errorf("without a policy: %v", err)
	}
	cfg.MaxDistance = 4
	if err := Admit(cfg, from(3, 20)); err != nil {
		t.Errorf("at 3 m: %v", err)
	}
	for _, trace := range []*csi.Trace{from(10, 20), from(3, 19)} {
		if err := Admit(cfg, trace); !errors.Is(err, ErrDistance) {
			t.Errorf("%d probes of %v dB: %v", len(trace.Probes), trace.Probes[0].RSSI, err)
		}
	}
}

func TestPrompt(t *testing.T) {
	in := strings.NewReader("\r\nhere\n2,5 3\n4, 1\ndone\nuser data")
	next := Prompt(slices.Repeat([]proximity.Point{{X: 1, Y: 2}}, 9), in, io.Discard)
	for _, want := range []proximity.Point{{X: 1, Y: 2}, {X: 2.5, Y: 3}, {X: 4, Y: 1}} {
		if got, err := next(t.Context()); got != want || err != nil {
			t.Fatalf("%v, %v; want %v", got, err, want)
		}
	}
	if _, err := next(t.Context()); !errors.Is(err, io.EOF) || in.Len() != len("user data") {
		t.Errorf("after done: %v, with %d bytes left", err, in.Len())
	}
	if _, err := Prompt(make([]proximity.Point, 1), strings.NewReader(""), io.Discard)(t.Context()); err == nil || errors.Is(err, io.EOF) {
		t.Errorf("closed input: %v", err)
	}
}

func TestWalk(t *testing.T) {
	cfg := config.Default().Proximity
	route := cfg.Room().Route(32, rand.New(rand.NewPCG(1, 1)))
	walk := func(route []proximity.Point, source proximity.Point, perCall int) (Result, error) {
		return Walk(t.Context(), cfg, Follow(route), func(_ context.Context, at proximity.Point) ([]float64, error) {
			return slices.Repeat([]float64{cfg.Model().Level(at.To(source))}, perCall), nil
		})
	}
	bob := cfg.Room().Bob
	if r, err := walk(route, bob, 7); err != nil || r.Err() != nil {
		t.Errorf("Bob over a lossy link: %v, %v", r, err)
	}
	if r, err := walk(route, lair(cfg), 20); err != nil || !errors.Is(r.Err(), proximity.Elsewhere) {
		t.Errorf("impostor: %v, %v", r, err)
	}
	if r, err := walk(slices.Repeat(route[:3], 40), bob, 20); err != nil || !errors.Is(r.Err(), proximity.Inconclusive) {
		t.Errorf("three positions again and again: %v, %v", r, err)
	}
	if _, err := walk(route, bob, 0); err == nil || !strings.Contains(err.Error(), "0 of the 20 readings") {
		t.Errorf("dead link: %v", err)
	}
}

// lair is a place for an impostor: the corner of the room that is farthest from Bob.
func lair(cfg config.Proximity) proximity.Point {
	room := cfg.Room()
	var p proximity.Point
	if room.Bob.X < room.Corner.X/2 {
		p.X = room.Corner.X
	}
	if room.Bob.Y < room.Corner.Y/2 {
		p.Y = room.Corner.Y
	}
	return p
}
