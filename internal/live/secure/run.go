package secure

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/pause"
	"github.com/fadekey/fadekey/internal/protocol/auth"
)

// A Run is the life of one authenticated node.
type Run struct {
	Config     config.Config
	Ends       *Ends
	HandOff    *HandOff
	Note, Warn func(string)
	// Node opens the node, lets it work, and closes it.
	Node func(context.Context, func(context.Context, *node.Node) error) (node.Status, error)

	// With Many the run goes on through failures until Wanted sessions have succeeded, where 0 is no limit.
	Many   bool
	Wanted int
}

// A Result is the last visit of a run. A resumption has no ledger to show.
type Result struct {
	party.Result
	node.Status
	Outcome
	RawBits     *int `json:"raw_bits"`
	EntropyBits *int `json:"entropy_bits"`
	LeakedBits  *int `json:"leaked_bits"`
	Received
}

// add counts a visit. Among many, a refusal does not take the place of a session.
func (r *Result) add(o Outcome, many bool) {
	if o.Key.Refusal == nil || !many || r.Key.Refusal != nil {
		r.Outcome = o
	}
	if o.Authenticated {
		r.Keys++
	} else {
		r.Refusals++
	}
}

func (r Run) conclude(result Result, status node.Status) Result {
	status.Keys, status.Refusals = result.Keys, result.Refusals
	result.Status = status
	result.Result, result.Received = result.Key, r.Ends.Received()
	if key := result.Key; result.FullLedger {
		result.RawBits, result.EntropyBits, result.LeakedBits = &key.RawBits, &key.EntropyBits, &key.LeakedBits
	}
	return result
}

// session hands over the key of a new connection, and carries its data.
func (r Run) session(ctx context.Context, c *Conn, in *input) (Outcome, error) {
	err := r.HandOff.give(ctx, c)
	if err != nil {
		c.Abort(err)
		return c.Outcome, err
	}
	if r.Many {
		r.Note(fmt.Sprintf("%s; key %s", c.Describe(), *c.Key.Fingerprint))
	}
	err = r.Ends.carry(ctx, c, in, r.Note)
	return c.Outcome, err
}

// Visit is Alice's part. With Many she rests after each session, and tries again soon after a failure.
func (r Run) Visit(ctx context.Context, d Dialer, rest time.Duration) (Result, error) {
	result := Result{Outcome: Outcome{Key: party.Result{Refusal: new("stopped before the first session")}}}
	d.Config, d.Note = r.Config, r.Note
	status, err := r.Node(ctx, func(ctx context.Context, n *node.Node) error {
		d.Node = n
		for retry := firstRetry; ; {
			o, failure := r.visit(ctx, &d)
			err := o.settle(failure)
			if err == nil {
				result.add(o, r.Many)
			}
			wait := rest
			switch {
			case r.Many && ctx.Err() != nil:
				return nil
			case !r.Many, hopeless(failure), failure == nil && result.Keys == r.Wanted:
				if r.Many && err == nil {
					result.Outcome = o
				}
				return err
			case failure == nil:
				retry = firstRetry
			default:
				wait, retry = retry, min(2*retry, max(rest, longestRetry))
				if backOff, ok := errors.AsType[auth.BackOffError](failure); ok {
					wait = backOff.Wait
				}
				r.Warn(fmt.Sprintf("%v; trying again in %v", failure, wait.Round(time.Second)))
			}
			if pause.For(ctx, wait) != nil {
				return nil
			}
		}
	})
	return r.conclude(result, status), err
}

// The waits after failures in a row double.
const firstRetry, longestRetry = time.Second, 8 * time.Second

// hopeless reports whether only the operator can cure a failure of Alice's.
func hopeless(err error) bool {
	_, atBoot := errors.AsType[bootError](err)
	return atBoot || node.IsLocal(err) || errors.Is(err, node.ErrSettings) || errors.Is(err, auth.ErrExhausted)
}

func (r Run) visit(ctx context.Context, d *Dialer) (Outcome, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	in := newInput(ctx, r.Ends.source)
	conn, o, err := d.Dial(ctx, r.Config.Link.Address, in.early)
	if err != nil {
		return o, err
	}
	if o.EarlyBytes > 0 {
		in.held = nil
	}
	return r.session(ctx, conn, in)
}

// Host is Bob's part.
func (r Run) Host(ctx context.Context) (Result, error) {
	result := Result{Outcome: Outcome{Key: party.Result{Refusal: new("no device authenticated")}}}
	server, err := NewServer(r.Config)
	if err != nil {
		return result, err
	}
	ctx, enough := context.WithCancel(ctx)
	defer enough()
	var mu sync.Mutex
	done := func(peer string, o Outcome) {
		mu.Lock()
		defer mu.Unlock()
		if result.add(o, r.Many); r.Many && o.Key.Refusal != nil {
			r.Note(fmt.Sprintf("refused %s: %s", peer, *o.Key.Refusal))
		} else if r.Many {
			r.Note(fmt.Sprintf("%q left, having sent %d bytes", *o.Device, o.ReceivedBytes))
		}
		if r.Many && result.Keys == r.Wanted && o.Authenticated {
			enough()
		}
	}
	server.Sole, server.Note, server.Refused = !r.Many, r.Note, done
	server.Handle = func(ctx context.Context, c *Conn) error {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		o, err := r.session(ctx, c, newInput(ctx, r.Ends.source))
		if err = o.settle(err); err == nil {
			done(c.link.Peer(), o)
		}
		return err
	}
	status, err := r.Node(ctx, func(ctx context.Context, n *node.Node) error {
		return n.Run(ctx, node.Plan{Continuous: r.Many, Script: server.Host})
	})
	return r.conclude(result, status), err
}

// Describe says who authenticated, and how.
func (o Outcome) Describe() string {
	how := "in full"
	if o.Resumed {
		how = "by resumption"
	} else if o.Emergency {
		how = "in full, with an emergency credential"
	}
	return fmt.Sprintf("%q and %q authenticated %s", *o.Device, *o.Server, how)
}
