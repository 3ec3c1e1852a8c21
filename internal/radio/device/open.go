// Package device opens radios by URI, and records from and checks any of them.
package device

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"

	"github.com/fadekey/fadekey/internal/radio/air"
	"github.com/fadekey/fadekey/internal/radio/hackrf"
	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/iqfile"
	"github.com/fadekey/fadekey/radio/rtltcp"
	"github.com/fadekey/fadekey/radio/soapy"
)

const rtlTCPPort = "1234"

// A Driver opens the radio at uri. The result may also be a radio.Transmitter and a radio.Tuner.
type Driver func(ctx context.Context, uri string, s radio.Settings) (radio.Receiver, error)

// An Opener opens radios. The zero value knows soapy:, rtltcp://, air:// and file:.
type Opener struct {
	Extra map[string]Driver // further drivers, by scheme
	Stdin io.Reader         // for file:-
}

// Open opens the radio of a node. If txURI is not empty and s.Transmit is set, bursts go out
// through that second device.
func (o Opener) Open(ctx context.Context, rxURI, txURI string, s radio.Settings) (*Radio, error) {
	if !s.Transmit || txURI == "" || txURI == rxURI {
		rx, err := o.open(ctx, rxURI, s)
		if err != nil {
			return nil, err
		}
		r := &Radio{Receiver: rx, uri: rxURI}
		if tx, ok := rx.(radio.Transmitter); ok && s.Transmit {
			r.tx = tx
		} else if s.Transmit {
			return nil, errors.Join(fmt.Errorf("%s: %w", rxURI, radio.ErrReceiveOnly), rx.Close())
		}
		return r, nil
	}
	tx, err := o.openTransmitter(ctx, txURI, s)
	if err != nil {
		return nil, err
	}
	s.Transmit = false
	rx, err := o.open(ctx, rxURI, s)
	if err != nil {
		return nil, errors.Join(err, tx.Close())
	}
	s.Warnf("receiving and transmitting on separate devices: the channel is reciprocal only if they share one antenna, through a switch or a circulator")
	return &Radio{Receiver: rx, uri: rxURI, tx: tx, separate: true}, nil
}

func (o Opener) open(ctx context.Context, uri string, s radio.Settings) (radio.Receiver, error) {
	scheme, rest := split(uri)
	if driver, ok := o.Extra[scheme]; ok {
		return driver(ctx, uri, s)
	}
	switch scheme {
	case "soapy":
		if serial, ok := directHackRF(rest); ok && s.Transmit {
			return asReceiver(hackrf.Open(ctx, "soapy:"+rest, serial, s, true))
		}
		return asReceiver(soapy.Open(ctx, rest, s))
	case "rtltcp", "rtl_tcp":
		return asReceiver(rtltcp.Dial(ctx, withPort(rest, rtlTCPPort), s))
	case "air":
		return asReceiver(air.Dial(ctx, uri, s))
	case "file":
		return asReceiver(o.openFile(rest, s))
	}
	return nil, fmt.Errorf("%q is not a radio: write soapy:driver=hackrf, rtltcp://HOST:PORT, air://HOST:PORT or file:PATH", uri)
}

func (o Opener) openTransmitter(ctx context.Context, uri string, s radio.Settings) (radio.Transmitter, error) {
	if scheme, args := split(uri); scheme == "soapy" {
		if serial, ok := directHackRF(args); ok {
			return hackrf.Open(ctx, "soapy:"+args, serial, s, false)
		}
		return soapy.OpenTransmitter(ctx, args, s)
	}
	r, err := o.Open(ctx, uri, "", s)
	if err != nil {
		return nil, err
	}
	return r.tx, nil
}

// directHackRF reports whether SoapySDR's arguments name a HackRF and ask for nothing that only its
// module would understand. It then transmits through libhackrf, which turns it around much sooner.
func directHackRF(args string) (serial string, ok bool) {
	for pair := range strings.FieldsFuncSeq(args, func(r rune) bool { return r == ',' }) {
		key, value, _ := strings.Cut(pair, "=")
		switch key, value = strings.TrimSpace(key), strings.TrimSpace(value); {
		case key == "driver" && value == "hackrf":
			ok = true
		case key == "serial" && value != "":
			serial = value
		case (key == "rx_antenna" || key == "tx_antenna") && value == "TX/RX":
		default:
			return "", false
		}
	}
	return serial, ok
}

// openFile replays a recording as fast as it is read. Its own rate and carrier come before those
// of the settings, which describe a live radio.
func (o Opener) openFile(path string, s radio.Settings) (*iqfile.Reader, error) {
	if s.Transmit {
		return nil, fmt.Errorf("file:%s: a recording cannot transmit; 'fadekey pilots' writes the waveform to a file", path)
	}
	path, format, _ := strings.Cut(path, "?format=")
	return iqfile.Open(path, iqfile.Options{Format: radio.Format(format), DefaultRateHz: s.RateHz, DefaultCarrierHz: s.CarrierHz, Stdin: o.Stdin, Warn: s.Warn})
}

// asReceiver keeps a nil pointer out of the interface.
func asReceiver[R radio.Receiver](r R, err error) (radio.Receiver, error) {
	if err != nil {
		return nil, err
	}
	return r, nil
}

func split(uri string) (scheme, rest string) {
	scheme, rest, _ = strings.Cut(strings.TrimSpace(uri), ":")
	return strings.ToLower(scheme), strings.TrimPrefix(rest, "//")
}

// withPort completes an address: the host defaults to loopback.
func withPort(address, port string) string {
	address = strings.TrimSuffix(address, "/")
	host, given, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]")
	} else if given != "" {
		port = given
	}
	if host == "" {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, port)
}
