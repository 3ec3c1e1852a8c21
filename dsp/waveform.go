package dsp

import (
	"fmt"
	"math"
	"strings"

	"github.com/fadekey/fadekey/internal/dsp/header"
	"github.com/fadekey/fadekey/internal/dsp/simd"
)

// The burst, in samples at the pilot bandwidth.
const (
	// BurstLen is the length of a probe.
	BurstLen = preambleLen + bodySymbols*symbolLen
	// PreambleOffset is where its first long training symbol starts: the place that
	// csi.Probe.Sample and csi.Probe.Time refer to.
	PreambleOffset = shortLen + 2*guardLen
	// BurstRMS is its amplitude, 12 dB below full scale to leave room for the peaks of OFDM.
	BurstRMS = 0.25
	// MaxSeq is the highest probe number.
	MaxSeq = 1<<32 - 1
)

// Fixed by IEEE 802.11-2020, 17.3.3.
const (
	bins        = simd.Points
	edge        = 26 // the outermost subcarrier
	subcarriers = 2 * edge
	guardLen    = 16
	symbolLen   = guardLen + bins
	shortLen    = 160
	preambleLen = PreambleOffset + 2*bins

	shortSigns = "+-+--+0--++++" // every fourth subcarrier from -24
	longSigns  = "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"
)

const (
	headerSymbols   = header.Bits / (2 * subcarriers)
	trainingSymbols = 2
	bodySymbols     = headerSymbols + trainingSymbols

	occupied = (edge + 0.5) / bins // half the width of the signal, as a share of the bandwidth
)

// A Waveform is a kind of signal to measure the channel from.
type Waveform uint8

// The waveforms.
const (
	Pilot Waveform = iota // the bursts of a Modulator
	WiFi                  // the legacy preamble of 802.11a, g, n and later packets
)

// String returns "fadekey" or "wifi".
func (w Waveform) String() string {
	if w == WiFi {
		return "wifi"
	}
	return "fadekey"
}

// Set parses what String returns, so that a Waveform serves as a flag.
func (w *Waveform) Set(name string) error {
	switch strings.ToLower(name) {
	case "fadekey":
		*w = Pilot
	case "wifi", "wi-fi":
		*w = WiFi
	default:
		return fmt.Errorf("unknown pilot %q: use fadekey or wifi", name)
	}
	return nil
}

// Type names the flag's value in help texts.
func (*Waveform) Type() string { return "fadekey|wifi" }

// UnmarshalText implements encoding.TextUnmarshaler.
func (w *Waveform) UnmarshalText(text []byte) error { return w.Set(string(text)) }

// A symbol is 64 samples, or 64 subcarriers in the order of the FFT.
type symbol = [bins]complex64

// used lists the subcarriers from lowest to highest.
var used = func() (k [subcarriers]int) {
	for i := range edge {
		k[i], k[edge+i] = i-edge, i+1
	}
	return k
}()

// bin returns the place of a subcarrier, or of a delay, in a symbol.
func bin(k int) int { return k & (bins - 1) }

var (
	shortTraining = signed(shortSigns, 4, complex(1, 1)*complex(float32(math.Sqrt(13.0/6)), 0))
	longTraining  = signed(longSigns, 1, 1)

	// scrambling multiplies the symbols after the preamble. It keeps their peaks low whatever the
	// header holds, and is itself the training symbols.
	scrambling = func() (s [bodySymbols]symbol) {
		register := uint(0x7f) // x^7 + x^4 + 1, as in 802.11
		next := func() uint {
			register = register<<1 | (register>>6^register>>3)&1
			return register & 1
		}
		for i := range s {
			for _, k := range used {
				s[i][bin(k)] = [4]complex64{1, 1i, -1, -1i}[next()<<1|next()]
			}
		}
		return s
	}()
)

func signed(signs string, spacing int, value complex64) (s symbol) {
	for i, sign := range signs {
		s[bin((i-len(signs)/2)*spacing)] = map[rune]complex64{'+': value, '-': -value}[sign]
	}
	return s
}

// qpsk maps two header bits to a subcarrier; the first is in the real part.
var qpsk = [4]complex64{
	(1 + 1i) / math.Sqrt2, (-1 + 1i) / math.Sqrt2, (1 - 1i) / math.Sqrt2, (-1 - 1i) / math.Sqrt2,
}

// headerValues sets dst to the subcarriers that carry h, before scrambling.
func headerValues(dst *[headerSymbols]symbol, codec *header.Codec, h header.Header) {
	var coded [header.Bits]uint8
	codec.Encode(&coded, h)
	for s := range dst {
		pairs := (*[2 * subcarriers]uint8)(coded[2*subcarriers*s:])
		for i, k := range &used {
			dst[s][bin(k)] = qpsk[(pairs[2*i]|pairs[2*i+1]<<1)&3]
		}
	}
}
