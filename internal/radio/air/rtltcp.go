package air

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"time"

	"github.com/fadekey/fadekey/internal/frame"
	"github.com/fadekey/fadekey/radio/sim"
)

const (
	rtlGreeting    = "RTL0\x00\x00\x00\x05\x00\x00\x00\x1d" // an R820T, with its 29 gains
	rtlFirstRateHz = 2_048_000

	rtlSetFrequency = 0x01
	rtlSetRate      = 0x02
)

// An rtlCommand is an opcode and a big-endian value.
type rtlCommand [5]byte

// ServeRTLTCP lets each rtl_tcp client of l listen from Eve's place. Frequency and sample rate
// take effect; gains and the rest are accepted and ignored. It closes l and returns nil when ctx ends.
func (s *Server) ServeRTLTCP(ctx context.Context, l net.Listener) error {
	return s.serve(ctx, l, s.serveRTL)
}

func (s *Server) serveRTL(ctx context.Context, conn net.Conn) error {
	st, err := s.newStation(sim.Eve, rtlFirstRateHz, 0)
	if err != nil {
		return err
	}
	defer st.close()
	s.notef("%s listens through rtl_tcp", conn.RemoteAddr())
	write := func(b []byte) error {
		_ = conn.SetWriteDeadline(time.Now().Add(clientTimeout)) // Write reports a closed connection
		if _, err := conn.Write(b); err != nil {
			return frame.ErrClosed
		}
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	commands := readCommands(ctx, conn)

	var payload []byte
	for err = write([]byte(rtlGreeting)); err == nil; {
		select {
		case command, ok := <-commands:
			if !ok {
				return frame.ErrClosed
			}
			err = st.obeyRTL(ctx, command)
		case <-st.ticker.C:
			err = st.advance(ctx, func(_ int64, samples []complex64) error {
				payload = appendSamples(payload[:0], unsigned, samples)
				return write(payload)
			})
		}
	}
	return err
}

// readCommands closes its channel when conn is closed.
func readCommands(ctx context.Context, conn net.Conn) <-chan rtlCommand {
	commands := make(chan rtlCommand)
	go func() {
		defer close(commands)
		for {
			var command rtlCommand
			if _, err := io.ReadFull(conn, command[:]); err != nil {
				return
			}
			select {
			case commands <- command:
			case <-ctx.Done():
				return
			}
		}
	}()
	return commands
}

// obeyRTL passes over values that a dongle would refuse, as rtl_tcp does.
func (st *station) obeyRTL(ctx context.Context, command rtlCommand) error {
	hz := float64(binary.BigEndian.Uint32(command[1:]))
	switch {
	case command[0] == rtlSetFrequency && hz > 0:
		return st.radio.Tune(ctx, hz)
	case command[0] == rtlSetRate && (hz > 225e3 && hz <= 300e3 || hz > 900e3 && hz <= 3.2e6):
		r, err := st.server.plug(st.place, hz, st.radio.Stream().CarrierHz)
		if err != nil {
			return err
		}
		_ = st.radio.Close() // cannot fail
		st.radio = r
	}
	return nil
}
