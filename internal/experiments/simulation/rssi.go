package simulation

import (
	"context"
	"fmt"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/dsp/fading"
)

// RSSIAt places Alice at each distance in turn, with fresh fading and shadowing, and returns the
// RSSI of those of her probes that Bob heard. He sets his gain to suit the distance, so that he
// does not clip, and reports on the scale of MeanRSSI.
func RSSIAt(ctx context.Context, cfg config.Config, distancesM []float64, probesEach int) ([][]float64, error) {
	readings := make([][]float64, len(distancesM))
	for i, distance := range distancesM {
		if !(distance > 0) {
			return nil, fmt.Errorf("cannot place Alice at %g m", distance)
		}
		extraDB := MeanRSSI(cfg, distance) - cfg.Sim.Level
		there := cfg
		there.Sim.Seed = fading.Derive(cfg.Sim.Seed, uint64(i))
		there.Sim.Distance, there.Sim.SNR = distance, cfg.Sim.SNR+extraDB
		there.Sim.InterfererLevel -= extraDB // it stays as strong as it was
		there.Probing.Probes = probesEach
		batch, err := once(ctx, there, Options{NoEve: true})
		if err != nil {
			return nil, err
		}
		for _, p := range batch.Bob.Probes {
			readings[i] = append(readings[i], p.RSSI[0]+extraDB)
		}
	}
	return readings, nil
}
