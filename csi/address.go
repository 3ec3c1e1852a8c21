package csi

import (
	"encoding/binary"
	"fmt"
	"net"
)

// An Address is a 48-bit hardware address, its first byte the most significant.
type Address uint64

// ParseAddress reads forms such as 1a:00:00:00:00:01 and 1A-00-00-00-00-01.
func ParseAddress(text string) (Address, error) {
	b, err := net.ParseMAC(text)
	if err != nil || len(b) != 6 {
		return 0, fmt.Errorf("%.40q is not an address such as 1a:00:00:00:00:01", text)
	}
	return Address(binary.BigEndian.Uint16(b))<<32 | Address(binary.BigEndian.Uint32(b[2:])), nil
}

// String returns the form with colons, in lower case.
func (a Address) String() string {
	return net.HardwareAddr(binary.BigEndian.AppendUint64(nil, uint64(a))[2:]).String()
}
