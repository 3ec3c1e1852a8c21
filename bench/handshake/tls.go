package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"math/big"
	"net"
	"time"
)

// certify returns a P-256 certificate from issuer, or a root if that is nil.
func certify(name string, issuer *tls.Certificate) tls.Certificate {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), DNSNames: []string{name}, NotAfter: time.Now().Add(24 * time.Hour),
		IsCA: issuer == nil, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = name
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	der := must(x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey))
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: must(x509.ParseCertificate(der))}
}

// A pipeEnd is one end of a connection in memory that never blocks a write.
type pipeEnd struct {
	net.Conn // nil: crypto/tls needs only the two methods below
	in, out  chan []byte
	unread   []byte
	written  int
}

func (p *pipeEnd) Write(b []byte) (int, error) {
	p.written += len(b)
	p.out <- append([]byte(nil), b...)
	return len(b), nil
}

func (p *pipeEnd) Read(b []byte) (int, error) {
	if len(p.unread) == 0 {
		p.unread = <-p.in
	}
	n := copy(b, p.unread)
	p.unread = p.unread[n:]
	return n, nil
}

// tlsHandshake returns a TLS 1.3 handshake with a client certificate. As in ours, the server issues
// a ticket each time. Nil curves are Go's default.
func tlsHandshake(curves []tls.CurveID, resume bool) func() int {
	root, pool := certify("root", nil), x509.NewCertPool()
	pool.AddCert(root.Leaf)
	server := &tls.Config{
		MinVersion: tls.VersionTLS13, CurvePreferences: curves, Certificates: []tls.Certificate{certify("bob", &root)},
		ClientAuth: tls.RequireAndVerifyClientCert, ClientCAs: pool,
	}
	client := &tls.Config{
		MinVersion: tls.VersionTLS13, CurvePreferences: curves, Certificates: []tls.Certificate{certify("alice", &root)},
		ServerName: "bob", RootCAs: pool,
	}
	handshake := func(fresh bool) int {
		if fresh {
			client.ClientSessionCache = tls.NewLRUClientSessionCache(1)
		}
		up, down := make(chan []byte, 16), make(chan []byte, 16)
		a, b := &pipeEnd{in: down, out: up}, &pipeEnd{in: up, out: down}
		done := make(chan struct{})
		go func() {
			must(tls.Server(b, server).Write([]byte{0})) // makes the client read its ticket
			close(done)
		}()
		conn := tls.Client(a, client)
		must(io.ReadFull(conn, make([]byte, 1)))
		if <-done; conn.ConnectionState().DidResume == fresh {
			check(errors.New("TLS did not take the handshake that was meant"))
		}
		const oneByteRecord = 23
		return a.written + b.written - oneByteRecord
	}
	handshake(true)
	return func() int { return handshake(!resume) }
}
