package rtltcp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/internal/units"
	"github.com/fadekey/fadekey/radio"
)

// A command is an opcode and a big-endian 32-bit value. The server never answers one.
// Opcode 0x0a, offset tuning, is left out: some servers take it to mean antenna power.
const (
	opFrequency      = 0x01
	opRate           = 0x02
	opManualGain     = 0x03
	opGain           = 0x04 // in 0.1 dB
	opPPM            = 0x05
	opTestMode       = 0x07
	opDigitalAGC     = 0x08
	opDirectSampling = 0x09
	opAntennaPower   = 0x0e
)

const (
	blockSamples = 131072 // the server reads the dongle in blocks of this size
	steadyRateHz = 2.4e6  // above it, most dongles drop samples

	defaultGainDB = 30 // fixed, since automatic gain would level out the fading
)

func appendCommand(dst []byte, op byte, value int64) []byte {
	return binary.BigEndian.AppendUint32(append(dst, op), uint32(value))
}

type tuner struct {
	name          string
	lowHz, highHz float64
	gains         []int // in 0.1 dB; the server tells only their number
}

var r82xxGains = []int{
	0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254,
	280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496,
}

// tuners is indexed by the type in the greeting.
var tuners = []tuner{
	{"unknown", 0, math.MaxUint32, nil},
	{"E4000", 52e6, 2200e6, []int{-10, 15, 40, 65, 90, 115, 140, 165, 190, 215, 240, 290, 340, 420}},
	{"FC0012", 22e6, 948.6e6, []int{-99, -40, 71, 179, 192}},
	{"FC0013", 22e6, 1100e6, []int{-99, -73, -65, -63, -60, -58, -54, 58, 61, 63, 65, 67, 68, 70, 71, 179, 181, 182, 184, 186, 188, 191, 197}},
	{"FC2580", 146e6, 924e6, nil},
	{"R820T", 24e6, 1766e6, r82xxGains},
	{"R828D", 0.5e6, 1766e6, r82xxGains},
}

var errNotRTLTCP = errors.New("this is not an rtl_tcp server: its greeting does not begin with RTL0")

func readGreeting(r io.Reader) (tuner, error) {
	var greeting [12]byte
	if n, err := io.ReadFull(r, greeting[:]); n >= 4 && string(greeting[:4]) != "RTL0" {
		return tuner{}, errNotRTLTCP
	} else if err != nil {
		return tuner{}, err
	}
	kind, gains := binary.BigEndian.Uint32(greeting[4:]), binary.BigEndian.Uint32(greeting[8:])
	if kind >= uint32(len(tuners)) {
		kind = 0
	}
	t := tuners[kind]
	if gains != uint32(len(t.gains)) {
		t.gains = nil // another radio behind the same protocol: leave the rounding to it
	}
	return t, nil
}

// nearestGain returns the step of the tuner that is closest to db, in 0.1 dB.
func (t tuner) nearestGain(db float64) int {
	want := int(math.Round(10 * db))
	if len(t.gains) == 0 {
		return want
	}
	distance := func(g int) int { return max(g-want, want-g) }
	return slices.MinFunc(t.gains, func(a, b int) int { return distance(a) - distance(b) })
}

// checkRate refuses what the server would ignore, going on at its old rate without a word.
// A dongle meets a valid rate to 0.1 ppm, far closer than its crystal is known.
func checkRate(hz float64) error {
	if hz <= 225e3 || (hz > 300e3 && hz <= 900e3) || hz > 3.2e6 {
		return fmt.Errorf("an RTL-SDR cannot sample at %vsps: choose above 225k up to 300k, or above 900k up to 3.2M", units.Hz(hz))
	}
	return nil
}

func checkCarrier(hz float64) error {
	if !(hz > 0 && hz <= math.MaxUint32) {
		return fmt.Errorf("rtl_tcp cannot tune to %vHz", units.Hz(hz))
	}
	return nil
}

// wantedGain returns the one gain that a dongle has.
func wantedGain(g radio.Gain) (db float64, err error) {
	stages, err := g.Stages()
	switch {
	case err != nil || len(stages) == 0:
		return defaultGainDB, err
	case len(stages) > 1 || (stages[0].Name != "" && !strings.EqualFold(stages[0].Name, "TUNER")):
		return 0, fmt.Errorf("an RTL-SDR has one gain: write it as 30 or auto, not %s", g)
	}
	return stages[0].DB, nil
}

// setupCommands sets everything, because a server keeps what its last client left.
func setupCommands(s radio.Settings, gainTenths int) []byte {
	flag := map[bool]int64{true: 1}
	b := appendCommand(nil, opDirectSampling, 0) // first, as it resets the tuner
	b = appendCommand(b, opTestMode, 0)
	b = appendCommand(b, opDigitalAGC, 0)
	b = appendCommand(b, opAntennaPower, flag[s.AntennaPower])
	b = appendCommand(b, opRate, int64(math.Round(s.RateHz)))
	b = appendCommand(b, opPPM, int64(math.Round(s.PPM)))
	b = appendCommand(b, opManualGain, flag[!s.RxGain.Auto()])
	if !s.RxGain.Auto() {
		b = appendCommand(b, opGain, int64(gainTenths))
	}
	return appendCommand(b, opFrequency, int64(math.Round(s.CarrierHz)))
}
