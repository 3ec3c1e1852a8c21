//go:build rigs && linux

package rigs

import (
	"bytes"
	"crypto/ecdh"
	"encoding/base64"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"golang.zx2c4.com/wireguard/conn"
	"golang.zx2c4.com/wireguard/device"
	"golang.zx2c4.com/wireguard/tun/tuntest"
)

// TestWireGuard rotates the pre-shared key of wireguard-go, as docs/wireguard.md does.
func TestWireGuard(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	left, right := r.tunnel(1), r.tunnel(2)
	uri := r.air("").uri
	r.fadekey("enroll --id site --puf sim:1 --store alice.db --server-store bob.db").exits(soon, 0, "")
	keyIn := func(path string) []byte {
		text, err := os.ReadFile(r.path(path))
		r.must(err)
		key, err := base64.StdEncoding.DecodeString(strings.TrimSpace(string(text)))
		r.must(err)
		return key
	}

	var last []byte
	for rotation := range 3 { // both nodes restart each time
		bob := r.fadekey("bob --radio %s %s --listen 127.0.0.1:0 --store bob.db --key-format base64 --key-out psk", uri, brisk)
		r.fadekey("alice --radio %s %s --connect %s --store alice.db --puf sim:1 --key-format base64 --key-exec cat>alice.psk",
			uri, brisk, bob.says(`listening on (\S+)\n`)).exits(3*time.Minute, 0, "authenticated")
		bob.exits(soon, 0, "authenticated")

		left.meet(right, keyIn("alice.psk"))
		if last != nil {
			if right.meet(left, last); left.reaches(right, 2*time.Second) {
				t.Errorf("rotation %d: a packet passed while one end had the old key", rotation)
			}
			left.meet(right, keyIn("alice.psk"))
		}
		last = keyIn("psk/site.key")
		if right.meet(left, last); !left.reaches(right, 30*time.Second) || !right.reaches(left, 30*time.Second) {
			t.Fatalf("rotation %d: no packet passed", rotation)
		}
	}
}

// A tunnel is one end of a WireGuard link, with a channel for its network interface.
type tunnel struct {
	*rig
	device  *device.Device
	packets *tuntest.ChannelTUN
	bind    *loopbackBind
	key     *ecdh.PrivateKey
	inside  netip.Addr // only ever in packets inside the tunnel
}

func (r *rig) tunnel(number byte) *tunnel {
	key, err := ecdh.X25519().NewPrivateKey(bytes.Repeat([]byte{number}, 32))
	r.must(err)
	t := &tunnel{rig: r, packets: tuntest.NewChannelTUN(), bind: new(loopbackBind), key: key, inside: netip.AddrFrom4([4]byte{192, 0, 2, number})}
	t.device = device.NewDevice(t.packets.TUN(), t.bind, device.NewLogger(device.LogLevelSilent, ""))
	r.Cleanup(t.device.Close)
	r.must(t.device.IpcSet(fmt.Sprintf("private_key=%x\n", key.Bytes())))
	r.must(t.device.Up())
	return t
}

// meet replaces the peer, so that the key counts at once and not from the next handshake on.
func (t *tunnel) meet(peer *tunnel, presharedKey []byte) {
	t.must(t.device.IpcSet(fmt.Sprintf("replace_peers=true\npublic_key=%x\npreshared_key=%x\nendpoint=%s\nallowed_ip=%s/32\n",
		peer.key.PublicKey().Bytes(), presharedKey, peer.bind.socket.LocalAddr(), peer.inside)))
}

func (t *tunnel) reaches(peer *tunnel, within time.Duration) bool {
	ping := tuntest.Ping(peer.inside, t.inside)
	t.packets.Outbound <- ping
	select {
	case got := <-peer.packets.Inbound:
		return bytes.Equal(got, ping)
	case <-time.After(within):
		return false
	}
}

// A loopbackBind is a UDP socket. The module's own would listen on every interface.
type loopbackBind struct {
	conn.StdNetBind
	socket *net.UDPConn
}

func (b *loopbackBind) Open(port uint16) (_ []conn.ReceiveFunc, _ uint16, err error) {
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: int(port)})
	if err != nil {
		return nil, 0, err
	}
	b.socket = socket
	receive := func(packets [][]byte, sizes []int, from []conn.Endpoint) (int, error) {
		n, sender, err := socket.ReadFromUDPAddrPort(packets[0])
		if err != nil {
			return 0, err
		}
		sizes[0], from[0] = n, &conn.StdNetEndpoint{AddrPort: sender}
		return 1, nil
	}
	return []conn.ReceiveFunc{receive}, socket.LocalAddr().(*net.UDPAddr).AddrPort().Port(), nil
}

func (b *loopbackBind) Send(packets [][]byte, to conn.Endpoint) error {
	for _, packet := range packets {
		if _, err := b.socket.WriteToUDPAddrPort(packet, to.(*conn.StdNetEndpoint).AddrPort); err != nil {
			return err
		}
	}
	return nil
}

func (b *loopbackBind) Close() error {
	if b.socket == nil {
		return nil
	}
	_ = b.socket.Close() // the device closes it more than once
	return nil
}
