// Package node runs Alice, Bob or Eve live, each in a process of its own.
//
// A [Node] owns a source of probes and the files that record them. A [Session] is one TCP
// connection between Alice and Bob, over which they probe, agree keys and exchange messages.
// [Node.Run] is the whole life of a node; the parts are there for other orders of work.
//
// The link is one TCP connection: a greeting with a version, then frames of a byte of kind, four of
// length and the payload. Bob drops a connection that does not greet him properly, and goes on
// waiting. The probes that set up the radios take the 2048 numbers below the batch's.
package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/live/setup"
	"github.com/fadekey/fadekey/internal/radio/device"
	"github.com/fadekey/fadekey/internal/radio/serialcsi"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// A Role is the part that a node plays.
type Role string

// The roles.
const (
	Alice Role = "alice" // probes, and connects to Bob
	Bob   Role = "bob"   // answers
	Eve   Role = "eve"   // only listens
)

// Options say what a node saves and whom it tells. Every callback may be nil. They hold up
// the probing, so they must be quick, and they must not call the Node.
type Options struct {
	OutDir   string                   // gets the probes, the settings and each key's transcript
	RecordIQ bool                     // and the samples
	KeyDir   string                   // gets the keys
	OneKey   bool                     // the run ends with its first key, whose files then need no number
	HoldKeys bool                     // Agree saves no key: a script derives its own, for Session.SaveKey
	Stdin    io.Reader                // for the radio file:-
	Drivers  map[string]device.Driver // further radios, by the scheme of their URI
	Force    bool
	Meta     schema.Meta // labels and notes for the dataset

	Note, Warn func(string)
	OnProbe    func(*csi.Probe)                          // each probe that is kept; it must not be changed or held
	OnStatus   func(Status)                              // a few times a second while probing, and after each look at the ledger
	OnKey      func(*Agreement)                          // each key or refusal
	OnLedger   func(party.Result)                        // the account of the key under way, after each batch
	OnSamples  func(samples []complex64, rateHz float64) // each block that is searched for pilots
}

// A Node is one end of an experiment.
type Node struct {
	memory  ledger.Memory
	role    Role
	cfg     config.Config
	options Options
	source  source
	about   description
	files   *files
	meter   meter

	turn   chan struct{} // held while a session uses the source
	next   int64         // the lowest probe number not used yet
	warned map[string]bool

	door  door
	share share
}

// A source measures the channel.
type source interface {
	describe() description
	// lead is Alice's part of a batch and follow is Bob's. Both give their probes to b.keep.
	lead(ctx context.Context, b *batch) error
	follow(ctx context.Context, b *batch) error
	// overhear gives Eve's probes to keep, until ctx ends or there are no more.
	overhear(ctx context.Context, keep func(*csi.Probe) error, idle func()) error
	// rest passes a moment in which nothing is measured, and reports a device that has failed.
	rest(ctx context.Context) error
	Close() error
}

// A description says what a source is.
type description struct {
	Kind      string // "pilots", "serial CSI" or "a stored trace"
	Device    string
	Software  string // with versions, if they are known
	Layout    csi.Layout
	Simulated bool
	NotSecret string // why keys from it are not secret, if they are not
}

// Open opens the radio that cfg names, and the output files.
func Open(ctx context.Context, role Role, cfg config.Config, o Options) (*Node, error) {
	if cfg.Radio.URI == "" {
		return nil, errors.New("no radio: give --radio URI, or radio.uri in the configuration")
	}
	n := &Node{role: role, cfg: cfg, options: o, turn: make(chan struct{}, 1), warned: map[string]bool{}}
	n.meter.report, n.meter.bothWays = o.OnStatus, role == Eve
	n.files = &files{role: role, options: o}
	if err := n.files.check(); err != nil {
		return nil, err
	}
	var err error
	path, isFile := strings.CutPrefix(cfg.Radio.URI, "file:")
	path = strings.TrimPrefix(path, "//")
	// Eve can take samples as they come, from a pipe too. Alice and Bob need a whole trace to play.
	if isFile && (role != Eve || !strings.Contains(path, "?format=") && !iqfile.Recognize(path)) {
		n.source, err = openStored(ctx, n, path)
	} else if serialcsi.IsURI(cfg.Radio.URI) {
		n.source, err = openSerial(ctx, n)
	} else {
		n.source, err = openPilots(ctx, n)
	}
	if err != nil {
		return nil, err
	}
	if p, ok := n.source.(*pilots); ok {
		p.listener.OnSamples, n.files.origin = o.OnSamples, setup.MostProbes
	}
	n.about = n.source.describe()
	if err := n.files.create(n.cfg, n.about, n.source); err != nil {
		return nil, cmp.Or(err, n.Close())
	}
	return n, nil
}

// Close stops the radio and completes the files.
func (n *Node) Close() error { return cmp.Or(n.source.Close(), n.files.close()) }

// Layout describes the probes.
func (n *Node) Layout() csi.Layout { return n.about.Layout }

// Software names the radio with its library and firmware, as far as they are known.
func (n *Node) Software() string { return cmp.Or(n.about.Software, n.about.Kind) }

// Status returns the figures so far.
func (n *Node) Status() Status { return n.meter.status() }

// keep records one probe.
func (n *Node) keep(p *csi.Probe) error {
	n.meter.add(p, n.about.Layout.Fields)
	if n.options.OnProbe != nil {
		n.options.OnProbe(p)
	}
	return n.files.addProbe(p)
}

func (n *Node) notef(format string, args ...any) {
	if n.options.Note != nil {
		n.options.Note(fmt.Sprintf(format, args...))
	}
}

func (n *Node) warn(text string) {
	if n.options.Warn != nil {
		n.options.Warn(text)
	}
}

// warnOnce gives the first warning on each topic, unless text is empty. It needs the turn.
func (n *Node) warnOnce(topic, text string) {
	if text != "" && !n.warned[topic] {
		n.warned[topic] = true
		n.warn(text)
	}
}

// A localError is a failure of this node's own radio or disk, which no other peer would cure.
type localError struct{ error }

func (e localError) Unwrap() error { return e.error }

func local(err error) error {
	if err == nil {
		return nil
	}
	return localError{err}
}

// IsLocal reports whether err is a failure of this node's radio or files, and not of a peer.
func IsLocal(err error) bool {
	_, ok := errors.AsType[localError](err)
	return ok
}
