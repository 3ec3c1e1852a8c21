package puf

import (
	"bufio"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.bug.st/serial"

	"github.com/fadekey/fadekey/internal/protocol/pufdump"
)

const (
	// askEvery repeats a request, since many boards restart when the port opens and miss the first.
	askEvery     = 500 * time.Millisecond
	bytesPerLine = 32
)

// A serialPUF opens its port for each reading, so there is nothing to close.
type serialPUF struct {
	port    string
	baud    int
	timeout time.Duration // for the answer to start, and then for each line
}

func openSerial(text string) (PUF, error) {
	baud, timeout := 115200.0, 10.0
	port, err := parseURI(text, map[string]option{"baud": {&baud, 50, 2e7}, "timeout": {&timeout, 0.01, 3600}})
	if err == nil && port == "" {
		err = errors.New("name the port, as in serial:/dev/ttyACM0")
	}
	return serialPUF{port, int(baud), time.Duration(timeout * float64(time.Second))}, err
}

func (s serialPUF) Read(ctx context.Context) ([]byte, error) {
	port, err := serial.Open(s.port, &serial.Mode{BaudRate: s.baud})
	if err != nil {
		return nil, fmt.Errorf("PUF on %s: %w", s.port, err)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	closed := make(chan struct{})
	context.AfterFunc(ctx, func() { _ = port.Close(); close(closed) }) // wakes the read below
	defer func() { cancel(nil); <-closed }()
	watchdog := time.AfterFunc(s.timeout, func() {
		cancel(fmt.Errorf("no complete answer to READ within %v; check the sketch and the baud rate (%d)", s.timeout, s.baud))
	})
	defer watchdog.Stop()

	tag := rand.Text()[:8]
	asking, stopAsking := context.WithCancel(ctx)
	defer stopAsking()
	go ask(asking, port, tag)
	reading, err := readAnswer(port, tag, func() { stopAsking(); watchdog.Reset(s.timeout) })
	if err != nil {
		if ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		return nil, fmt.Errorf("PUF on %s: %w", s.port, err)
	}
	return reading, nil
}

func ask(ctx context.Context, port io.Writer, tag string) {
	for ctx.Err() == nil {
		if _, err := fmt.Fprintf(port, "\nREAD %s\n", tag); err != nil {
			return // the read fails too, and reports it
		}
		select {
		case <-ctx.Done():
		case <-time.After(askEvery):
		}
	}
}

// readAnswer skips whatever precedes the answer to tag, and calls progress for each line of it.
func readAnswer(r io.Reader, tag string, progress func()) ([]byte, error) {
	lines := bufio.NewScanner(r)
	var reading []byte
	size := 0
	for lines.Scan() {
		line := strings.TrimSpace(lines.Text())
		if _, why, ok := strings.Cut(line, "ERR "+tag); ok {
			return nil, fmt.Errorf("the device reports %.200q", strings.TrimSpace(why))
		}
		var err error
		sum, last := strings.CutPrefix(line, "END ")
		switch _, count, first := strings.Cut(line, "PUF "+tag+" "); {
		case first && size == 0:
			if size, err = strconv.Atoi(count); err != nil || size < 1 || size > pufdump.MaxBytes {
				return nil, fmt.Errorf("the device announces %.20q bytes", count)
			}
		case size == 0 || line == "":
			continue
		case last:
			want, err := strconv.ParseUint(sum, 16, 32)
			if err != nil || len(reading) != size || crc32.ChecksumIEEE(reading) != uint32(want) {
				return nil, errors.New("the reading was damaged on the line (wrong length or CRC)")
			}
			return reading, nil
		default:
			if reading, err = hex.AppendDecode(reading, []byte(line)); err != nil || len(reading) > size {
				return nil, errors.New("the reading was damaged on the line (not hexadecimal, or too long)")
			}
		}
		progress()
	}
	if err := lines.Err(); err != nil {
		return nil, err
	}
	return nil, io.ErrUnexpectedEOF
}

// Serve answers the line protocol on port with readings of p. It returns nil when port ends.
// Closing port stops it; ctx is for p.
func Serve(ctx context.Context, port io.ReadWriter, p PUF) error {
	lines, last := bufio.NewScanner(port), ""
	for lines.Scan() {
		tag, ok := strings.CutPrefix(strings.TrimSpace(lines.Text()), "READ ")
		if !ok || tag == last {
			continue
		}
		last = tag
		reading, err := p.Read(ctx)
		if _, err := port.Write(appendAnswer(nil, tag, reading, err)); err != nil {
			return err
		}
		clear(reading)
	}
	return lines.Err()
}

func appendAnswer(b []byte, tag string, reading []byte, err error) []byte {
	if err != nil {
		return fmt.Appendf(b, "ERR %s %s\n", tag, strings.ReplaceAll(err.Error(), "\n", " "))
	}
	b = fmt.Appendf(b, "PUF %s %d\n", tag, len(reading))
	for line := range slices.Chunk(reading, bytesPerLine) {
		b = append(hex.AppendEncode(b, line), '\n')
	}
	return fmt.Appendf(b, "END %08x\n", crc32.ChecksumIEEE(reading))
}
