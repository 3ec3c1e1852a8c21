package secure

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/live/party"
	"github.com/fadekey/fadekey/internal/live/walk"
)

// A Run is the life of one authenticated node.
type Run struct {
	Config     config.Config
	Ends       *Ends
	Note, Warn func(string)
	// Node opens the node, lets it follow the plan, and closes it.
	Node func(context.Context, node.Plan) (node.Status, error)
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

func (r *Result) count(o Outcome) {
	if o.Authenticated {
		r.Keys++
	} else {
		r.Refusals++
	}
}

func (r Run) conclude(result Result) Result {
	result.Result, result.Received = result.Key, r.Ends.Received()
	if key := result.Key; result.FullLedger {
		result.RawBits, result.EntropyBits, result.LeakedBits = &key.RawBits, &key.EntropyBits, &key.LeakedBits
	}
	return result
}

// Visit is Alice's one session. With a guide she first tests that Bob is at his place.
func (r Run) Visit(ctx context.Context, guide walk.Guide, noResume bool) (result Result, err error) {
	device, err := Boot(ctx, r.Config)
	if err != nil {
		return result, err
	}
	device.Guide, device.NoResume, device.Ends, device.Note = guide, noResume, r.Ends, r.Note
	if device.Ready() {
		result.Status, err = r.Node(ctx, node.Plan{Script: device.Visit})
	}
	result.Outcome, result.Keys, result.Refusals = device.Outcome, 0, 0
	result.count(device.Outcome)
	return r.conclude(result), cmp.Or(err, device.Close())
}

// Host is Bob's part: one session, or with Ends.Many as many as are wanted, where 0 is no limit.
func (r Run) Host(ctx context.Context, wanted int) (Result, error) {
	result := Result{Outcome: Outcome{Key: party.Result{Refusal: new("no device authenticated")}}}
	server, err := NewServer(r.Config)
	if err != nil {
		return result, err
	}
	ctx, enough := context.WithCancel(ctx)
	defer enough()
	var mu sync.Mutex
	many := r.Ends.Many
	server.Ends, server.Note, server.Warn = r.Ends, r.Note, r.Warn
	server.Accepted = func(o Outcome) {
		if many {
			r.Note(fmt.Sprintf("%s; key %s", o.Describe(), *o.Key.Fingerprint))
		}
	}
	server.Done = func(peer string, o Outcome) {
		mu.Lock()
		defer mu.Unlock()
		if o.Key.Refusal == nil || !many || result.Key.Refusal != nil {
			result.Outcome = o
		}
		if result.count(o); many && o.Key.Refusal != nil {
			r.Note(fmt.Sprintf("refused %s: %s", peer, *o.Key.Refusal))
		} else if many {
			r.Note(fmt.Sprintf("%q left, having sent %d bytes", *o.Device, o.ReceivedBytes))
		}
		if many && result.Keys == wanted && o.Authenticated {
			enough()
		}
	}
	status, err := r.Node(ctx, node.Plan{Continuous: many, Script: server.Host})
	status.Keys, status.Refusals = result.Keys, result.Refusals
	result.Status = status
	return r.conclude(result), err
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
