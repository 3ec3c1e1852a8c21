package main

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// release1 holds what the first release's binary printed and stored. Nothing in it may change.
const release1 = "testdata/release1"

// listed reads a file of headings, each followed by an indented line of words.
func listed(t *testing.T, name string) (headings []string, words map[string][]string) {
	text, err := os.ReadFile(filepath.Join(release1, name))
	if err != nil || len(text) == 0 {
		t.Fatal(name, err)
	}
	words = map[string][]string{}
	for pair := range slices.Chunk(strings.Split(strings.TrimSpace(string(text)), "\n"), 2) {
		headings, words[pair[0]] = append(headings, pair[0]), strings.Fields(pair[1])
	}
	return headings, words
}

// releasedCampus is a folder with the release's files, its stores unpacked.
func releasedCampus(t *testing.T) campus {
	c := campus{t, t.TempDir()}
	if err := os.CopyFS(c.folder, os.DirFS(release1)); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"a.db", "b.db", "bob.db"} {
		packed, err := gzip.NewReader(strings.NewReader(c.read(name + ".gz")))
		var content bytes.Buffer
		if err == nil {
			_, err = io.Copy(&content, packed)
		}
		if err != nil {
			t.Fatal(err)
		}
		c.write(name, content.String())
	}
	return c
}

func TestReleasedFlagsStand(t *testing.T) {
	commands, flags := listed(t, "flags.txt")
	for _, command := range commands {
		cmd, rest, err := newRoot(&console{}).Find(strings.Fields(command)[1:])
		if err != nil || len(rest) > 0 {
			t.Errorf("%s is gone", command)
			continue
		}
		cmd.InheritedFlags() // merges them into Flags
		for _, flag := range flags[command] {
			name, long := strings.CutPrefix(flag, "--")
			if long && cmd.Flags().Lookup(name) == nil || !long && cmd.Flags().ShorthandLookup(flag[1:]) == nil {
				t.Errorf("%s has lost %s", command, flag)
			}
		}
	}
}

// hasField follows a dotted path. Of a list, any element will do.
func hasField(value any, path string) bool {
	switch v := value.(type) {
	case []any:
		return slices.ContainsFunc(v, func(element any) bool { return hasField(element, path) })
	case map[string]any:
		if _, ok := v[path]; ok {
			return true
		}
		first, rest, _ := strings.Cut(path, ".")
		return hasField(v[first], rest)
	}
	return false
}

func (r *running) hasFields(paths []string) {
	r.t.Helper()
	var got any
	if err := json.Unmarshal(r.stdout.Bytes(), &got); err != nil || len(paths) == 0 {
		r.t.Fatalf("%q: %v, for %d fields\n%s", r.Args, err, len(paths), r.said)
	}
	for _, path := range paths {
		if !hasField(got, path) {
			r.t.Errorf("%q has lost the field %s", r.Args[1:], path)
		}
	}
}

func TestReleasedFieldsStand(t *testing.T) {
	t.Parallel()
	c := releasedCampus(t)
	commands, fields := listed(t, "fields.txt")
	for _, command := range commands {
		if line, ok := strings.CutPrefix(command, "$ "); ok {
			r := c.start(nil, append(strings.Fields(line), "--json")...)
			r.finish()
			r.hasFields(fields[command])
		}
	}
	bob := c.start(nil, "bob", "--radio", "file:bob.csv", "--listen", "127.0.0.1:0", "--json")
	c.start(nil, "alice", "--radio", "file:alice.csv", "--connect", bob.await("listening on "), "--json").wait(exitDone).hasFields(fields["alice"])
	bob.wait(exitDone).hasFields(fields["bob"])
}

// The stores hold a ticket. It may have expired, and then a full handshake follows.
func TestReleasedStoresAuthenticate(t *testing.T) {
	t.Parallel()
	c := releasedCampus(t)
	_, fields := listed(t, "fields.txt")
	c.start(nil, "enroll", "--store", "bob.db", "--import", "b.enrol").wait(exitDone)
	for _, device := range [][]string{nil, {"--store", "b.db", "--puf", "sim:1"}} {
		bob, address := c.bob(nil, "--json")
		alice := c.alice(address, nil, append(device, "--json")...).wait(exitDone)
		alice.fields(map[string]any{"authenticated": true})
		if bob.wait(exitDone); device != nil {
			alice.hasFields(fields["alice --store"])
			bob.hasFields(fields["bob --store"])
		}
	}
}

func TestReleasedRunReplays(t *testing.T) {
	t.Parallel()
	releasedCampus(t).start(nil, "replay", "--alice", "run/alice", "--bob", "run/bob", "--transcript", "run/alice.transcript", "--json").
		wait(exitDone, "gives another key").fields(map[string]any{"keys_match": true, "probes": 400})
}
