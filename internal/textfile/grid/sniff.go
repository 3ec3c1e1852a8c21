package grid

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/fadekey/fadekey/internal/textfile"
)

// The form of a table is judged from its start.
const (
	sampleLines = 200
	sampleBytes = 256 << 10
	minSample   = 8 // lines, however long
)

var (
	bracketed        = regexp.MustCompile(`^(.*?)\s*[(\[]([^()\[\]]*)[)\]]$`)
	negativeIndex    = regexp.MustCompile(`[_ (\[]-(\d)`)
	notWord          = regexp.MustCompile(`[^\pL\pN\x00]+`)
	spreadsheetError = regexp.MustCompile(`^#[A-Z][A-Z/0]*[!?]|^#N/A|^#NV\b|^#{3,}$`)
	valueSign        = regexp.MustCompile(`(?i)\p{Nd}|inf|∞`)
	listStart        = regexp.MustCompile(`^[\[('" ]+[-+]?\.?\d`)
	separatorLine    = regexp.MustCompile(`(?i)^"?sep=([,;|\t])"?\s*$`)
	unitCell         = regexp.MustCompile(`(?i)^([(\[].*[)\]]|[mµun]?s|sec|db[mi]?|[kmg]?hz|[ckm]?m|(centi|milli|kilo)?met(er|re)s?|ft|feet|in|(milli|micro)?seconds?|[mu]sec|min|days|deg|rad|°|units?|[-#%]|)$`)
)

// ErrEmpty is returned for text with nothing in it.
var ErrEmpty = errors.New("the file is empty")

// A row is a line of the sample, split by one separator.
type row struct {
	line
	cells         [][]byte
	values, words int // cells that are numbers or timestamps; cells of other text
	comment       bool
}

func (r *Reader) sniff(opt Options) error {
	if err := r.readSample(); err != nil {
		return err
	}
	if m := separatorLine.FindSubmatch(r.pending[0].text); m != nil {
		r.sep, r.pending = m[1][0], r.pending[1:]
	} else {
		r.sep = chooseSeparator(r.pending)
	}
	rows := splitAll(r.pending, r.sep)
	header, first := findHeader(rows, opt.Known)
	// Under a single name, "-60,5" is one number.
	if r.sep == ',' && first > 0 && filled(rows[max(header, 0)].cells) == 1 {
		single := splitAll(r.pending, noSeparator)
		if h, f := findHeader(single, opt.Known); h >= 0 && score(single, 1) >= score(rows, 2) {
			r.sep, rows, header, first = noSeparator, single, h, f
		}
	}
	for _, row := range rows {
		if len(row.cells) > MaxColumns {
			return errWide(row.number)
		}
	}
	if header >= 0 {
		first = r.readHeader(rows, header)
	} else {
		r.Width = commonWidth(rows[first:])
		if n := len(slices.DeleteFunc(slices.Clone(rows[:first]), func(w row) bool { return w.comment })); n > 0 && first < len(rows) {
			opt.Warn(fmt.Sprintf("the table has no header and starts on line %d; the text above it is passed over", rows[first].number))
		}
	}
	if header < 0 && first+1 < len(rows) && numbersColumns(rows[first].cells) {
		r.Indexed, first = len(trim(rows[first].cells[0])) == 0, first+1
	}
	r.pending = r.pending[first:]
	r.numbers = chooseStyle(rows[first:], r.sep, opt.Decimal)
	r.clock.learn(rows[first:])
	return nil
}

func (r *Reader) readSample() error {
	for size := 0; len(r.pending) < sampleLines && (size < sampleBytes || len(r.pending) < minSample); {
		text, err := r.lines.Next()
		l := line{bytes.Clone(text), r.lines.Number()}
		// NumPy wraps the list in a cell over several lines.
		for n := 1; err == nil && endsInList(text) && n < maxCellLines && len(l.text) < textfile.MaxLineBytes; n++ {
			if text, err = r.lines.Next(); err == nil {
				l.text = append(append(l.text, '\n'), text...)
				text = l.text
			}
		}
		if len(trim(l.text)) > 0 {
			r.pending, size = append(r.pending, l), size+len(l.text)
		}
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
	}
	if len(r.pending) == 0 {
		return ErrEmpty
	}
	return nil
}

func endsInList(text []byte) bool {
	last := bytes.LastIndexByte(text, '"')
	return last >= 0 && listStart.Match(text[last+1:min(len(text), last+40)]) && text[last+1] == '['
}

// numbersColumns recognises the header 0, 1, 2 that pandas gives a bare matrix, with or without its index.
func numbersColumns(cells [][]byte) bool {
	if len(cells) > 0 && len(trim(cells[0])) == 0 {
		cells = cells[1:]
	}
	for i, cell := range cells {
		if string(trim(cell)) != strconv.Itoa(i) {
			return false
		}
	}
	return len(cells) > 1
}

func splitAll(lines []line, sep byte) []row {
	rows := make([]row, len(lines))
	for i, l := range lines {
		w := row{line: l, comment: isComment(l.text)}
		text := l.text
		if w.comment { // NumPy writes its header as a comment
			text = bytes.TrimLeft(text, "#%/ ")
		}
		w.cells, _ = split(nil, text, sep)
		for _, cell := range w.cells {
			if isValue(cell) {
				w.values++
			} else if !isMissing(string(trim(cell))) {
				w.words++
			}
		}
		rows[i] = w
	}
	return rows
}

