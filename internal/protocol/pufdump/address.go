package pufdump

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strconv"
)

// addressed matches a line that may start with an address, as od, hexdump, xxd and debuggers print them.
var addressed = regexp.MustCompile(`^\s*(?:0x)?([0-9a-f]{1,16})h?(?:\s*<[^>]*>)?(\s*[:|]\s*|[\s,;]+|$)(.*)`)

// A dumpLine is a line of a dump, in lower case and without its comment.
type dumpLine struct {
	number int
	fields [][]byte
}

// A listed line is one that has been split after its address.
type listed struct {
	dumpLine
	address string
	marked  bool // as an address, by a colon or by being longer than the values
	repeats bool // a * follows: the line stands for all up to the next address
}

// splitAddresses returns nil unless every line can start with an address.
func splitAddresses(text []byte) (lines []listed) {
	number := 0
	for line := range bytes.Lines(text) {
		number++
		line, _, _ = bytes.Cut(bytes.TrimSpace(line), []byte("#"))
		if len(line) == 0 {
			continue
		} else if string(line) == "*" && len(lines) > 0 {
			lines[len(lines)-1].repeats = true
			continue
		}
		m := addressed.FindSubmatch(line)
		if m == nil {
			return nil
		}
		l := listed{dumpLine: dumpLine{number: number}, address: string(m[1]), marked: bytes.ContainsAny(m[2], ":|")}
		values := m[3]
		if i := bytes.IndexAny(values, "|>"); i >= 0 { // the same bytes as characters
			values = values[:i]
		}
		l.fields = fields(values)
		if l.marked {
			l.fields = withoutCharacters(values)
		}
		l.marked = l.marked || len(l.fields) > 0 && len(l.address) > max(2, len(bytes.TrimPrefix(l.fields[0], []byte("0x"))))
		lines = append(lines, l)
	}
	return lines
}

// withoutCharacters cuts off what xxd prints after two spaces. Others leave such a gap in mid-line.
func withoutCharacters(values []byte) (kept [][]byte) {
	for i, part := range bytes.Split(values, []byte("  ")) {
		more := fields(part)
		if i > 0 && len(kept) > 0 && slices.ContainsFunc(more, func(f []byte) bool { return len(f) != len(kept[0]) || !isHex(f) }) {
			break
		}
		kept = append(kept, more...)
	}
	return kept
}

func isHex(field []byte) bool {
	field = bytes.TrimPrefix(field, []byte("0x"))
	return len(field) > 0 && len(bytes.Trim(field, "0123456789abcdef")) == 0
}

// size returns the bytes that the line's values make, as hexadecimal digits or as bits.
func (l dumpLine) size(digitsPerByte int) (n uint64) {
	for _, field := range l.fields {
		n += uint64((len(bytes.TrimPrefix(field, []byte("0x"))) + digitsPerByte - 1) / digitsPerByte)
	}
	return n
}

// withoutAddresses returns the values of a dump whose lines start with addresses, and nil for any other.
func withoutAddresses(text []byte) ([]dumpLine, error) {
	lines := splitAddresses(text)
	for _, digitsPerByte := range []int{2, 8} {
		for _, base := range []int{16, 8, 10} {
			addresses, fitting := make([]uint64, len(lines)), 0
			for i, l := range lines {
				addresses[i], _ = strconv.ParseUint(l.address, base, 64) // in another base it fits no other
				if i > 0 && len(lines[i-1].fields) > 0 && (addresses[i]-addresses[i-1] == lines[i-1].size(digitsPerByte) || lines[i-1].repeats) {
					fitting++
				}
			}
			if len(lines) > 0 && 4*fitting >= 3*(len(lines)-1) && (lines[0].marked || fitting > 2) {
				return follow(lines, addresses, digitsPerByte)
			}
		}
	}
	if len(lines) > 1 && !slices.ContainsFunc(lines, func(l listed) bool { return !l.marked && len(l.fields) > 0 }) && len(lines[0].fields) > 0 {
		return nil, fmt.Errorf("line %d starts like an address, but the addresses do not count the bytes between them", lines[0].number)
	}
	return nil, nil
}

// follow checks that no line is lost, since that would shift every cell after it.
func follow(lines []listed, addresses []uint64, digitsPerByte int) (values []dumpLine, err error) {
	for i, l := range lines {
		size, copies := l.size(digitsPerByte), uint64(1)
		if i+1 < len(lines) {
			step := addresses[i+1] - addresses[i]
			if l.repeats && size > 0 && addresses[i+1] > addresses[i] && addresses[i+1]-addresses[0] <= MaxBytes {
				copies = step / size
			}
			if step != copies*size || uint64(len(values))+copies > MaxBytes/8 {
				return nil, fmt.Errorf("line %d: the address %s does not follow from the %d bytes of line %d", lines[i+1].number, lines[i+1].address, size, l.number)
			}
		}
		for range copies {
			values = append(values, l.dumpLine)
		}
	}
	return values, nil
}
