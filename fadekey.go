// Package fadekey gives Go programs a connection that is authenticated by a PUF and keyed by radio
// fading. It is shaped like crypto/tls.
//
// [Enroll] a device once. The server then calls [Listen], and the device [Dial], or [NewDialer] for
// many connections. Each handshake probes the radio channel, so it takes seconds; the data then
// travels encrypted over TCP. Without radios, [StartAir] simulates the channel.
//
// The other side may as well be the command "fadekey alice" or "fadekey bob": the stores and the
// wire are the same. What this module exports keeps working in later releases.
package fadekey

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/live/enroll"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/radio/device"
	"github.com/fadekey/fadekey/protocol/puf"
	"github.com/fadekey/fadekey/radio"
)

// ErrRefused is wrapped by the error of an enrolment or a handshake that ran and was refused, and by
// that of a connection whose device was revoked.
var ErrRefused = errors.New("fadekey: refused")

// A Config sets up one side. A field that is set comes before Settings, and those before Scenario.
type Config struct {
	// Scenario is a TOML file, or a name from "fadekey config list". Empty gives the defaults.
	Scenario string
	// Settings are of the form "auth.min_secret_bits=256"; "fadekey config show" lists them.
	Settings []string

	// Store is the file of this side's credentials.
	Store string
	// RadioURI names a built-in radio, such as "soapy:driver=hackrf" or an [Air]'s URI.
	RadioURI string
	// Radio is a radio of your own, which takes the place of RadioURI. It stays yours to close.
	Radio Radio

	// PUF is the device's. The setting auth.puf names a built-in one instead.
	PUF puf.PUF
	// Walk, if set, makes the device test that the server is at its place. It returns when the device
	// stands at its next position, in metres on the map of the [proximity] settings, or io.EOF after
	// the last. Every handshake needs a new route that nobody can predict.
	Walk func(context.Context) (x, y float64, err error)

	// Log, if set, gets notes, warnings and the server's reasons for refusals, from many goroutines.
	Log func(string)
}

// A Radio is tuned and ready, and samples at pilot.bandwidth or faster. To hop it must also be a
// [radio.Tuner].
type Radio interface {
	radio.Receiver
	radio.Transmitter
}

// Enroll measures the device's PUF, and writes its credentials to device.Store and to serverStore,
// which is created if need be. It overwrites neither a device's store nor an ID that is enrolled.
// "fadekey enroll" does the same between two machines.
func Enroll(ctx context.Context, id string, device *Config, serverStore string) error {
	cfg, err := device.load(node.Alice)
	if err != nil {
		return err
	} else if err := auth.CheckID(id); err != nil {
		return err
	} else if serverStore == "" || filepath.Clean(serverStore) == filepath.Clean(cfg.Auth.Store) {
		return errors.New("fadekey: the server needs a store of its own")
	}
	e := enroll.Enroller{Config: cfg.Auth, ID: id, Server: enroll.DefaultServer}
	if device.PUF != nil {
		e.PUF, err = enroll.MeasurePUF(ctx, cfg.Auth, device.PUF)
	} else {
		e.PUF, err = enroll.Measure(ctx, cfg.Auth)
	}
	if verdict, err := enroll.Judge(e.PUF, err); err != nil {
		return err
	} else if verdict.Refusal != nil {
		return fmt.Errorf("%w: %s", ErrRefused, *verdict.Refusal)
	}
	defer clear(e.PUF.Word)
	return marked(e.Local(serverStore))
}

// marked lets callers tell a refusal from a failure.
func marked(err error) error {
	if auth.Refused(err) {
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	return err
}

const ownScheme = "own"

func (c *Config) load(role node.Role) (config.Config, error) {
	if c == nil {
		return config.Config{}, errors.New("fadekey: the Config is nil")
	}
	settings := c.Settings
	if c.Radio != nil { // so that the pilot is fitted to it
		settings = slices.Concat(settings, []string{fmt.Sprintf("radio.rate=%f", c.Radio.Stream().RateHz)})
	}
	cfg, err := config.Load(c.Scenario, settings...)
	cfg.Auth.Store, cfg.Radio.URI = cmp.Or(c.Store, cfg.Auth.Store), cmp.Or(c.RadioURI, cfg.Radio.URI)
	if c.Radio != nil {
		cfg.Radio.URI = ownScheme + ":"
	}
	switch {
	case err != nil:
	case cfg.Auth.Store == "":
		err = errors.New("fadekey: Config.Store is empty")
	case role == node.Alice && c.PUF == nil && cfg.Auth.PUF == "":
		err = errors.New("fadekey: a device needs Config.PUF or the setting auth.puf")
	}
	return cfg, err
}

func (c *Config) logger() func(string) {
	if c.Log == nil {
		return func(string) {}
	}
	return c.Log
}

func (c *Config) open(ctx context.Context, role node.Role, cfg config.Config) (*node.Node, error) {
	if cfg.Radio.URI == "" {
		return nil, errors.New("fadekey: the Config has neither a Radio nor a RadioURI")
	}
	o := node.Options{HoldKeys: true, Note: c.logger(), Warn: c.logger()}
	if own := c.Radio; own != nil {
		o.Drivers = map[string]device.Driver{
			ownScheme: func(context.Context, string, radio.Settings) (radio.Receiver, error) { return borrowed{own}, nil },
		}
	}
	return node.Open(ctx, role, cfg, o)
}

// borrowed is the caller's radio.
type borrowed struct{ Radio }

func (borrowed) Close() error { return nil }

func (b borrowed) Tune(ctx context.Context, carrierHz float64) error {
	if tuner, ok := b.Radio.(radio.Tuner); ok {
		return tuner.Tune(ctx, carrierHz)
	}
	return errors.New("fadekey: probing.hops needs a Config.Radio that is a radio.Tuner")
}
