package nexmon

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
)

const (
	magicMicros  = 0xa1b2c3d4
	magicNanos   = 0xa1b23c4d
	blockSection = 0x0a0d0d0a // of pcapng
	blockDevice  = 1
	blockPacket  = 6

	fileHeadBytes   = 24
	packetHeadBytes = 16
	maxPacketBytes  = 1 << 18
	maxDevices      = 256
)

// Recognize reports whether head starts a pcap or pcapng file.
func Recognize(head []byte) bool {
	return len(head) >= 12 && (pcapOrder(head) != nil || binary.LittleEndian.Uint32(head) == blockSection && ngOrder(head) != nil)
}

func pcapOrder(head []byte) binary.ByteOrder {
	if order := orderOf(head, magicMicros); order != nil {
		return order
	}
	return orderOf(head, magicNanos)
}

func ngOrder(block []byte) binary.ByteOrder { return orderOf(block[8:], 0x1a2b3c4d) }

func orderOf(b []byte, magic uint32) binary.ByteOrder {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if order.Uint32(b) == magic {
			return order
		}
	}
	return nil
}

type device struct {
	link      uint32
	perSecond uint64
}

// A frame is a captured packet, valid until the next is read.
type frame struct {
	data    []byte
	link    uint32
	seconds float64
	offset  int64
}

// A capture reads frames, and finds its way back to them after damage.
type capture struct {
	src     *bufio.Reader
	offset  int64
	order   binary.ByteOrder
	ng      bool
	devices []device
	damaged func(error)
}

func newCapture(file *io.SectionReader, damaged func(error)) (*capture, error) {
	c := &capture{src: bufio.NewReaderSize(io.NewSectionReader(file, 0, file.Size()), 4*maxPacketBytes), damaged: damaged}
	head, err := c.src.Peek(fileHeadBytes)
	if err != nil || !Recognize(head) {
		return nil, errors.New("the capture's header is cut short or damaged")
	}
	if c.order = pcapOrder(head); c.order == nil {
		c.order, c.ng = ngOrder(head), true
		return c, nil
	}
	c.devices = []device{{c.order.Uint32(head[20:]) & 0xffff, 1e6}}
	if c.order.Uint32(head) == magicNanos {
		c.devices[0].perSecond = 1e9
	}
	c.skip(fileHeadBytes)
	return c, nil
}

func (c *capture) skip(n int) {
	_, _ = c.src.Discard(n) // already buffered
	c.offset += int64(n)
}

func (c *capture) next() (frame, error) {
	for lost := false; ; {
		b, err := c.src.Peek(2 * maxPacketBytes)
		if len(b) == 0 || err != nil && !errors.Is(err, io.EOF) {
			return frame{}, err
		}
		length := c.length(b, lost)
		if length == 0 {
			if !lost {
				c.damaged(fmt.Errorf("byte %d: the packet is damaged or cut short", c.offset))
			}
			lost = true
			skip := 1
			for skip < min(len(b), maxPacketBytes/2) && c.length(b[skip:], true) == 0 {
				skip++
			}
			c.skip(skip)
			continue
		}
		f := frame{offset: c.offset}
		c.skip(length)
		if lost = false; c.ng {
			c.readBlock(b[:length], &f)
		} else {
			d := c.devices[0]
			f.data, f.link = b[packetHeadBytes:length], d.link
			f.seconds = float64(c.order.Uint32(b)) + float64(c.order.Uint32(b[4:]))/float64(d.perSecond)
		}
		if f.data != nil {
			return f, nil
		}
	}
}

