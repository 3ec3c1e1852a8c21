//nolint:errcheck // errors of clean-up would bury the example
package fadekey_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"path/filepath"

	"github.com/fadekey/fadekey"
	"github.com/fadekey/fadekey/protocol/puf"
)

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

// HTTP between a device and its server, on simulated air and a simulated chip.
func Example() {
	ctx := context.Background()
	folder, err := os.MkdirTemp("", "fadekey")
	check(err)
	defer os.RemoveAll(folder)
	settings := []string{"pilot.bandwidth=1M", "radio.frequency=915M", "sim.speed_mps=4", "sim.delay_spread=600ns"}
	air, err := fadekey.StartAir("", settings...)
	check(err)
	defer air.Close()
	chip, err := puf.Open("sim:1", 0)
	check(err)

	device := &fadekey.Config{Settings: settings, RadioURI: air.URI, Store: filepath.Join(folder, "alice.db"), PUF: chip}
	server := &fadekey.Config{Settings: settings, RadioURI: air.URI, Store: filepath.Join(folder, "bob.db")}
	check(fadekey.Enroll(ctx, "sensor-1", device, server.Store))

	listener, err := fadekey.Listen(ctx, "127.0.0.1:0", server)
	check(err)
	type stateKey struct{}
	web := &http.Server{
		ConnContext: func(ctx context.Context, c net.Conn) context.Context {
			return context.WithValue(ctx, stateKey{}, c.(*fadekey.Conn).ConnectionState())
		},
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			state := r.Context().Value(stateKey{}).(fadekey.ConnectionState)
			fmt.Fprintf(w, "%s asked for %s; at least 256 bits from fading: %v\n", state.Peer, r.URL, state.Ledger.SecretBits >= 256)
		}),
	}
	go web.Serve(listener)
	defer web.Close()

	dialer, err := fadekey.NewDialer(ctx, device)
	check(err)
	defer dialer.Close()
	client := &http.Client{Transport: &http.Transport{DialContext: dialer.DialContext}}
	response, err := client.Get("http://" + listener.Addr().String() + "/time")
	check(err)
	defer response.Body.Close()
	_, err = io.Copy(os.Stdout, response.Body)
	check(err)
	// Output: sensor-1 asked for /time; at least 256 bits from fading: true
}
