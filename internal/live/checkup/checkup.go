// Package checkup is the check that two nodes run together, and the page that it ends in.
//
// They probe as for a key, throw the key away, and then show each other what they measured, which no
// other run ever does. So each first makes sure that the other is running a check too.
package checkup

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/version"
)

const (
	greeting = "fadekey check 1"

	sharedProbes = 400 // the latest, for the reciprocity; they must fit in one message
	sharedBins   = 7   // subcarriers of each
	mostRemarks  = 8
	longestText  = 400 // runes
)

// A Side is what one node measured.
type Side struct {
	node.Status
	Program    string   `json:"program"`
	Radio      string   `json:"radio"`      // with its library and firmware
	LevelDBFS  *float64 `json:"level_dbfs"` // mean of the pilots
	OffsetHz   *float64 `json:"offset_hz"`  // of the other's carrier, after any trim
	Clipped    float64  `json:"clipped"`    // share of the probes
	Interfered float64  `json:"interfered"` // share of the probes that another signal covered
	Hit        float64  `json:"hit"`        // share of the subcarriers that one spoiled in the rest
	Remarks    []string `json:"remarks"`    // its driver's warnings
}

// An account is what one side tells the other.
type account struct {
	Side     Side      `json:"side"`
	Readings []reading `json:"readings"`
	// Alice's ledger, before its margin.
	EarnedBits int `json:"earned_bits"`
	NeededBits int `json:"needed_bits"`
}

type reading struct {
	Seq        int64               `json:"seq"`
	Amplitudes [sharedBins]float32 `json:"amplitudes"` // 0 where there is none
}

// A Check is one node's part. Give its Options to the node, and its Script to the node's plan.
type Check struct {
	role node.Role
	cfg  config.Config

	mu               sync.Mutex
	ours, theirs     *account
	started          bool
	heard            float64
	power, offsetHz  float64 // sums over the probes
	clipped, covered float64
	bins, spoiled    float64
}

