package grid

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"
)

// maxValueBytes is far more than any number or timestamp takes.
const maxValueBytes = 400

// ErrAmbiguous is wrapped by errors about a cell that can be read in two ways. It concerns the
// whole file, so a caller that skips damaged rows should stop instead.
var ErrAmbiguous = errors.New("ambiguous")

// A numberStyle holds the decimal mark of a file. It matters only for the likes of 1,234 and 1.234:
// every other number shows its own.
type numberStyle struct {
	mark byte // 0 if the file uses both
	sure bool // the file or the user has shown the mark
}

// Number reads one number as it may be typed, and gives NaN for "", "n/a" and the like.
func Number(text string) (float64, error) {
	return numberStyle{mark: '.'}.parse(string(trim([]byte(text))))
}

func chooseStyle(rows []row, sep, given byte) numberStyle {
	if given != 0 {
		return numberStyle{given, true}
	}
	var seen [256]bool
	for _, w := range rows {
		for _, cell := range w.cells {
			if !w.comment && strings.ContainsAny(string(cell), ".,") && isValue(cell) && !strings.Contains(string(cell), ":") {
				_, digits := unsign(string(trim(cell)))
				if _, err := (numberStyle{'.', true}).parse(digits); err == nil {
					seen[ownMark(digits)] = true
				}
			}
		}
	}
	switch {
	case seen['.'] && seen[',']:
		return numberStyle{}
	case seen[',']:
		return numberStyle{',', true}
	case seen['.']:
		return numberStyle{'.', true}
	case sep == ';' && !hasByte(rows, '.'): // semicolons stand in for commas because numbers contain them
		return numberStyle{',', false}
	}
	return numberStyle{mark: '.'}
}

func hasByte(rows []row, b byte) bool {
	for _, w := range rows {
		for _, cell := range w.cells {
			if _, ok := Plain(cell, b); ok && strings.IndexByte(string(cell), b) >= 0 {
				return true
			}
		}
	}
	return false
}

var (
	typography = strings.NewReplacer("−", "-", "–", "-", "—", "-", "‐", "-", "‑", "-", "‒", "-",
		"\u00a0", "'", "\u202f", "'", "\u2009", "'", "’", "'")
	eitherWay = regexp.MustCompile(`^[1-9]\d{0,2}[.,]\d{3}$`)
	grouped   = regexp.MustCompile(`^\d{1,3}((,\d{3})+|(\.\d{3})+|('\d{3})+|( \d{3})+)$`)
	decimal   = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$`)
)

var complexNumber = regexp.MustCompile(`^\(?[-+]?[\d.]+([eE][-+]?\d+)?[-+][\d.]+([eE][-+]?\d+)?[ij]\)?$`)

// IsComplex reports whether a cell is written as (1+2j) or 1+2i.
func IsComplex(cell []byte) bool { return complexNumber.Match(trim(cell)) }

func isMissing(text string) bool {
	switch strings.ToLower(text) {
	case "", "nan", "-nan", "na", "n/a", "n.a.", "<na>", "null", "none", "-", "--", "–", "—", "?":
		return true
	}
	return text[0] == '#' && spreadsheetError.MatchString(text)
}

// unsign separates the sign, written in any of the ways that spreadsheets offer, from the digits.
func unsign(text string) (sign float64, digits string) {
	text = typography.Replace(width.Narrow.String(text))
	switch n := len(text); {
	case n < 2:
		return 1, text
	case text[0] == '-':
		return -1, text[1:]
	case text[0] == '+':
		return 1, text[1:]
	case text[n-1] == '-':
		return -1, text[:n-1]
	case text[0] == '(' && text[n-1] == ')':
		return -1, text[1 : n-1]
	}
	return 1, text
}

// ownMark returns the decimal mark that digits show by themselves, or 0.
func ownMark(digits string) byte {
	last := strings.LastIndexAny(digits, ".,")
	if last < 0 || eitherWay.MatchString(digits) {
		return 0
	}
	if strings.IndexByte(digits, digits[last]) < last { // repeated, so it groups thousands
		return '.' + ',' - digits[last]
	}
	return digits[last]
}

func (s numberStyle) parse(text string) (float64, error) {
	if v, ok := Plain([]byte(text), s.mark); ok {
		return v, nil
	}
	if isMissing(text) {
		return math.NaN(), nil
	}
	sign, digits := unsign(text)
	if d := strings.ToLower(digits); d == "inf" || d == "infinity" || d == "∞" {
		return math.Inf(int(sign)), nil
	}
	mark := ownMark(digits)
	if mark == 0 {
		mark = s.mark
		if eitherWay.MatchString(digits) && (mark == 0 || !s.sure && strings.IndexByte(digits, mark) < 0) {
			return math.NaN(), fmt.Errorf("%q is %w: the mark may set off decimals or thousands", text, ErrAmbiguous)
		}
	}
	whole, fraction, found := strings.Cut(digits, string(rune(mark)))
	if grouped.MatchString(whole) {
		whole = strings.ReplaceAll(whole, whole[len(whole)-4:len(whole)-3], "")
	}
	if found {
		whole += "." + fraction
	}
	v, err := strconv.ParseFloat(whole, 64)
	if err != nil || !decimal.MatchString(whole) {
		return math.NaN(), fmt.Errorf("%.40q is not a number", text)
	}
	return sign * v, nil
}
