package simulation

import (
	"context"
	"errors"
	"net"

	"golang.org/x/sync/errgroup"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/radio/air"
	"github.com/fadekey/fadekey/radio/sim"
)

// AirOptions say where and how the medium is served to other processes.
type AirOptions struct {
	Address    string // for air:// radios
	RTLAddress string // for rtl_tcp clients; empty for none
	Faults     []air.Fault
	Note       func(string) // may be nil
}

// An Air is the medium of a configuration, in real time.
type Air struct {
	URI, RTLURI string // what to give a node as its radio

	server     *air.Server
	nodes, rtl net.Listener
}

// ListenAir opens the ports. Serve must follow.
func ListenAir(cfg config.Config, o AirOptions) (*Air, error) {
	bob := cfg.Proximity.Room().Bob
	server, err := air.NewServer(air.Options{
		Medium:     Medium(cfg),
		Hardware:   func(place sim.Place) sim.Hardware { return Hardware(cfg, place) },
		Room:       air.Room{BobX: bob.X, BobY: bob.Y, DistanceM: cfg.Sim.Distance, PathLossExponent: cfg.Sim.PathLossExponent},
		Turnaround: cfg.Sim.Gap.Std(), Faults: o.Faults, Note: o.Note,
	})
	if err != nil {
		return nil, err
	}
	a := &Air{server: server}
	if a.nodes, err = net.Listen("tcp", o.Address); err != nil {
		return nil, err
	}
	a.URI = "air://" + a.nodes.Addr().String()
	if o.RTLAddress != "" {
		if a.rtl, err = net.Listen("tcp", o.RTLAddress); err != nil {
			return nil, errors.Join(err, a.nodes.Close())
		}
		a.RTLURI = "rtltcp://" + a.rtl.Addr().String()
	}
	return a, nil
}

// Serve runs until ctx ends, and then closes the ports.
func (a *Air) Serve(ctx context.Context) (air.Stats, error) {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return a.server.Serve(ctx, a.nodes) })
	if a.rtl != nil {
		group.Go(func() error { return a.server.ServeRTLTCP(ctx, a.rtl) })
	}
	err := group.Wait()
	return a.server.Stats(), err
}
