package config

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/configs"
	"github.com/fadekey/fadekey/internal/units"
)

func load(t *testing.T, name string, overrides ...string) Config {
	t.Helper()
	c, err := Load(name, overrides...)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func file(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "c.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestVersion1(t *testing.T) {
	want := Default()
	want.Radio = Radio{URI: "soapy:driver=hackrf", Frequency: 433.92e6, Rate: 8e6, Offset: 2e6, RXGain: "LNA=16,VGA=20", TXGain: "0", DutyCycle: 1}
	want.Pilot.Bandwidth = 1e6
	want.Probing.Period, want.Probing.Hops = 250*millisecond, []units.Hz{433.5e6, 434.3e6}
	want.Link.Address = "[::1]:9000"
	want.Sim.Seed, want.Sim.Speed = 1<<53+1, 3
	if got := load(t, "testdata/version1.toml", "sim.speed_mps = 3"); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestScenariosSurviveMarshalAndGet(t *testing.T) {
	for _, s := range configs.All() {
		c := load(t, s.Name)
		if c.Radio.TXGain != "" || s.Summary == "" {
			t.Errorf("%s transmits as shipped, or has no summary", s.Name)
		}
		text, err := c.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		if back, err := Parse(s.Name, text); err != nil || !reflect.DeepEqual(back, c) {
			t.Errorf("%s came back as %+v, %v", s.Name, back, err)
		}
		copied := Default()
		for _, key := range Keys() {
			value, _ := c.Get(key)
			if err := copied.Set(key, value); err != nil {
				t.Error(err)
			}
		}
		if !reflect.DeepEqual(copied, c) {
			t.Errorf("%s through Get and Set is %+v", s.Name, copied)
		}
	}
	if !reflect.DeepEqual(load(t, "walking"), Default()) {
		t.Error("the walking scenario is not the defaults, as it says")
	}
}

func TestPilotFitsTheRate(t *testing.T) {
	if slow, fast := load(t, "", "radio.rate=2M"), load(t, "", "radio.rate=20M"); slow.Pilot.Bandwidth != 2e6 ||
		slow.Radio.Offset != 0 || fast.Pilot != defaultPilot() || fast.Radio.Offset != 4e6 {
		t.Errorf("the pilots are %v at %v and %v at %v", slow.Pilot, slow.Radio.Offset, fast.Pilot, fast.Radio.Offset)
	}
}

func TestSetLeavesCopiesAlone(t *testing.T) {
	a := load(t, "hackrf-868")
	b := a
	if err := b.Set("probing.hops", `["1G", 2e9]`); err != nil {
		t.Fatal(err)
	}
	if a.CarrierHz(0) != 864e6 || b.CarrierHz(3) != 2e9 {
		t.Errorf("hops are %v and %v", a.Probing.Hops, b.Probing.Hops)
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"[sim]\n\nsnr = 3":                               `:3: unknown key "sim.snr"; did you mean sim.snr_db?`,
		"\n[simulation]":                                 `:2: unknown key "simulation"; the sections are radio,`,
		"seed = 3":                                       `:1: unknown key "seed"; did you mean sim.seed?`,
		"sim = {loss = 0, colour = 1}":                   `:1: unknown key "sim.colour"; [sim] has seed,`,
		"[sim]\nloss = nan":                              `:2: sim.loss: "NaN" is not a number`,
		"[sim]\nloss = 20":                               `:2: sim.loss is 20; it must be from 0 to 1`,
		"[sim]\nloss = [0]":                              `:2: sim.loss takes one value`,
		"[sim]\nseed = -1":                               `:2: sim.seed: -1 is out of range`,
		"[sim]\nseed = 1\nseed = 2":                      `:3: not valid TOML`,
		"[probing]\nperiod = 5":                          `:2: probing.period: "5" is not a duration`,
		"[probing]\nprobes = 1.5":                        `:2: probing.probes: "1.5" is not a whole number`,
		"[radio]\nrate = 2M":                             `:2: not valid TOML`,
		"[radio]\nrate = '2M'\n[pilot]\nbandwidth = 3e6": `:2: radio.rate is 2M, less than pilot.bandwidth`,
		"[radio]\ntx_gain = 'loud'":                      `:2: radio.tx_gain is "loud"`,
		"version = 2\n[future]\nkey = true":              `:1: version is 2, and this fadekey reads version 1`,
	} {
		_, err := Load(file(t, text), "sim.dc=0")
		if _, blamesFlag := errors.AsType[OverrideError](err); err == nil || blamesFlag || !strings.Contains(err.Error(), "c.toml"+want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestFileSavedOnWindows(t *testing.T) {
	utf16 := []byte{0xff, 0xfe}
	for _, r := range "[sim]\r\nseed = 8\r\n" {
		utf16 = append(utf16, byte(r), 0)
	}
	if c := load(t, file(t, string(utf16))); c.Sim.Seed != 8 {
		t.Errorf("seed is %d", c.Sim.Seed)
	}
}

func FuzzParse(f *testing.F) {
	for _, s := range configs.All() {
		f.Add([]byte(s.TOML))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		c, err := Parse("fuzz", text)
		if err != nil {
			return
		}
		if text, err = c.Marshal(); err == nil {
			_, err = Parse("marshalled", text)
		}
		if err != nil {
			t.Error(err)
		}
	})
}
