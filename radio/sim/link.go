// Package sim is a seeded radio link that simulated radios plug into.
//
// Make a [Link], plug a [Radio] in at each [Place], and use them as any other receiver and
// transmitter. Time is virtual: each radio stands at its own point in it, which Read, Send and
// SkipTo advance, and hears the bursts that were sent before it reads past them. The same seed and
// calls give the same samples, however the reads are cut into blocks.
package sim

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/fadekey/fadekey/internal/dsp/fading"
	"github.com/fadekey/fadekey/internal/finite"
)

// A Place is where a radio stands.
//
// Alice moves, Bob does not, and their channel is the same in both directions. Eve stands near
// Bob, so her channel to Alice resembles his. Between places that do not move relative to each
// other the channel is constant, and as strong as the mean of the others.
type Place uint8

// The places.
const (
	Alice Place = iota
	Bob
	Eve
	places
)

// String returns "alice", "bob" or "eve".
func (p Place) String() string { return [...]string{"alice", "bob", "eve", "unknown"}[min(p, places)] }

// Config describes the medium.
type Config struct {
	Seed               uint64
	CarrierHz          float64 // sets the wavelength; radios may tune around it
	SpeedMPS           float64 // Alice's
	RicianK            float64 // direct over scattered power, linear; 0 is Rayleigh
	DelaySpreadSeconds float64 // RMS; 0 is flat fading
	GainDB             float64 // from sent to received samples, at one metre
	DistanceM          float64 // from Alice to Bob; 0 means one metre
	PathLossExponent   float64
	ShadowingDB        float64 // standard deviation
	ShadowingDistanceM float64 // travel after which the correlation of shadowing is 1/e
	EveDistanceM       float64 // from Bob
	Loss               float64 // probability that a burst does not reach a given receiver
}

// A Link is the medium. It is safe for concurrent use.
type Link struct {
	config Config

	mu      sync.Mutex
	radios  []*Radio
	plugged [places]uint64 // how many radios each place has had, so that each gets its own seed
}

// Labels of the independent parts of a link.
const (
	channelPart = iota
	radioPart
	noisePart
	burstPart
	lossPart
)

// NewLink returns a link with no radios.
func NewLink(c Config) (*Link, error) {
	if !finite.All(c.GainDB) || !finiteAndNotNegative(c.CarrierHz, c.SpeedMPS, c.RicianK, c.DelaySpreadSeconds,
		c.DistanceM, c.PathLossExponent, c.ShadowingDB, c.ShadowingDistanceM, c.EveDistanceM, c.Loss) {
		return nil, errors.New("a simulated link's settings must be finite and, but for its gain, not negative")
	}
	if c.CarrierHz == 0 {
		return nil, errors.New("a simulated link needs a carrier frequency")
	}
	if c.ShadowingDB > 0 && c.ShadowingDistanceM == 0 {
		return nil, errors.New("shadowing needs a distance over which it changes")
	}
	if c.DistanceM == 0 {
		c.DistanceM = 1
	}
	return &Link{config: c}, nil
}

// Plug adds a radio at time 0. A place may hold several.
func (l *Link) Plug(place Place, h Hardware) (*Radio, error) {
	if place >= places {
		return nil, fmt.Errorf("a simulated link has no place %d", place)
	}
	if h.CarrierHz == 0 {
		h.CarrierHz = l.config.CarrierHz
	}
	if err := h.validate(); err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	r := newRadio(l, place, h, fading.Derive(l.config.Seed, radioPart, uint64(place), l.plugged[place]))
	l.plugged[place]++
	l.radios = append(l.radios, r)
	return r, nil
}

func (l *Link) unplug(r *Radio) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.radios = slices.DeleteFunc(l.radios, func(other *Radio) bool { return other == r })
}

// broadcast hands b to every radio but its sender. Each works out what it hears when it reads.
func (l *Link) broadcast(sender *Radio, b *burst) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, r := range l.radios {
		draw := float64(fading.Derive(b.seed, lossPart, r.seed)>>11) / (1 << 53)
		if r != sender && draw >= l.config.Loss {
			r.inbox.add(b)
		}
	}
}

// channel returns a private copy of the channel between two places, or nil if it is constant.
func (l *Link) channel(a, b Place) *fading.Channel {
	if (a == Alice) == (b == Alice) {
		return nil
	}
	c := l.config
	offsetM := 0.0
	if a == Eve || b == Eve {
		offsetM = c.EveDistanceM
	}
	return fading.New(fading.Model{
		Seed: fading.Derive(c.Seed, channelPart), CarrierHz: c.CarrierHz, SpeedMPS: c.SpeedMPS,
		RicianK: c.RicianK, DelaySpreadSeconds: c.DelaySpreadSeconds,
		ShadowingDB: c.ShadowingDB, ShadowingDistanceM: c.ShadowingDistanceM,
	}, offsetM)
}

func (l *Link) meanGainDB() float64 {
	return l.config.GainDB - fading.PathLossDB(l.config.DistanceM, l.config.PathLossExponent)
}

func amplitude(db float64) float64 { return math.Pow(10, db/20) }

func finiteAndNotNegative(values ...float64) bool {
	return finite.All(values...) && slices.Min(values) >= 0
}
