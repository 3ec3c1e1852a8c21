//go:build docs && unix

package manual

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/syntax"
)

// A call is one simple command, without the likes of sudo before it.
type call struct {
	line  int
	words []string
}

func (b block) calls(t *testing.T) (all []call) {
	for node := range syntax.Preorder(b.parse(t)) {
		expr, ok := node.(*syntax.CallExpr)
		if !ok || len(expr.Args) == 0 {
			continue
		}
		c := call{line: b.fence + int(expr.Pos().Line())}
		for _, word := range expr.Args {
			// Every variable is 1, which passes for a number and for a name.
			text, err := expand.Literal(&expand.Config{Env: expand.FuncEnviron(func(string) string { return "1" })}, word)
			if err != nil {
				text = "1"
			}
			c.words = append(c.words, text)
		}
		if i := slices.Index(c.words, "fadekey"); i > 0 && slices.Contains([]string{"sudo", "ssh", "timeout", "taskset"}, c.words[0]) {
			c.words = c.words[i:]
		}
		all = append(all, c)
	}
	return all
}

// TestCalls checks what can be told without running a block, so it covers those that are passed over.
func TestCalls(t *testing.T) {
	makefiles, _ := filepath.Glob(filepath.Join(root, "mk", "*.mk"))
	rules := read(t, filepath.Join(root, "Makefile"))
	for _, path := range makefiles {
		rules += read(t, path)
	}
	eachPage(t, func(t *testing.T, p page) {
		for _, b := range p.blocks {
			for _, c := range b.calls(t) {
				var err error
				switch args := c.words[1:]; filepath.Base(c.words[0]) {
				case "fadekey":
					err = checkFlags(args)
				case "make":
					err = checkTargets(rules, args)
				case "go":
					err = checkPaths(args)
				}
				if err != nil {
					t.Errorf("line %d: %v", c.line, err)
				}
			}
		}
	})
}

// checkFlags has the binary parse the flags; --help then stops it from acting on them.
func checkFlags(args []string) error {
	if out, err := exec.Command(binary, slices.Concat(args, []string{"--help"})...).CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	return nil
}

func checkTargets(rules string, args []string) error {
	for _, arg := range args {
		rule := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(arg) + `:`)
		if !strings.HasPrefix(arg, "-") && !strings.Contains(arg, "=") && !rule.MatchString(rules) {
			return fmt.Errorf("make has no target %s", arg)
		}
	}
	return nil
}

func checkPaths(args []string) error {
	dir := root
	if i := slices.Index(args, "-C"); i >= 0 && i+1 < len(args) {
		dir = filepath.Join(root, args[i+1])
	}
	for _, arg := range args {
		if strings.HasPrefix(arg, "./") {
			if _, err := os.Stat(filepath.Join(dir, strings.TrimSuffix(arg, "..."))); err != nil {
				return err
			}
		}
	}
	return nil
}
