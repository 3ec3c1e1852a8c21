package soapy

import (
	"maps"
	"testing"
)

// What needs the library is tested against the real one, in test/rigs.

func TestParseArgs(t *testing.T) {
	if args, err := parseArgs(" serial = 12 ,driver=hackrf,"); err != nil || args.String() != "driver=hackrf,serial=12" {
		t.Errorf("got %v, %v", args, err)
	}
	// An empty driver would start every module's discovery.
	for _, text := range []string{"hackrf", "driver=", "=x", "a=b\x00,driver=c"} {
		if args, err := parseArgs(text); err == nil {
			t.Errorf("%q was read as %v", text, args)
		}
	}
}

func FuzzParseArgs(f *testing.F) {
	f.Add("driver=remote,remote=tcp://host:1,a=b=c")
	f.Fuzz(func(t *testing.T, text string) {
		args, err := parseArgs(text)
		if again, _ := parseArgs(args.String()); err == nil && !maps.Equal(args, again) {
			t.Fatalf("%v came back as %v", args, again)
		}
	})
}

func TestEachPlutoIsListedOnce(t *testing.T) {
	entry := func(uri, serial string) kwargs { return kwargs{"driver": pluto, "uri": uri, "serial": serial} }
	for _, c := range []struct {
		uri     string
		entries []kwargs
		want    int
		hidden  bool
	}{
		{"", []kwargs{entry("usb:1.4.5", ""), entry("ip:pluto.local", "")}, 1, false},
		{"", []kwargs{entry("usb:1.4.5", "a"), entry("ip:192.0.2.1", "a"), entry("usb:1.5.5", "b")}, 2, false},
		{"ip:pluto.local", []kwargs{entry("usb:1.4.5", ""), entry("ip:pluto.local", "")}, 1, false},
		{"usb:1.5.5", []kwargs{entry("usb:1.4.5", ""), entry("usb:1.5.5", "")}, 1, true},
	} {
		if found := describe(kwargs{"driver": pluto, "uri": c.uri}, c.entries); len(found) != c.want || found[0].hidden != c.hidden {
			t.Errorf("%q among %v: %+v", c.uri, c.entries, found)
		}
	}
}