// New prepares a check with the settings that a key would be made with.
func New(role node.Role, cfg config.Config) *Check {
	program := fmt.Sprintf("fadekey %s on %s/%s, %d cores", version.String(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	return &Check{role: role, cfg: cfg, ours: &account{Side: Side{Program: program, Remarks: []string{}}}}
}

// Options returns o, changed so that the check sees the probes and warnings and nothing is saved.
func (c *Check) Options(o node.Options) node.Options {
	o.OutDir, o.KeyDir, o.RecordIQ, o.HoldKeys = "", "", false, true
	o.OnProbe, o.Warn = node.Also(o.OnProbe, c.hear), node.Also(o.Warn, c.remark)
	return o
}

func (c *Check) hear(p *csi.Probe) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.heard, c.offsetHz = c.heard+1, c.offsetHz+p.CFOHz; len(p.RSSI) > 0 {
		c.power += math.Pow(10, p.RSSI[0]/10)
	}
	if p.Flags&csi.Clipped != 0 {
		c.clipped++
	}
	if p.Flags&csi.Interfered != 0 {
		c.covered++
		return
	}
	for _, v := range p.CSI {
		if c.bins++; cmplx.IsNaN(v) {
			c.spoiled++
		}
	}
	r := reading{Seq: p.Seq}
	for i := range min(sharedBins, len(p.CSI)) {
		if v := p.CSI[i*len(p.CSI)/sharedBins]; !cmplx.IsNaN(v) {
			r.Amplitudes[i] = float32(cmplx.Abs(v))
		}
	}
	c.ours.Readings = append(c.ours.Readings[max(len(c.ours.Readings)+1-sharedProbes, 0):], r)
}

// remark keeps the warnings of the radio's driver. The others may name a peer, and the page says it all.
func (c *Check) remark(text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, uri := range []string{c.cfg.Radio.URI, c.cfg.Radio.TXURI} {
		if rest, ok := strings.CutPrefix(text, uri+": "); ok && uri != "" && len(c.ours.Side.Remarks) < mostRemarks {
			c.ours.Side.Remarks = append(c.ours.Side.Remarks, c.anonymous(rest))
			return
		}
	}
}

// private matches serial numbers, and addresses with their ports.
var private = regexp.MustCompile(`(?i)serial=[^\s,:]*|\b[0-9a-f]{12,}\b|(\[[^\]]*\]|[\w.-]+):\d{2,5}\b|\b\d+(\.\d+){3}\b`)

func (c *Check) anonymous(text string) string {
	for _, uri := range []string{c.cfg.Radio.URI, c.cfg.Radio.TXURI} {
		if uri != "" {
			text = strings.ReplaceAll(text, uri, "the radio")
		}
	}
	return oneLine(private.ReplaceAllString(text, "…"))
}

func oneLine(text string) string {
	return fmt.Sprintf("%.*s", longestText, strings.Join(strings.Fields(text), " "))
}

// Script returns what each side runs on its session.
func (c *Check) Script(n *node.Node) func(context.Context, *node.Session) error {
	return func(ctx context.Context, s *node.Session) error {
		if err := c.greet(ctx, s); err != nil {
			return err
		}
		a, err := s.Agree(ctx)
		if err != nil {
			return err
		}
		ours := c.conclude(n)
		ours.EarnedBits, ours.NeededBits = a.EntropyBits-a.LeakedBits, c.cfg.Probing.KeyBits+a.MarginBits
		message, err := json.Marshal(ours)
		if err != nil {
			return err
		}
		if message, err = swap(ctx, s, message); err != nil {
			return err
		}
		theirs := new(account)
		if json.Unmarshal(message, theirs) != nil {
			return fmt.Errorf("%s sent a malformed message", s.Peer())
		}
		side := &theirs.Side
		side.Program, side.Radio, side.Remarks = oneLine(side.Program), oneLine(side.Radio), side.Remarks[:min(len(side.Remarks), mostRemarks)]
		for i, text := range side.Remarks {
			side.Remarks[i] = oneLine(text)
		}
		c.theirs = theirs
		return nil
	}
}

// greet lets one peer through, and only one that is running a check.
func (c *Check) greet(ctx context.Context, s *node.Session) error {
	theirs, err := swap(ctx, s, []byte(greeting))
	if err == nil && string(theirs) != greeting {
		err = fmt.Errorf("%s sent another greeting", s.Peer())
	}
	if err != nil {
		return fmt.Errorf("%w: both sides must run 'fadekey check'", err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.started {
		return errors.New("a check is under way with another peer")
	}
	c.started = true
	return nil
}

// swap exchanges one message, Alice's first.
func swap(ctx context.Context, s *node.Session, ours []byte) (theirs []byte, err error) {
	if s.Role() == node.Alice {
		if err := s.Send(ctx, ours); err != nil {
			return nil, err
		}
		return s.Receive(ctx)
	}
	if theirs, err = s.Receive(ctx); err != nil {
		return nil, err
	}
	return theirs, s.Send(ctx, ours)
}

func (c *Check) conclude(n *node.Node) *account {
	status := n.Status()
	c.mu.Lock()
	defer c.mu.Unlock()
	side := &c.ours.Side
	side.Status, side.Radio = status, c.anonymous(n.Software())
	side.Keys, side.Refusals = 0, 0 // none is kept
	if c.heard > 0 && c.power > 0 {
		side.LevelDBFS, side.OffsetHz = new(10*math.Log10(c.power/c.heard)), new(c.offsetHz/c.heard)
		side.Clipped, side.Interfered, side.Hit = c.clipped/c.heard, c.covered/c.heard, c.spoiled/max(c.bins, 1)
	}
	return c.ours
}

// Page returns the outcome, as far as the check has come. failure is what ended it early, or nil.
func (c *Check) Page(n *node.Node, failure error) Page {
	p := Page{Version: pageVersion, CarriersHz: c.cfg.CarriersHz(), RateHz: c.cfg.RateHz(), BandwidthHz: float64(c.cfg.Pilot.Bandwidth)}
	accounts := []*account{c.ours, c.theirs}
	if c.theirs == nil {
		c.conclude(n)
	}
	if c.role == node.Bob {
		slices.Reverse(accounts)
	}
	alice, bob := accounts[0], accounts[1]
	if alice != nil {
		p.Alice = &alice.Side
	}
	if bob != nil {
		p.Bob = &bob.Side
	}
	if failure != nil {
		p.Failure = new(c.anonymous(failure.Error()))
	} else if alice != nil && bob != nil {
		p.Reciprocity = reciprocity(alice.Readings, bob.Readings, c.cfg.CarrierHz)
		if p.SecretBitsPerSecond = new(0.0); alice.EarnedBits > 0 && alice.Side.Seconds > 0 {
			*p.SecretBitsPerSecond = float64(alice.EarnedBits) / alice.Side.Seconds
			p.SecondsToKey = new(float64(alice.NeededBits) / *p.SecretBitsPerSecond)
		}
	}
	p.advise()
	return p
}
