package demo

import (
	"context"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/rehearsal"
	"github.com/fadekey/fadekey/internal/experiments/walkstudy"
	"github.com/fadekey/fadekey/internal/live/enroll"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/view/report"
	"github.com/fadekey/fadekey/protocol/puf"
)

const demoEarlyData = "temperature 21.5"

// A link is the simulated link between the demo's two nodes.
type link interface {
	// Agree returns both sides' results of a full key agreement.
	Agree(ctx context.Context) (alice, bob protocol.ChannelKey, err error)
	// Fresh probes the channel again, for a resumption.
	Fresh(ctx context.Context) (protocol.Sketcher, protocol.Recoverer, error)
}

// An Authentication is how far the demo got.
type Authentication struct {
	Enrolled        bool          `json:"enrolled"`
	PUFBits         int           `json:"puf_bits"`
	Proximity       bool          `json:"proximity"`
	Authenticated   bool          `json:"authenticated"`
	Resumed         bool          `json:"resumed"`
	EarlyBytes      int           `json:"early_bytes"`
	ImpostorRefused bool          `json:"impostor_refused"`
	Steps           []report.Step `json:"auth_steps"`
}

type demo struct {
	Authentication
	cfg     config.Config
	channel link
	chip    puf.PUF
	pair    rehearsal.Pair
}

// authenticate enrols a simulated chip, checks Bob's proximity, authenticates, resumes with early data, and
// lets a thief try a copy of the device's store on another chip. Everything follows from sim.seed.
// A refusal is no error: it is a step that is not OK, and without a session it is the last.
func authenticate(ctx context.Context, cfg config.Config, channel link) (Authentication, error) {
	d := &demo{cfg: cfg, channel: channel}
	if err := d.enroll(ctx); err != nil || !d.Enrolled {
		return d.Authentication, err
	}
	if err := d.walk(ctx); err != nil || !d.Proximity {
		return d.Authentication, err
	}
	alice, bob, err := channel.Agree(ctx)
	if err != nil {
		return d.Authentication, err
	}
	if err := d.authenticate(ctx, alice, bob); err != nil || !d.Authenticated {
		return d.Authentication, err
	}
	if err := d.resume(ctx); err != nil {
		return d.Authentication, err
	}
	err = d.impostor(ctx, alice, bob)
	return d.Authentication, err
}

func (d *demo) stepf(name string, ok bool, format string, args ...any) bool {
	d.Steps = append(d.Steps, report.Step{Name: name, OK: ok, Detail: fmt.Sprintf(format, args...)})
	return ok
}

// refused records a refusal as a step, and passes on any other error.
func (d *demo) refused(name string, err error) error {
	if !auth.Refused(err) {
		return err
	}
	d.stepf(name, false, "refused: %v", err)
	return nil
}

func (d *demo) simulatedChip(number uint64) (puf.PUF, error) {
	return puf.Open(fmt.Sprint("sim:", 2*d.cfg.Sim.Seed+number), 0)
}

func (d *demo) enroll(ctx context.Context) (err error) {
	if d.chip, err = d.simulatedChip(0); err != nil {
		return err
	}
	e, err := enroll.MeasurePUF(ctx, d.cfg.Auth, d.chip)
	verdict, err := enroll.Judge(e, err)
	if err != nil {
		return err
	}
	if d.PUFBits = verdict.SecretBits; verdict.Refusal != nil {
		d.stepf("enrolment", false, "refused: %s", *verdict.Refusal)
		return nil
	}
	d.pair, err = rehearsal.NewPair(d.cfg.Auth, rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, "demo ", d.cfg.Sim.Seed))), e)
	d.Enrolled = d.stepf("enrolment", err == nil, "simulated SRAM PUF, %d bits left after helper data", d.PUFBits)
	return err
}

// walk gives Bob a second chance, as a user would: the test refuses him now and then by design.
func (d *demo) walk(ctx context.Context) error {
	cfg := d.cfg
	for _, which := range []string{"", "second walk: "} {
		result, err := walkstudy.Simulate(ctx, cfg, nil)
		if err != nil {
			return err
		}
		if d.Proximity = d.stepf("proximity", result.Accepted, "%s%s", which, result); d.Proximity {
			break
		}
		cfg.Sim.Seed ^= 1 << 40
	}
	return nil
}

func boot(ctx context.Context, p rehearsal.Pair, chip puf.PUF) (*rehearsal.Meeting, error) {
	reading, err := chip.Read(ctx)
	if err != nil {
		return nil, err
	}
	return p.Meet(reading)
}

func (d *demo) authenticate(ctx context.Context, alice, bob protocol.ChannelKey) error {
	m, err := boot(ctx, d.pair, d.chip)
	if err == nil {
		err = m.Authenticate(alice, bob)
	}
	if err != nil {
		return d.refused("authentication", err)
	}
	d.Authenticated = d.stepf("authentication", m.Agreed(), "mutual, in %d messages of %d bytes in all", m.Messages, m.Bytes)
	return nil
}

func (d *demo) resume(ctx context.Context) error {
	sketcher, recoverer, err := d.channel.Fresh(ctx)
	if err != nil {
		return err
	}
	m, err := boot(ctx, d.pair, d.chip)
	if err == nil {
		err = m.Resume(sketcher, recoverer, []byte(demoEarlyData))
	}
	if err != nil {
		return d.refused("resumption", err)
	}
	session := m.Bob.Session()
	d.EarlyBytes = len(session.Early)
	d.Resumed = d.stepf("resumption", m.Agreed(), "0-RTT, %d secret bits from fresh probes; Bob read %q", session.SecretBits, session.Early)
	return nil
}

// impostor gives the thief all but the chip: Alice's store, and even her channel key.
func (d *demo) impostor(ctx context.Context, alice, bob protocol.ChannelKey) error {
	chip, err := d.simulatedChip(1)
	if err != nil {
		return err
	}
	m, err := boot(ctx, rehearsal.Pair{Env: d.pair.Env, Wallet: d.pair.Wallet.Clone(), Registry: d.pair.Registry}, chip)
	if err != nil {
		return err
	}
	switch err := m.Authenticate(alice, bob); {
	case err == nil:
		d.stepf("impostor", false, "accepted, with Alice's store on another chip")
	case auth.Refused(err):
		d.ImpostorRefused = d.stepf("impostor", m.Bob.Session() == nil, "refused, with Alice's store on another chip: %v", err)
	default:
		return err
	}
	return nil
}
