package auth

import (
	"crypto/cipher"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
)

// rekeyRecords keeps each key far below the limit of AES-GCM (RFC 8446, section 5.5).
const rekeyRecords = 1 << 20

// Info describes how a session came about.
type Info struct {
	Device, Server string
	Suite          Suite
	SecretBits     int  // of the channel key
	Resumed        bool // by a ticket, not a full handshake
	Emergency      bool // by an emergency credential
	// EarlyTaken says that Bob took the early data sent on this connection. If he did not, Alice
	// may send it again in the session.
	EarlyTaken bool
}

// A Session protects the user's bytes. One goroutine may seal while another opens.
type Session struct {
	Info
	// Key is the paper's K, for the application. It protects no record.
	Key [keySize]byte
	// Early is the early data, on Bob's side.
	Early []byte

	send, receive direction
}

type direction struct {
	key    secret
	aead   cipher.AEAD // of key; made on first use
	count  uint64
	nonce  [12]byte
	closed bool
}

func newSession(info Info, s *secret, h transcript, alice bool) *Session {
	session := &Session{Info: info}
	ab, ba := &session.send, &session.receive
	if !alice {
		ab, ba = ba, ab
	}
	s.expand("session", h[:], session.Key[:], ab.key[:], ba.key[:])
	return session
}

var errClosed = errors.New("the session is closed")

// prepare sets the AEAD and nonce of the next record.
func (d *direction) prepare(suite Suite) error {
	if d.closed || d.count == math.MaxUint64 {
		return errClosed
	}
	if d.aead == nil {
		d.aead = suite.aead(d.key[:])
	}
	binary.BigEndian.PutUint64(d.nonce[4:], d.count)
	return nil
}

func (d *direction) advance(k kind) {
	d.count++
	if k == kindClose {
		*d = direction{closed: true}
	} else if d.count%rekeyRecords == 0 {
		d.key.expand("rekey", nil, d.key[:])
		d.aead = nil
	}
}

// Seal returns the record that carries data, at most MaxData bytes.
func (s *Session) Seal(data []byte) ([]byte, error) {
	if len(data) > MaxData {
		return nil, fmt.Errorf("a record carries at most %d bytes, not %d", MaxData, len(data))
	}
	return s.seal(kindData, data)
}

// SealEnd returns the record that ends this side's stream.
func (s *Session) SealEnd() ([]byte, error) { return s.seal(kindClose, nil) }

func (s *Session) seal(k kind, data []byte) ([]byte, error) {
	d := &s.send
	if err := d.prepare(s.Suite); err != nil {
		return nil, err
	}
	head := []byte{version, byte(k)}
	record := append(make([]byte, 0, headerSize+len(data)+tagSize), head...)
	record = d.aead.Seal(record, d.nonce[:], data, head)
	d.advance(k)
	return record, nil
}

// Open returns the data of the peer's next record, or io.EOF if the record ends the stream.
// A record that is refused changes nothing.
func (s *Session) Open(record []byte) ([]byte, error) {
	k, _, err := header(record)
	switch {
	case err != nil:
		return nil, err
	case k != kindData && k != kindClose:
		return nil, ErrUnexpected
	case len(record) > headerSize+MaxData+tagSize:
		return nil, ErrMalformed
	}
	d := &s.receive
	if err := d.prepare(s.Suite); err != nil {
		return nil, err
	}
	data, err := d.aead.Open(nil, d.nonce[:], record[headerSize:], record[:headerSize])
	if err != nil {
		return nil, ErrBadTag
	}
	if d.advance(k); k == kindClose {
		return nil, io.EOF
	}
	return data, nil
}

// Export derives keying material from Key. Any other label, context or length gives unrelated bytes.
func (s *Session) Export(label string, context []byte, length int) ([]byte, error) {
	const longest = 255 * sha256.Size // of HKDF
	if length < 1 || length > longest {
		return nil, fmt.Errorf("keying material has 1 to %d bytes, not %d", longest, length)
	}
	var request writer
	request.long([]byte(label))
	request.long(context)
	request.u32(uint32(length))
	material := make([]byte, length)
	(*secret)(&s.Key).expand("exporter", request, material)
	return material, nil
}

// Erase overwrites the session's keys. Neither Seal nor Open may be running.
func (s *Session) Erase() {
	clear(s.Key[:])
	s.send, s.receive = direction{closed: true}, direction{closed: true}
}
