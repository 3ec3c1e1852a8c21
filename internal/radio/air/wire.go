// Package air serves a simulated link to other processes in real time, and is their radio.
package air

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/fadekey/fadekey/internal/dsp/fading"
	"github.com/fadekey/fadekey/internal/frame"
	"github.com/fadekey/fadekey/internal/radio/sample"
	"github.com/fadekey/fadekey/radio"
)

// DefaultPort is where a server listens, and a client looks, unless told otherwise.
const DefaultPort = "7410"

var protocol = frame.Protocol{Name: "fadekey air", Version: 1}

const (
	kindPlug    frame.Kind = iota + 1 // client: a plug, in JSON
	kindWelcome                       // server: a welcome, in JSON
	kindSamples                       // server: stream index, carrier, samples
	kindBurst                         // client: samples
	kindTune                          // client: carrier
)

const (
	samplesHeaderLen = 16
	maxBlockSamples  = 1 << 16
	maxBurstSamples  = 1 << 21
	maxJSONBytes     = 1 << 12

	minRateHz, maxRateHz = 50e3, 40e6
)

// A plug asks for a radio.
type plug struct {
	Place     string  `json:"place"`
	RateHz    float64 `json:"rate_hz"`    // 0: the server's choice
	CarrierHz float64 `json:"carrier_hz"` // 0: the server's choice
}

// A welcome describes the radio, or says why there is none.
type welcome struct {
	Refusal           string  `json:"refusal,omitempty"`
	RateHz            float64 `json:"rate_hz"`
	CarrierHz         float64 `json:"carrier_hz"`
	MediumHz          float64 `json:"medium_hz"` // the carrier that sets the medium's wavelength
	TurnaroundSeconds float64 `json:"turnaround_seconds"`
	Room              Room    `json:"room"`
}

// A Room says how the mean level depends on where Alice stands.
type Room struct {
	BobX             float64 `json:"bob_x"`
	BobY             float64 `json:"bob_y"`
	DistanceM        float64 `json:"distance_m"` // at which the samples have their level
	PathLossExponent float64 `json:"path_loss_exponent"`
}

// GainAt returns how many dB stronger Bob is at a place than in the samples. Both radios are taken to
// set their gains to suit, as they must if 8 bits are not to clip, so the samples stay as they are.
func (r Room) GainAt(x, y float64) float64 {
	const touchingM = 0.05
	if r.DistanceM <= 0 {
		return 0
	}
	return -fading.PathLossDB(max(math.Hypot(x-r.BobX, y-r.BobY), touchingM)/r.DistanceM, r.PathLossExponent)
}

// Samples travel as the converter gives them.
var signed, unsigned = sample.Must(radio.CS8), sample.Must(radio.CU8)

func appendSamples(dst []byte, codec sample.Codec, samples []complex64) []byte {
	n := len(dst)
	dst = append(dst, make([]byte, len(samples)*codec.Size)...)
	codec.Encode(dst[n:], samples)
	return dst
}

func appendHz(dst []byte, hz float64) []byte {
	return binary.BigEndian.AppendUint64(dst, math.Float64bits(hz))
}

func parseHz(b []byte) float64 { return math.Float64frombits(binary.BigEndian.Uint64(b)) }

var errMalformed = errors.New("sent a malformed message")