// length returns that of the whole entry at the start of b, or 0 if there is none.
func (c *capture) length(b []byte, lost bool) int {
	if c.ng {
		return c.blockLength(b)
	}
	n := c.statedLength(b)
	switch {
	case n == 0 || n > len(b):
		return 0
	case lost: // samples can look like a header, but not like one with a report behind it
		if udpPayload(frame{data: b[packetHeadBytes:n], link: c.devices[0].link}) == nil {
			return 0
		}
	case n < len(b) && c.statedLength(b[n:]) == 0:
		// Either this packet lost bytes and reaches into the next, or the next is damaged.
		for i := 1; i < n; i++ {
			if c.length(b[i:], true) > 0 {
				return 0
			}
		}
	}
	return n
}

func (c *capture) statedLength(b []byte) int {
	if len(b) < packetHeadBytes {
		return 0
	}
	fraction, stored, original := c.order.Uint32(b[4:]), c.order.Uint32(b[8:]), c.order.Uint32(b[12:])
	if uint64(fraction) > c.devices[0].perSecond || stored == 0 || stored > original || original > maxPacketBytes {
		return 0
	}
	return packetHeadBytes + int(stored)
}

func (c *capture) blockLength(b []byte) int {
	if len(b) < 12 {
		return 0
	}
	order := c.order
	if order.Uint32(b) == blockSection && ngOrder(b) != nil {
		order = ngOrder(b)
	}
	n := int(order.Uint32(b[4:]))
	if n < 12 || n%4 != 0 || n > len(b) || int(order.Uint32(b[n-4:])) != n {
		return 0
	}
	return n
}

func (c *capture) readBlock(b []byte, f *frame) {
	body := b[8 : len(b)-4]
	switch kind := c.order.Uint32(b); {
	case kind == blockSection && ngOrder(b) != nil:
		c.order, c.devices = ngOrder(b), nil
	case kind == blockDevice && len(body) >= 8 && len(c.devices) < maxDevices:
		c.devices = append(c.devices, device{uint32(c.order.Uint16(body)), c.resolution(body[8:])})
	case kind == blockPacket:
		if len(body) < 20 || int(c.order.Uint32(body)) >= len(c.devices) || int(c.order.Uint32(body[12:])) > len(body)-20 {
			c.damaged(fmt.Errorf("byte %d: the packet is damaged", f.offset))
			return
		}
		d, ticks := c.devices[c.order.Uint32(body)], uint64(c.order.Uint32(body[4:]))<<32|uint64(c.order.Uint32(body[8:]))
		f.data, f.link = body[20:20+c.order.Uint32(body[12:])], d.link
		f.seconds = float64(ticks/d.perSecond) + float64(ticks%d.perSecond)/float64(d.perSecond)
	}
}

// resolution finds the ticks per second among a device's options.
func (c *capture) resolution(options []byte) uint64 {
	const optionResolution = 9
	for len(options) > 4 {
		if v := options[4]; c.order.Uint16(options) == optionResolution {
			if v&0x80 != 0 {
				return 1 << (v & 0x3f)
			}
			return uint64(math.Pow10(min(int(v), 18)))
		}
		options = options[min(len(options), 4+(int(c.order.Uint16(options[2:]))+3)&^3):]
	}
	return 1e6
}

// linkBytes gives the length of the header before IP: Ethernet, raw, and Linux's two "any" devices.
var linkBytes = map[uint32]int{1: 14, 101: 0, 228: 0, 113: 16, 276: 20}

// udpPayload returns what a frame carries to Nexmon's port, or nil. It is empty if the capture
// has less than was sent.
func udpPayload(f frame) []byte {
	const port, protocolUDP = 5500, 17
	start, ok := linkBytes[f.link]
	if !ok || len(f.data) < start+20 {
		return nil
	}
	ip := f.data[start:]
	udp := ip[min(len(ip), int(ip[0]&15)*4):]
	if ip[0]>>4 != 4 || ip[9] != protocolUDP || len(udp) < 8 || binary.BigEndian.Uint16(udp[2:]) != port {
		return nil
	}
	if stated := int(binary.BigEndian.Uint16(udp[4:])); stated >= 8 && stated <= len(udp) {
		return udp[8:stated]
	}
	return udp[:0]
}
