// Package units parses quantities as people type them in flags and configuration files.
package units

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/fadekey/fadekey/internal/finite"
)

// Hz is a frequency or a sample rate. It serves as a flag value and as a text field.
type Hz float64

// ParseHz reads forms such as 2e6, 2000000, 2M, 433.92MHz and 250 ksps.
func ParseHz(text string) (Hz, error) {
	s := strings.ToLower(strings.TrimSpace(text))
	s = strings.TrimSuffix(strings.TrimSuffix(s, "hz"), "sps")
	for prefix, exponent := range map[string]string{"k": "e3", "m": "e6", "g": "e9"} {
		if number, ok := strings.CutSuffix(s, prefix); ok {
			// An exponent keeps 433.92M exact, where a multiplication would round twice.
			s = strings.TrimSpace(number) + exponent
			break
		}
	}
	v, err := strconv.ParseFloat(strings.TrimSpace(s), 64)
	if err != nil || !finite.Is(v) {
		return 0, fmt.Errorf("%q is not a frequency: write it as 2e6, 2000000 or 2M", text)
	}
	return Hz(v), nil
}

// String returns a form that ParseHz reads back.
func (h Hz) String() string {
	for _, p := range []struct {
		scale  float64
		prefix string
	}{{1e9, "G"}, {1e6, "M"}, {1e3, "k"}} {
		if math.Abs(float64(h)) >= p.scale {
			return strconv.FormatFloat(float64(h)/p.scale, 'f', -1, 64) + p.prefix
		}
	}
	return strconv.FormatFloat(float64(h), 'f', -1, 64)
}

// Set implements pflag.Value.
func (h *Hz) Set(text string) error {
	v, err := ParseHz(text)
	if err == nil {
		*h = v
	}
	return err
}

// Type implements pflag.Value.
func (*Hz) Type() string { return "HZ" }

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Hz) UnmarshalText(text []byte) error { return h.Set(string(text)) }
