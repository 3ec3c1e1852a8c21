//go:build docs && unix

package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestWordLimit(t *testing.T) {
	const limit = 28_000
	words := 0
	for _, path := range docs(t) {
		words += len(strings.Fields(read(t, path)))
	}
	if words > limit {
		t.Errorf("docs/*.md have %d words; the limit is %d", words, limit)
	}
}

func TestTheREADMEListsEveryPage(t *testing.T) {
	readme := read(t, filepath.Join(root, "README.md"))
	for _, path := range docs(t) {
		if name := "docs/" + filepath.Base(path); !strings.Contains(readme, "("+name+")") {
			t.Errorf("the README has no link to %s", name)
		}
	}
}

var (
	link        = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`) // without a scheme
	codeSpan    = regexp.MustCompile("`[^`]*`")
	heading     = regexp.MustCompile(`^#+ (.*)`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN_ -]`)
)

// anchors returns the names that GitHub gives to the headings.
func (p page) anchors() (names []string) {
	for _, l := range p.prose {
		if m := heading.FindStringSubmatch(l.text); m != nil {
			names = append(names, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-"))
		}
	}
	return names
}

func TestLinks(t *testing.T) {
	eachPage(t, func(t *testing.T, p page) {
		for _, l := range p.prose {
			for _, m := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(l.text, ""), -1) {
				target, anchor := p.path, m[2]
				if m[1] != "" {
					target = filepath.Join(filepath.Dir(p.path), m[1])
				}
				if _, err := os.Stat(target); err != nil {
					t.Errorf("line %d: %s does not exist", l.number, m[1])
				} else if anchor != "" && !slices.Contains(parsePage(target, read(t, target)).anchors(), anchor) {
					t.Errorf("line %d: %s has no heading #%s", l.number, filepath.Base(target), anchor)
				}
			}
		}
	})
}

var (
	indentedCommand = regexp.MustCompile(`^ {4,}(\$ )?(bin/)?fadekey [a-z-]`)
	fencedCommand   = regexp.MustCompile(`^\s*(\$ )?(bin/)?fadekey [a-z-]`)
)

func TestNoCommandEscapesTheTest(t *testing.T) {
	eachPage(t, func(t *testing.T, p page) {
		for pattern, lines := range map[*regexp.Regexp][]line{indentedCommand: p.prose, fencedCommand: p.shown} {
			for _, l := range lines {
				if pattern.MatchString(l.text) {
					t.Errorf("line %d: a command outside an sh block: %s", l.number, strings.TrimSpace(l.text))
				}
			}
		}
	})
}
