package figure

import (
	"math"
	"regexp"
	"strings"
	"unicode"

	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
)

// A typesetter draws text in which _{…} is a subscript and ^{…} a superscript. Nothing else is markup,
// so a name such as run_2 stays as it is.
type typesetter struct{ text.Plain }

var script = regexp.MustCompile(`[_^]\{[^{} ]+\}`)

// A span is a stretch of a line at one size and height.
type span struct {
	text string
	face font.Face
	rise vg.Length
}

func (t typesetter) spans(line string, f font.Font) (spans []span) {
	add := func(text string, scale, rise vg.Length) {
		// SVG drops the spaces at the ends of a text, unless they are unbreakable.
		if rest, ok := strings.CutPrefix(text, " "); ok {
			text = "\u00a0" + rest
		}
		if rest, ok := strings.CutSuffix(text, " "); ok {
			text = rest + "\u00a0"
		}
		if text != "" {
			spans = append(spans, span{text, t.Fonts.Lookup(f, scale*f.Size), rise * f.Size})
		}
	}
	done := 0
	for _, at := range script.FindAllStringIndex(line, -1) {
		rise := vg.Length(0.38)
		if line[at[0]] == '_' {
			rise = -0.2
		}
		add(line[done:at[0]], 1, 0)
		add(line[at[0]+2:at[1]-1], 0.75, rise)
		done = at[1]
	}
	add(line[done:], 1, 0)
	return spans
}

func (t typesetter) Box(line string, f font.Font) (width, height, depth vg.Length) {
	for _, s := range t.spans(line, f) {
		width += s.face.Width(s.text)
	}
	extents := t.Extents(f)
	return width, extents.Ascent, extents.Descent
}

func (t typesetter) Draw(c vg.Canvas, txt string, style text.Style, at vg.Point) {
	if txt == "" {
		return
	}
	c.SetColor(style.Color)
	if style.Rotation != 0 {
		c.Push()
		defer c.Pop()
		c.Rotate(style.Rotation)
		sin, cos := math.Sincos(style.Rotation)
		at = vg.Point{X: at.X*vg.Length(cos) + at.Y*vg.Length(sin), Y: at.Y*vg.Length(cos) - at.X*vg.Length(sin)}
	}
	extents := t.Extents(style.Font)
	baseline := at.Y + style.Height(txt)*vg.Length(1+style.YAlign) - extents.Ascent
	for _, line := range t.Lines(txt) {
		x := at.X + vg.Length(style.XAlign)*style.Width(line)
		for _, s := range t.spans(line, style.Font) {
			c.FillString(s.face, vg.Point{X: x, Y: baseline + s.rise}, s.text)
			x += s.face.Width(s.text)
		}
		baseline -= extents.Height
	}
}

func sans(size vg.Length) text.Style {
	return text.Style{
		Color:   ink,
		Font:    font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
		Handler: typesetter{text.Plain{Fonts: font.DefaultCache}},
	}
}

// wrap breaks txt into lines of at most the given width, and shortens a word that alone is wider.
func wrap(style text.Style, txt string, width vg.Length) string {
	var lines []string
	for paragraph := range strings.Lines(txt) {
		for i, word := range strings.Fields(paragraph) {
			word = shorten(style, word, width)
			if last := len(lines) - 1; i > 0 && style.Width(lines[last]+" "+word) <= width {
				lines[last] += " " + word
			} else {
				lines = append(lines, word)
			}
		}
	}
	return strings.Join(lines, "\n")
}

// shorten takes out the middle, since paths and numbered names differ at their ends.
func shorten(style text.Style, word string, width vg.Length) string {
	r := []rune(word)
	for keep := min(len(r)/2, 100); keep > 0 && style.Width(word) > width; keep-- {
		word = string(r[:keep]) + "…" + string(r[len(r)-keep:])
	}
	return word
}

// plain replaces what XML cannot hold, since labels may come from users' files.
func plain(s string) string {
	return strings.Map(func(r rune) rune {
		if r != '\n' && !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, s)
}
