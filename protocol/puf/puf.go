// Package puf is the interface to a physically unclonable function.
//
// To try a PUF of your own, implement [PUF] and call [Assess]. To use it with the fadekey commands,
// [Serve] it on a serial port or a pseudo-terminal, or save its readings as files.
// [Open] returns the built-in ones.
package puf

import (
	"context"
	"fmt"
	"strings"

	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
	"github.com/fadekey/fadekey/internal/protocol/pufdump"
)

// A PUF is a fixed set of noisy one-bit cells that differ from chip to chip. The protocol derives
// its challenges and responses from them. A PUF that takes challenges of its own answers a fixed
// list of them, one cell each.
type PUF interface {
	// Read measures every cell anew and returns them, eight to a byte, the first in the top bit.
	// All readings have the same length. The caller owns the slice, and erases it after use.
	Read(ctx context.Context) ([]byte, error)
}

// Open returns the PUF that uri names:
//
//	sim:7?noise=0.05&ones=0.5&cells=65536   the simulated chip with seed 7
//	serial:/dev/ttyACM0?baud=115200         a device that speaks the line protocol
//	any other text, or file:PATH            a folder of SRAM dumps, or a table of ring oscillators
//
// A simulated or recorded PUF skips as many readings as were already taken, so that each boot of a
// device sees another one. A recording starts over when it runs out.
func Open(uri string, taken uint64) (PUF, error) {
	if path, ok := pufdump.Path(uri); ok {
		chip, err := pufdump.Load(path)
		if err != nil {
			return nil, err
		}
		return &recorded{chip.Readings, taken}, nil
	}
	var p PUF
	var err error
	if scheme, rest, _ := strings.Cut(uri, ":"); scheme == "sim" {
		p, err = openSimulated(rest, taken)
	} else {
		p, err = openSerial(rest)
	}
	if err != nil {
		return nil, fmt.Errorf("PUF %s: %w", uri, err)
	}
	return p, nil
}

type recorded struct {
	readings [][]byte
	taken    uint64
}

func (r *recorded) Read(context.Context) ([]byte, error) {
	reading := r.readings[r.taken%uint64(len(r.readings))]
	r.taken++
	return append([]byte(nil), reading...), nil
}

// Len lets an enrolment leave readings for later boots.
func (r *recorded) Len() int { return len(r.readings) }

// An Assessment says what enrolment makes of a PUF.
type Assessment struct {
	SecretBits  int     // min-entropy left after helper data
	Noise       float64 // the share of cells that the code allows to differ between two readings
	FailureRate float64 // the design chance of refusing the genuine chip at that noise
}

// Assess takes the given number of readings and designs the fuzzy extractor for them, as enrolment
// does. If under 128 bits would be left, the error says how many are missing.
func Assess(ctx context.Context, p PUF, readings int) (Assessment, error) {
	e, err := fuzzy.EnrollFrom(ctx, p.Read, readings, fuzzy.Options{})
	if err != nil {
		return Assessment{}, err
	}
	clear(e.Word)
	return Assessment{e.Account.SecretBits, e.Account.Noise, e.Account.FailureRate}, nil
}
