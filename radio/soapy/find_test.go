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
