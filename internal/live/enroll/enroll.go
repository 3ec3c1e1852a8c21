// Package enroll measures a device's PUF and enrols it with a server: on one machine, by a file, or
// over a trusted link.
package enroll

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"time"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/frame"
	"github.com/fadekey/fadekey/internal/outfile"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
	"github.com/fadekey/fadekey/internal/protocol/store"
)

const (
	linkTimeout = 30 * time.Second
	// maxEnrolment bounds a message or a file; the largest emergency set and code need 24 kB.
	maxEnrolment = 1 << 16
)

// DefaultServer is Bob's ID unless he is given one.
const DefaultServer = "bob"

// LiveEnv returns the system's clock and random source with the configured policy.
func LiveEnv(cfg config.Auth) auth.Env {
	return auth.Env{Rand: rand.Reader, Now: time.Now, Policy: cfg.Policy()}
}

// An exchange gives Bob a message and returns his answer.
type exchange func([]byte) ([]byte, error)

// Apply is the device's part of an enrolment.
func Apply(a auth.Applicant, apply, register exchange, save func(*auth.Device) error) error {
	request, err := a.Request()
	if err != nil {
		return err
	}
	offer, err := apply(request)
	if err != nil {
		return err
	}
	reply, device, err := a.Reply(offer)
	if err != nil {
		return err
	}
	defer clear(reply)
	defer device.Erase()
	if err := save(device); err != nil {
		return err
	}
	last, err := register(reply)
	if err != nil {
		return err
	}
	return a.Finish(last)
}

// An Enroller enrols by any of the three ways. The device's side needs ID and PUF; Config.Store is
// the store of whichever side a method runs.
type Enroller struct {
	Config     config.Auth
	ID, Server string
	PUF        *fuzzy.Enrolment
	Force      bool // replace the device's store and the exported file; let Listen enrol any revoked ID
	// Reinstate lists revoked IDs that Import and Listen may enrol again.
	Reinstate []string
}

func (e Enroller) applicant() auth.Applicant {
	return auth.Applicant{Env: LiveEnv(e.Config), ID: e.ID, PUF: e.PUF}
}

func (e Enroller) registrar(path string) (*auth.Registrar, error) {
	registry, err := store.CreateRegistry(path)
	return &auth.Registrar{
		Env: LiveEnv(e.Config), Registry: registry, Server: e.Server, Emergency: e.Config.Emergency,
		Reinstate: func(id string) bool { return slices.Contains(e.Reinstate, id) },
	}, err
}

func (e Enroller) save(d *auth.Device) error { return store.CreateWallet(e.Config.Store, d, e.Force) }

// Local enrols the device with a server whose store is on this machine. The ID may be a revoked one:
// whoever names it here holds the server's store, and the credentials are new.
func (e Enroller) Local(serverStore string) error {
	e.Reinstate = []string{e.ID}
	r, err := e.registrar(serverStore)
	if err != nil {
		return err
	}
	return Apply(e.applicant(), r.Offer, r.Register, e.save)
}

// Export makes the device's store and a file for Import.
func (e Enroller) Export(path string) error {
	file, device, err := e.applicant().Export(e.Server, e.Config.Emergency)
	if err != nil {
		return err
	}
	defer clear(file)
	defer device.Erase()
	// The store is replaced last, and the file appears only if that worked.
	return outfile.Write(path, 0o600, e.Force, func(w io.Writer) error {
		if _, err := w.Write(file); err != nil {
			return err
		}
		return e.save(device)
	})
}

// Import adds the devices of exported files to the server's store, and returns the IDs of those
// added. It goes on after a refusal.
func (e Enroller) Import(paths []string) (ids []string, err error) {
	files := make([][]byte, len(paths))
	for i, path := range paths {
		if files[i], err = readEnrolment(path); err != nil {
			return nil, err
		}
		defer clear(files[i])
	}
	r, err := e.registrar(e.Config.Store)
	if err != nil {
		return nil, err
	}
	var refusals []error
	for i, file := range files {
		switch err := r.Import(file); {
		case err == nil:
			ids = append(ids, r.Device())
		case auth.Refused(err):
			refusals = append(refusals, fmt.Errorf("%s: %w", paths[i], err))
		default:
			return ids, fmt.Errorf("%s: %w", paths[i], err)
		}
	}
	return ids, errors.Join(refusals...)
}

// readEnrolment checks a file before any store is touched.
func readEnrolment(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	file, err := io.ReadAll(io.LimitReader(f, maxEnrolment))
	if err := errors.Join(err, f.Close()); err != nil {
		return nil, err
	}
	scratch := auth.Registrar{Env: auth.Env{Now: time.Now}, Registry: new(store.MemoryRegistry)}
	if err := scratch.Import(file); err != nil {
		return nil, fmt.Errorf("%s: %s", path, err.Error()) // an error of input, not a refusal
	}
	return file, nil
}

// Connect enrols the device with a server that runs Listen. The link must be trusted.
func (e Enroller) Connect(ctx context.Context, address string) error {
	conn, err := (&net.Dialer{Timeout: linkTimeout}).DialContext(ctx, "tcp", address)
	if err != nil {
		return fmt.Errorf("%w; start 'fadekey enroll --listen' on the server first", err)
	}
	return over(ctx, conn, func(l link) error {
		ask := func(msg []byte) ([]byte, error) {
			if err := l.send(ctx, msg); err != nil {
				return nil, err
			}
			return l.receive(ctx)
		}
		return Apply(e.applicant(), ask, ask, e.save)
	})
}

// Listen enrols the first device that connects, and returns its ID. It calls ready with the address.
func (e Enroller) Listen(ctx context.Context, address string, ready func(net.Addr)) (string, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return "", err
	}
	stop := func() { _ = listener.Close() }
	defer stop()
	defer context.AfterFunc(ctx, stop)()
	r, err := e.registrar(e.Config.Store)
	if err != nil {
		return "", err
	}
	if e.Force {
		r.Reinstate = func(string) bool { return true }
	}
	ready(listener.Addr())
	conn, err := listener.Accept()
	if err != nil {
		return "", cmp.Or(ctx.Err(), err)
	}
	stop()
	err = over(ctx, conn, func(l link) error {
		for _, step := range []exchange{r.Offer, r.Register} {
			msg, err := l.receive(ctx)
			if err != nil {
				return err
			}
			answer, err := step(msg)
			if clear(msg); err != nil {
				_ = l.send(ctx, auth.Refusal()) // err says more
				return err
			}
			if err := l.send(ctx, answer); err != nil {
				return err
			}
		}
		return nil
	})
	return r.Device(), err
}

// A link is a trusted connection. Its frames are all of one kind.
type link struct {
	conn *frame.Conn
	peer net.Addr
}

// over runs body on conn, and closes it.
func over(ctx context.Context, conn net.Conn, body func(link) error) (err error) {
	l := link{peer: conn.RemoteAddr()}
	if l.conn, err = frame.Open(ctx, conn, frame.Protocol{Name: "fadekey enrolment", Version: 1}, linkTimeout); err != nil {
		return l.blame(err)
	}
	defer func() { _ = l.conn.Close() }()
	return body(l)
}

func (l link) send(ctx context.Context, msg []byte) error { return l.blame(l.conn.Send(ctx, 1, msg)) }

func (l link) receive(ctx context.Context) ([]byte, error) {
	_, msg, err := l.conn.Receive(ctx, nil, maxEnrolment)
	return msg, l.blame(err)
}

func (l link) blame(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s %w", l.peer, err)
}
