package ui

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Loopback is the default address: this machine, on any free port.
const Loopback = "127.0.0.1:0"

const (
	pollEvery = 200 * time.Millisecond // as in view.js
	farewell  = 2 * time.Second        // the longest wait for an open page to fetch the end
)

var (
	//go:embed assets/page.html
	pageText string
	//go:embed assets/style.css
	style string
	//go:embed assets/view.js
	script string
)

// A Server shows a monitor over HTTP. The key follows from the CSI, so it answers nothing without
// its token.
type Server struct {
	monitor      *Monitor
	token        string
	name         string // the host that it was asked to listen on
	address      *net.TCPAddr
	page, policy string
	http         *http.Server

	lastPoll atomic.Pointer[time.Time]
	sawEnd   chan struct{}
	once     sync.Once
	serving  sync.WaitGroup
}

// Serve starts a server on host:port.
func Serve(address string, monitor *Monitor) (*Server, error) {
	l, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("the live view: %w", err)
	}
	s := &Server{monitor: monitor, token: rand.Text(), address: l.Addr().(*net.TCPAddr), sawEnd: make(chan struct{})}
	s.name, _, _ = net.SplitHostPort(address) // Listen has accepted it
	s.page = strings.NewReplacer("/*style*/", style, "/*script*/", script).Replace(pageText)
	s.policy = fmt.Sprintf("default-src 'none'; style-src %s; script-src %s; connect-src 'self'; img-src data:; "+
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'", digest(style), digest(script))
	const timeout = 10 * time.Second
	s.http = &http.Server{
		Handler: s, ReadTimeout: timeout, WriteTimeout: timeout, MaxHeaderBytes: 1 << 16, ErrorLog: log.New(io.Discard, "", 0),
	}
	s.serving.Go(func() { _ = s.http.Serve(l) }) // a view that fails must not end the run
	return s, nil
}

// digest names an inline asset as a browser does, which reads every line ending as a line feed.
func digest(text string) string {
	sum := sha256.Sum256([]byte(strings.ReplaceAll(text, "\r\n", "\n")))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// Exposed reports whether other machines can reach the server.
func (s *Server) Exposed() bool { return !s.address.IP.IsLoopback() }

// URLs returns where to point a browser, token included: one for each address that is listened on.
func (s *Server) URLs() (urls []string) {
	ips := []net.IP{s.address.IP}
	if s.address.IP.IsUnspecified() {
		ips[0] = net.IPv4(127, 0, 0, 1)
		own, _ := net.InterfaceAddrs() // without them, loopback is still right
		for _, a := range own {
			if network, ok := a.(*net.IPNet); ok && network.IP.To4() != nil && network.IP.IsGlobalUnicast() {
				ips = append(ips, network.IP)
			}
		}
	}
	for _, ip := range ips {
		urls = append(urls, fmt.Sprintf("http://%s/?token=%s", &net.TCPAddr{IP: ip, Port: s.address.Port}, s.token))
	}
	return urls
}

// knowsHost turns away a page whose own domain name has been pointed at this machine.
func (s *Server) knowsHost(header string) bool {
	host := (&url.URL{Host: header}).Hostname()
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.IsLoopback() || s.Exposed()
	}
	return strings.EqualFold(host, "localhost") || host != "" && strings.EqualFold(host, s.name)
}

// ServeHTTP implements http.Handler.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", s.policy)
	h.Set("Referrer-Policy", "no-referrer")
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	switch {
	case !s.knowsHost(r.Host):
		http.Error(w, "Use the address that fadekey printed, not another name for this machine.", http.StatusForbidden)
	case subtle.ConstantTimeCompare([]byte(r.URL.Query().Get("token")), []byte(s.token)) != 1:
		http.Error(w, "Open the whole URL that fadekey printed. Each run has a new token.", http.StatusForbidden)
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		h.Set("Allow", "GET, HEAD")
		http.Error(w, "The live view only shows.", http.StatusMethodNotAllowed)
	case r.URL.Path == "/":
		h.Set("Content-Type", "text/html; charset=utf-8")
		_, _ = io.WriteString(w, s.page) // fails only if the viewer has left
	case r.URL.Path == "/state":
		s.lastPoll.Store(new(time.Now()))
		h.Set("Content-Type", "application/json")
		state := s.monitor.state()
		if json.NewEncoder(w).Encode(state) == nil && state.Ended {
			s.once.Do(func() { close(s.sawEnd) })
		}
	default:
		http.NotFound(w, r)
	}
}

// Close lets an open page see that the run is over, and then stops serving.
func (s *Server) Close() {
	s.monitor.mu.Lock()
	s.monitor.ended = true
	s.monitor.mu.Unlock()
	if last := s.lastPoll.Load(); last != nil && time.Since(*last) < 2*farewell {
		select {
		case <-s.sawEnd:
			time.Sleep(2 * pollEvery) // for other viewers
		case <-time.After(farewell):
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), pollEvery)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close() // a browser holds spare connections open
	}
	s.serving.Wait()
}
