package checkup

import (
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/live/node"
)

// Two carriers of different mean level must not pass for reciprocity.
func TestReciprocity(t *testing.T) {
	for _, want := range []float64{0, 0.9} {
		random := rand.New(rand.NewPCG(1, 2))
		var alice, bob []reading
		for seq := range int64(1000) {
			a, b := reading{Seq: seq}, reading{Seq: seq}
			for bin := range sharedBins {
				mean, x := float64(10+50*(seq%2)), random.NormFloat64()
				a.Amplitudes[bin], b.Amplitudes[bin] = float32(mean+x), float32(mean+want*x+math.Sqrt(1-want*want)*random.NormFloat64())
			}
			if alice = append(alice, a); seq%7 != 0 {
				bob = append(bob, b)
			}
		}
		if got := reciprocity(alice, bob, func(seq int64) float64 { return float64(seq % 2) }); math.Abs(*got-want) > 0.05 {
			t.Errorf("got %.2f, want %.2f", *got, want)
		}
	}
}

func TestInterferenceAndPrivacyOnThePage(t *testing.T) {
	cfg := config.Default()
	cfg.Radio.URI = "soapy:driver=hackrf,serial=100a"
	c := New(node.Bob, cfg)
	o := c.Options(node.Options{})
	for seq := range int64(10) {
		p := csi.Probe{Seq: seq, RSSI: []float64{-20}, CSI: make([]complex128, 52)}
		if p.CSI[0], p.CSI[1] = cmplx.NaN(), cmplx.NaN(); seq < 2 {
			p.Flags = csi.Interfered
		}
		o.OnProbe(&p)
	}
	o.Warn(cfg.Radio.URI + ": 0000000000000000457863c82a5c4f1f has old firmware")
	o.Warn("192.0.2.9:4000 must wait")
	page := strings.Join(c.Page(new(node.Node), errors.New("alice at [2001:db8::1]:5123 stopped: "+cfg.Radio.URI+": stalled")).Rows(), "\n")
	for _, want := range []string{"20.0% of probes", "3.8% of subcarriers", "bob hears another transmitter", "has old firmware", "stalled"} {
		if !strings.Contains(page, want) {
			t.Errorf("no %q in\n%s", want, page)
		}
	}
	for _, secret := range []string{"100a", "457863c8", "192.0.2", "db8"} {
		if strings.Contains(page, secret) {
			t.Errorf("%q is in\n%s", secret, page)
		}
	}
}

func TestAdviceNamesTheCause(t *testing.T) {
	for want, change := range map[string]func(*Page){
		"":                      func(*Page) {},
		"raise alice's":         func(p *Page) { p.Bob.SNRdB, p.Alice.Loss = new(9.0), 0.3 },
		"alice's receiver clip": func(p *Page) { p.Alice.Clipped = 0.3 },
		"USB port":              func(p *Page) { p.Alice.Loss = 0.3 },
		"lower carrier":         func(p *Page) { p.Alice.GapMS, p.Reciprocity = new(20.0), new(0.3) },
		"carry one radio":       func(p *Page) { p.Alice.CoherenceMS, p.SecondsToKey, p.Reciprocity = nil, nil, new(0.1) },
		"one antenna":           func(p *Page) { p.Reciprocity = new(0.1) },
		"check for longer":      func(p *Page) { p.SecondsToKey = nil },
	} {
		good := node.Status{Heard: 400, SNRdB: new(30.0), GapMS: new(4.0), CoherenceMS: new(16.0)}
		p := Page{Alice: &Side{Status: good}, Bob: &Side{Status: good}, Reciprocity: new(0.95), SecondsToKey: new(4.0)}
		change(&p)
		if p.advise(); len(p.Advice) != min(len(want), 1) || !strings.Contains(strings.Join(p.Advice, ""), want) {
			t.Errorf("want %q, got %q", want, p.Advice)
		}
	}
}
