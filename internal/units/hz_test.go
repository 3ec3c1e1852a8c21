package units

import "testing"

func TestParseHz(t *testing.T) {
	for text, want := range map[string]Hz{
		"2e6": 2e6, "2000000": 2e6, "2M": 2e6, "433.92MHz": 433.92e6, "250 ksps": 250e3, "2.45G": 2.45e9, "-50k": -50e3,
	} {
		got, err := ParseHz(text)
		if err != nil || got != want {
			t.Errorf("ParseHz(%q) = %v, %v; want %v", text, got, err, want)
		}
		if back, err := ParseHz(got.String()); err != nil || back != want {
			t.Errorf("%v reads back as %v, %v", got, back, err)
		}
	}
	for _, text := range []string{"", "M", "2,4M", "nan", "inf", "2MM", "fast"} {
		if got, err := ParseHz(text); err == nil {
			t.Errorf("ParseHz(%q) = %v, want an error", text, got)
		}
	}
}
