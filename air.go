package fadekey

import (
	"context"
	"sync"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/simulation"
)

// An Air is a simulated radio channel in real time, as "fadekey air" serves it. Its fading follows
// from a seed, so it is for trying things out and holds no secret.
type Air struct {
	URI string // for Config.RadioURI, on both sides

	stop func() error
}

// StartAir serves a channel on a free port of the loopback interface. Give it the same scenario and
// settings as the two sides.
func StartAir(scenario string, settings ...string) (*Air, error) {
	cfg, err := config.Load(scenario, settings...)
	if err != nil {
		return nil, err
	}
	medium, err := simulation.ListenAir(cfg, simulation.AirOptions{Address: "127.0.0.1:0"})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() {
		_, err := medium.Serve(ctx)
		ended <- err
	}()
	return &Air{medium.URI, sync.OnceValue(func() error { cancel(); return <-ended })}, nil
}

// Close stops the channel.
func (a *Air) Close() error { return a.stop() }
