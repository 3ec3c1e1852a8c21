package serialcsi

import (
	"fmt"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/fadekey/fadekey/csi"
)

// defaultBaud is what both firmwares are set to.
const defaultBaud = 921600

var (
	scheme   = regexp.MustCompile(`^(esp32|serial):(//)?`)
	portName = regexp.MustCompile(`^(/dev/(tty|cu\.|pts/|serial/)|(?i:COM\d+)($|\?))`)
)

// IsURI reports whether uri names a serial port: esp32:PORT, serial:PORT, or a port's own name.
func IsURI(uri string) bool { return scheme.MatchString(uri) || portName.MatchString(uri) }

type target struct {
	port      string
	baud      int
	addresses []csi.Address
}

func parseURI(uri string) (target, error) {
	port, query, _ := strings.Cut(scheme.ReplaceAllString(uri, ""), "?")
	t := target{port: port, baud: defaultBaud}
	values, err := url.ParseQuery(query)
	if err != nil || port == "" {
		return t, fmt.Errorf("%q is not of the form esp32:/dev/ttyUSB0?baud=921600&address=MAC", uri)
	}
	for key, list := range values {
		for _, text := range list {
			switch key {
			case "baud":
				if t.baud, err = strconv.Atoi(text); err != nil || t.baud <= 0 {
					return t, fmt.Errorf("%s: %q is not a baud rate", port, text)
				}
			case "address":
				a, err := csi.ParseAddress(text)
				if err != nil {
					return t, fmt.Errorf("%s: %w", port, err)
				}
				t.addresses = append(t.addresses, a)
			default:
				return t, fmt.Errorf("%s: unknown option %q; there are baud and address", port, key)
			}
		}
	}
	return t, nil
}
