package device

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestDutyCycleIsKeptAndUsed(t *testing.T) {
	d, random := DutyCycle{Limit: 0.01}, rand.New(rand.NewPCG(1, 2))
	now := time.Unix(1e9, 0)
	d.Spend(5*time.Millisecond, now)
	now = now.Add(time.Hour) // which saves up next to nothing
	began, on := now, time.Duration(0)
	for now.Sub(began) < 100*time.Second {
		if now = now.Add(time.Millisecond); !now.Before(d.Free()) {
			keyed := time.Duration(4000+random.IntN(2000)) * time.Microsecond
			now, on = now.Add(keyed), on+keyed
			d.Spend(keyed, now)
		}
	}
	if keyed, _ := d.Used(now); on < 990*time.Millisecond || on > 1020*time.Millisecond || keyed != on+5*time.Millisecond {
		t.Errorf("on for %v of 100 s; it counts %v", on, keyed)
	}
}
