//go:build docs && unix

package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"mvdan.cc/sh/v3/syntax"
)

const root = "../.."

// A page is a Markdown file, split into its sh blocks and the rest.
type page struct {
	path   string
	blocks []block
	prose  []line // outside every fence
	shown  []line // inside fences of other languages
}

type line struct {
	number int
	text   string
}

type block struct {
	fence   int // the number of the opening line
	text    string
	skipped bool
}

var needs = regexp.MustCompile(`^<!-- needs: \S.* -->$`)

func parsePage(path, text string) page {
	p := page{path: path}
	var fenced, shell bool
	var before string
	for i, raw := range strings.Split(text, "\n") {
		trimmed := strings.TrimSpace(raw)
		switch language, fence := strings.CutPrefix(trimmed, "```"); {
		case fence:
			fenced = !fenced
			if shell = fenced && language == "sh"; shell {
				p.blocks = append(p.blocks, block{fence: i + 1, skipped: needs.MatchString(before)})
			}
		case shell:
			p.blocks[len(p.blocks)-1].text += raw + "\n"
		case fenced:
			p.shown = append(p.shown, line{i + 1, raw})
		default:
			p.prose = append(p.prose, line{i + 1, raw})
		}
		if trimmed != "" {
			before = trimmed
		}
	}
	return p
}

func (b block) parse(t *testing.T) *syntax.File {
	t.Helper()
	file, err := syntax.NewParser(syntax.KeepComments(true)).Parse(strings.NewReader(b.text), "")
	if err != nil {
		t.Fatalf("the block at line %d: %v", b.fence, err)
	}
	return file
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func docs(t *testing.T) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	if len(paths) == 0 {
		t.Fatalf("found no pages: %v", err)
	}
	return paths
}

// eachPage runs a subtest for every page, named as its file is without ".md".
func eachPage(t *testing.T, test func(*testing.T, page)) {
	for _, path := range append(docs(t), filepath.Join(root, "README.md")) {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".md"), func(t *testing.T) {
			t.Parallel()
			test(t, parsePage(path, read(t, path)))
		})
	}
}
