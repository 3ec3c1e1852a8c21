package grid

import (
	"bytes"
	"encoding/binary"
	"math/bits"
)

// Separators that are no single character.
const (
	noSeparator = '\n'
	spaces      = ' '
)

// split appends the cells of text, without their quotes, and reports whether the last quote is open.
// It stops soon after MaxColumns.
func split(cells [][]byte, text []byte, sep byte) (_ [][]byte, open bool) {
	if sep != spaces && bytes.IndexByte(text, '"') < 0 && bytes.IndexByte(text, '[') < 0 {
		return splitUnquoted(cells, text, sep), false
	}
	ends := string(rune(sep))
	if sep == spaces {
		text, ends = bytes.TrimSpace(text), " \t"
	}
	for len(cells) <= MaxColumns {
		for len(text) > 0 && (text[0] == ' ' || text[0] == '\t' && sep != '\t') {
			text = text[1:]
		}
		quoted := 0
		if len(text) > 0 && text[0] == '"' {
			if quoted = closingQuote(text); quoted < 0 {
				return append(cells, text[1:]), true
			}
		}
		end := cellEnd(text, quoted, ends)
		cell := text[:end]
		if quoted > 0 && len(trim(text[quoted+1:end])) == 0 {
			if cell = text[1:quoted]; bytes.IndexByte(cell, '"') >= 0 {
				cell = bytes.ReplaceAll(cell, []byte(`""`), []byte(`"`))
			}
		}
		if cells = append(cells, cell); end == len(text) {
			break
		}
		text = text[end+1:]
	}
	return cells, false
}

// cellEnd finds the next of one or two separators from a position on. It passes over a list of
// numbers in square brackets, which takes the rest of the line if it is never closed.
func cellEnd(text []byte, from int, separators string) int {
	depth := 0
	for i := from; i < len(text); i++ {
		switch b := text[i]; {
		case b == '[' && (depth > 0 || listStart.Match(text[i:min(len(text), i+40)])):
			depth++
		case b == ']' && depth > 0:
			depth--
		case depth == 0 && (b == separators[0] || b == separators[len(separators)-1]):
			return i
		}
	}
	return len(text)
}

// splitUnquoted finds the separators of 64 bytes at once, which spares a branch for each byte.
func splitUnquoted(cells [][]byte, text []byte, sep byte) [][]byte {
	const ones, low7, gather = 0x0101010101010101, 0x7f7f7f7f7f7f7f7f, 0x0002040810204081
	start, at := 0, 0
	for ; at+64 <= len(text) && len(cells) <= MaxColumns; at += 64 {
		var found uint64
		for i := 0; i < 64; i += 8 {
			x := binary.LittleEndian.Uint64(text[at+i:]) ^ ones*uint64(sep)
			found |= ^(x&low7 + low7 | x | low7) * gather >> 56 << i // a bit for each byte of x that is zero
		}
		for ; found != 0; found &= found - 1 {
			end := at + bits.TrailingZeros64(found)
			cells, start = append(cells, text[start:end]), end+1
		}
	}
	for ; at < len(text) && len(cells) <= MaxColumns; at++ {
		if text[at] == sep {
			cells, start = append(cells, text[start:at]), at+1
		}
	}
	return append(cells, text[start:])
}

func closingQuote(text []byte) int {
	for i := 1; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		if i+1 == len(text) || text[i+1] != '"' {
			return i
		}
		i++
	}
	return -1
}

// trim also removes the invisible characters that copying and joining files leave behind.
func trim(cell []byte) []byte {
	cell = bytes.TrimSpace(cell)
	if n := len(cell); n > 0 && (cell[0] >= 0x80 || cell[n-1] >= 0x80) {
		return bytes.Trim(cell, " \u00a0\u200b\u200e\u200f\ufeff")
	}
	return cell
}

// filled returns the position after the last cell that is not empty.
func filled(cells [][]byte) int {
	n := len(cells)
	for n > 0 && len(trim(cells[n-1])) == 0 {
		n--
	}
	return n
}
