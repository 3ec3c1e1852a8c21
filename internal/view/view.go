// Package view lets the live page and the report follow a node.
package view

import (
	"context"
	"errors"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/view/report"
	"github.com/fadekey/fadekey/internal/view/ui"
)

// An Observer follows one node.
type Observer struct {
	Layout csi.Layout // of the node's probes; to be set before it runs

	role     node.Role
	cfg      config.Config
	recorder *report.Recorder // nil without a report
}

// Observe adds to a node's callbacks the monitor, which may be nil, and if asked a record for the report.
func Observe(role node.Role, cfg config.Config, o *node.Options, monitor *ui.Monitor, record bool) *Observer {
	ob := &Observer{role: role, cfg: cfg}
	if monitor != nil {
		monitor.Follow(o, role, &ob.Layout)
		monitor.Want(map[node.Role]int{node.Alice: cfg.Probing.KeyBits, node.Bob: ledger.MinKeyBits}[role])
	}
	if record {
		ob.recorder = new(report.Recorder)
		ob.recorder.Follow(o)
	}
	return ob
}

// Experiment returns the run as a report shows it, also if it was interrupted or broke off. It is nil
// if nothing was recorded, or the run failed before its first probe.
func (ob *Observer) Experiment(status node.Status, failure error) *report.Experiment {
	if ob.recorder == nil || failure != nil && status.Heard == 0 {
		return nil
	}
	e := &report.Experiment{Title: string(ob.role) + ", live", Config: ob.cfg}
	e.AddNode(ob.recorder, ob.role, ob.Layout, status)
	if errors.Is(failure, context.Canceled) {
		failure = errors.New("interrupted")
	}
	if failure != nil {
		e.Facts = append(e.Facts, report.Fact{Name: "Ended early", Value: failure.Error()})
	}
	return e
}
