package auth

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/subtle"
	"io"
	"slices"

	"golang.org/x/crypto/chacha20"
	"golang.org/x/crypto/chacha20poly1305"
)

// Sizes fixed by the specification, in bytes.
const (
	keySize   = 32
	aliasSize = 16
	nonceSize = 16
	tagSize   = 16
)

type (
	// An Alias names a credential on the air, once.
	Alias [aliasSize]byte

	secret    [keySize]byte
	nonce     [nonceSize]byte
	challenge [sha256.Size]byte
	// A transcript is a running hash of everything sent so far.
	transcript [sha256.Size]byte
)

// A Suite names an AEAD.
type Suite uint8

// The suites.
const (
	AESGCM Suite = 1 + iota
	ChaCha20Poly1305
)

func (s Suite) valid() bool { return s == AESGCM || s == ChaCha20Poly1305 }

func (s Suite) String() string {
	if s == ChaCha20Poly1305 {
		return "chacha20-poly1305"
	}
	return "aes-256-gcm"
}

// must unwraps results of primitives that fail only on sizes, which are constants here.
func must[T any](v T, err error) T {
	if err != nil {
		panic("auth: " + err.Error())
	}
	return v
}

func (s Suite) aead(key []byte) cipher.AEAD {
	if s == ChaCha20Poly1305 {
		return must(chacha20poly1305.New(key))
	}
	return must(cipher.NewGCM(must(aes.NewCipher(key))))
}

func extract(salt []byte, parts ...[]byte) secret {
	material := slices.Concat(parts...)
	key := must(hkdf.Extract(sha256.New, material, salt))
	defer clear(material)
	defer clear(key)
	return secret(key)
}

// expand fills the fields, in order, from one HKDF-Expand.
func (s *secret) expand(label string, context []byte, fields ...[]byte) {
	size := 0
	for _, f := range fields {
		size += len(f)
	}
	out := must(hkdf.Expand(sha256.New, s[:], "fadekey1 "+label+"\x00"+string(context), size))
	defer clear(out)
	for _, f := range fields {
		out = out[copy(f, out):]
	}
}

var zeroNonce [12]byte

// box returns the AEAD for one message. The context holds a fresh nonce of the sender, so no key
// seals twice.
func (s *secret) box(suite Suite, label string, context []byte) cipher.AEAD {
	var key secret
	defer clear(key[:])
	s.expand(label, context, key[:])
	return suite.aead(key[:])
}

func (s *secret) seal(suite Suite, label string, context, plain []byte) []byte {
	return s.box(suite, label, context).Seal(nil, zeroNonce[:], plain, nil)
}

func (s *secret) open(suite Suite, label string, context, sealed []byte) (plain []byte, ok bool) {
	plain, err := s.box(suite, label, context).Open(nil, zeroNonce[:], sealed, nil)
	return plain, err == nil
}

func (h *transcript) add(data []byte) {
	d := sha256.New()
	d.Write(h[:])
	d.Write(data)
	d.Sum(h[:0])
}

// newTranscript binds the channel's transcript, if there is one yet, and both IDs.
func newTranscript(channel []byte, device, server string) transcript {
	var h transcript
	h.add(slices.Concat(channel, []byte{byte(len(device))}, []byte(device), []byte{byte(len(server))}, []byte(server)))
	return h
}

// next moves along the challenge chain.
func (c challenge) next(n nonce) challenge { return sha256.Sum256(append(c[:], n[:]...)) }

// respond is the paper's P_A(Ch). The pad makes the responses to different challenges independent
// for anyone who lacks the device's key, and leaves the noise where the code can correct it.
func respond(padKey *secret, word []byte, c challenge) []byte {
	response := make([]byte, len(word))
	padKey.expand("response", c[:], response)
	subtle.XORBytes(response, response, word)
	return response
}

// derivePass turns the paper's R_3 into K_R,3 and the next aliases.
func derivePass(s3 *secret, h transcript, response []byte, aliases int) pass {
	p := pass{aliases: make([]Alias, aliases)}
	fields := [][]byte{p.key[:]}
	for i := range p.aliases {
		fields = append(fields, p.aliases[i][:])
	}
	s3.expand("credential", append(h[:], response...), fields...)
	return p
}

func deriveTicket(s *secret, h transcript, profile []byte) *ticket {
	t := &ticket{profile: profile}
	s.expand("ticket", h[:], t.secret[:], t.alias[:])
	return t
}

// A keyStream is the mask of the paper's Y* = Z ⊕ Y_A.
type keyStream struct{ cipher *chacha20.Cipher }

func newMask(t1 *secret) io.Reader {
	var key secret
	defer clear(key[:])
	t1.expand("mask", nil, key[:])
	return keyStream{must(chacha20.NewUnauthenticatedCipher(key[:], zeroNonce[:]))}
}

func (k keyStream) Read(p []byte) (int, error) {
	clear(p)
	k.cipher.XORKeyStream(p, p)
	return len(p), nil
}
