package samples

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/csi/format"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/experiments/simulation"
	"github.com/fadekey/fadekey/protocol/puf"
)

// walking is the default scenario, probed seldom enough that a small file holds a key.
func walking(seed uint64, probes int) config.Config {
	cfg := config.Default()
	cfg.Sim.Seed, cfg.Probing.Probes, cfg.Probing.Period = seed, probes, config.Duration(50*time.Millisecond)
	return cfg
}

// sides returns what each node received. Eve stands near Bob, and keeps what he hears: Alice's probes.
func sides(b *simulation.Batch) map[string]*csi.Trace {
	eve := &csi.Trace{Layout: b.Eve.Layout}
	for _, p := range b.Eve.Probes {
		if p.From == csi.Alice {
			eve.Probes = append(eve.Probes, p)
		}
	}
	return map[string]*csi.Trace{"alice": b.Alice, "bob": b.Bob, "eve": eve}
}

func writeRSSI(ctx context.Context, dir string) error {
	const lateSeconds = 5
	batch, err := simulation.Probe(ctx, walking(1, 1500))
	if err != nil {
		return err
	}
	for side, trace := range sides(batch) {
		t := newTable("seq,time,rssi")
		for _, p := range trace.Probes {
			t.rowf("%d,%.4f,%.1f", p.Seq, p.Time, p.RSSI[0])
		}
		if err := t.save(dir, side+".csv"); err != nil {
			return err
		}
	}
	late := newTable("time,rssi")
	for _, p := range batch.Bob.Probes {
		late.rowf("%.4f,%.1f", p.Time+lateSeconds, p.RSSI[0])
	}
	return late.save(dir, "bob-late.csv")
}

// writeCSI writes the IQ of a run, and the probes that were found in it.
func writeCSI(ctx context.Context, dir string) error {
	cfg := walking(2, 300)
	air, err := simulation.New(cfg, simulation.Options{IQDir: dir})
	if err != nil {
		return err
	}
	batch, err := air.Probe(ctx, cfg.Probing.Probes)
	if err = errors.Join(err, air.Close()); err != nil {
		return err
	}
	for side, trace := range sides(batch) {
		part := schema.Part{Reader: trace.Reader(), Meta: schema.Meta{Receiver: side, Simulated: true, RSSIUnit: "dBFS", Notes: Label}}
		if err := format.Write(filepath.Join(dir, side+".npz"), []schema.Part{part}, false); err != nil {
			return err
		}
	}
	return nil
}

func writeChips(ctx context.Context, dir string) error {
	const powerUps = 10
	for name, uri := range map[string]string{"chip-a": "sim:1", "chip-b": "sim:2"} {
		folder := filepath.Join(dir, name)
		chip, err := puf.Open(uri, 0)
		if err == nil {
			err = os.Mkdir(folder, 0o700)
		}
		if err == nil {
			err = os.WriteFile(filepath.Join(folder, "README"), []byte(Label+"\n"), 0o600)
		}
		for i := 0; i < powerUps && err == nil; i++ {
			var cells []byte
			if cells, err = chip.Read(ctx); err == nil {
				err = os.WriteFile(filepath.Join(folder, fmt.Sprintf("%d.bin", i)), cells, 0o600)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// writeRoom surveys and walks a room with the default path loss, so that the walk needs no settings.
func writeRoom(ctx context.Context, dir string) error {
	cfg := walking(3, 0)
	model, room, each := cfg.Proximity.Model(), cfg.Proximity.Room(), cfg.Proximity.Readings
	cfg.Sim.PathLossExponent = model.N
	offsetDB := model.P0 - simulation.MeanRSSI(cfg, 1)

	route := room.Route(cfg.Proximity.Positions, rand.New(rand.NewPCG(cfg.Sim.Seed, 0)))
	var distances []float64
	for _, at := range route {
		distances = append(distances, at.To(room.Bob))
	}
	for metres := 0.5; metres <= 10; metres += 0.5 {
		distances = append(distances, metres)
	}
	readings, err := simulation.RSSIAt(ctx, cfg, distances, each+each/4) // some may be lost
	if err != nil {
		return err
	}
	walk, survey := newTable("x,y,rssi"), newTable("distance,rssi")
	for i, heard := range readings {
		for _, rssi := range heard {
			if i < len(route) {
				walk.rowf("%g,%g,%.1f", route[i].X, route[i].Y, rssi+offsetDB)
			} else {
				survey.rowf("%g,%.1f", distances[i], rssi+offsetDB)
			}
		}
	}
	return errors.Join(walk.save(dir, "walk.csv"), survey.save(dir, "survey.csv"))
}
