package polar

// CRC-11 of 5G NR (3GPP TS 38.212, 5.1): x^11 + x^10 + x^9 + x^5 + 1. The register is mirrored,
// so that its bit 0 is the first to be sent.
const (
	crcBits     = 11
	crcMirrored = 0x423
)

// crc returns the CRC of the first n bits of x.
func crc(x []uint16, n int) uint16 {
	var sum uint16
	for _, b := range x[:n/block] {
		sum ^= b
		sum = crcTables[0][byte(sum)] ^ crcTables[1][sum>>8]
	}
	if rest := n % block; rest > 0 {
		sum = crcShift(sum^x[n/block]&(1<<rest-1), rest)
	}
	return sum
}

func crcShift(sum uint16, count int) uint16 {
	for range count {
		sum = sum>>1 ^ -(sum&1)&crcMirrored
	}
	return sum
}

var crcTables = func() (tables [2][256]uint16) {
	for b := range uint16(256) {
		tables[0][b] = crcShift(b, block)
		tables[1][b] = crcShift(b<<8, block)
	}
	return tables
}()