func isValue(cell []byte) bool {
	if _, ok := Plain(cell, '.'); ok {
		return true
	}
	if c := trim(cell); len(c) > 4 && c[0] == '[' && c[len(c)-1] == ']' && listStart.Match(c[:min(len(c), 40)]) {
		return true
	}
	if len(cell) > maxValueBytes || !valueSign.Match(cell) {
		return false
	}
	text := string(trim(cell))
	if _, ok := readStamp(text); ok || IsComplex(cell) {
		return true
	}
	_, err := numberStyle{mark: '.', sure: true}.parse(text)
	return err == nil
}

// score counts the rows of at least width cells, each by the share of its cells that are values.
func score(rows []row, width int) (sum float64) {
	for _, w := range rows {
		if !w.comment && w.values > 0 && len(w.cells) >= width {
			sum += float64(w.values) / float64(w.values+w.words)
		}
	}
	return sum
}

func chooseSeparator(lines []line) byte {
	best, bestScore := byte(','), 0.0
	// Commas and spaces also occur inside numbers and dates, so the others count for more.
	for _, c := range []struct {
		sep    byte
		weight float64
	}{{'\t', 1.9}, {';', 1.9}, {'|', 1.9}, {',', 1}, {noSeparator, 1}, {spaces, 0.9}} {
		width := 2
		if c.sep == noSeparator {
			width = 1
		}
		if s := c.weight * score(splitAll(lines, c.sep), width); s > bestScore {
			best, bestScore = c.sep, s
		}
	}
	return best
}

// commonWidth returns the most frequent number of cells in rows with values, less the columns at
// the end that are always empty.
func commonWidth(rows []row) int {
	counts, width, used := map[int]int{}, 0, 0
	for _, w := range rows {
		if n := len(w.cells); w.values > 0 && !w.comment {
			if counts[n]++; counts[n] >= counts[width] {
				width = n
			}
			used = max(used, filled(w.cells))
		}
	}
	return min(width, used)
}

// findHeader returns the positions of the header, or -1, and of the first row of data.
func findHeader(rows []row, known func(string) bool) (header, first int) {
	header, best := -1, 0
	first = firstData(rows)
	for i, w := range rows {
		// Below rows of bare numbers, only a line as wide as they are can be their header.
		stray := i > first && rows[first].words == 0 && len(w.cells) < len(rows[first].cells)
		if known == nil || w.words == 0 || stray || w.comment && !fitsAsHeader(w, rows) {
			continue
		}
		points := headerPoints(w, known)
		if points > best || points == best && best > 0 && i < first && !isUnits(w) {
			header, best = i, points
		}
	}
	if header >= 0 {
		return header, header + 1
	}
	above := first - 1
	if above > 0 && isUnits(rows[above]) {
		above--
	}
	if above >= 0 && rows[above].words > rows[above].values && fitsAsHeader(rows[above], rows) {
		return above, first
	}
	return -1, first
}

func headerPoints(w row, known func(string) bool) (points int) {
	for _, cell := range w.cells {
		if _, number := Plain(cell, '.'); number || len(cell) == 0 {
			continue
		}
		if name, _ := Normalize(string(cell)); known(name) {
			points++
		}
	}
	if w.values > 0 { // "time,12:00" describes the file
		points--
	}
	return points
}

func fitsAsHeader(w row, rows []row) bool {
	width := commonWidth(rows)
	return filled(w.cells) == width || !w.comment && (filled(w.cells) > width || len(w.cells) >= width && w.words > 1)
}

// firstData finds the first row with no more text in it than most rows have.
func firstData(rows []row) int {
	var words []int
	for _, w := range rows {
		if w.values > 0 && !w.comment {
			words = append(words, w.words)
		}
	}
	if len(words) == 0 {
		return len(rows)
	}
	slices.Sort(words)
	usual, width := words[(len(words)-1)/2], commonWidth(rows)
	for i, w := range rows {
		if !w.comment && w.words <= usual && len(w.cells) >= width && (w.values > 0 || w.words == 0 && filled(w.cells) > 0) {
			return i
		}
	}
	return len(rows)
}

func isUnits(w row) bool {
	return w.values == 0 && (w.words > 0 || filled(w.cells) > 1) && !slices.ContainsFunc(w.cells, func(c []byte) bool { return !unitCell.Match(trim(c)) })
}

// readHeader takes names and units, and returns the position of the row after them.
func (r *Reader) readHeader(rows []row, at int) int {
	cells := rows[at].cells
	r.header, r.Width = rows[at].text, filled(cells)
	for _, cell := range cells[:r.Width] {
		name, unit := Normalize(string(cell))
		r.Names, r.Units = append(r.Names, name), append(r.Units, unit)
	}
	if at++; at == len(rows) || rows[at].comment || !isUnits(rows[at]) {
		return at
	}
	for i, cell := range rows[at].cells[:min(len(rows[at].cells), r.Width)] {
		if r.Units[i] == "" {
			r.Units[i] = strings.ToLower(strings.Trim(string(cell), " ()[]"))
		}
	}
	return at + 1
}
