// Package pufdump reads recorded PUFs: folders of SRAM dumps and tables of ring oscillators.
package pufdump

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
)

// MaxBytes is the longest reading.
const MaxBytes = 16 << 20

// A Chip is the readings of one PUF, packed and of equal length.
type Chip struct {
	Path     string
	Readings [][]byte
}

// Path returns the path in a PUF's URI, unless it names a simulated or serial one.
func Path(uri string) (path string, ok bool) {
	return strings.TrimPrefix(uri, "file:"), !strings.HasPrefix(uri, "sim:") && !strings.HasPrefix(uri, "serial:")
}

// Load reads one chip: a folder with a dump for each power-up, one dump, or a table.
func Load(path string) (Chip, error) {
	chips, err := LoadAll(path)
	if err != nil {
		return Chip{}, err
	}
	return Only(path, chips)
}

// Only returns the one chip that was loaded from path.
func Only(path string, chips []Chip) (Chip, error) {
	if len(chips) > 1 {
		return Chip{}, fmt.Errorf("%s holds %d chips; name one, such as %s", path, len(chips), chips[0].Path)
	}
	return chips[0], nil
}

// LoadAll is Load, but also takes a folder whose folders or tables are each a chip.
func LoadAll(path string) ([]Chip, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	var found listing
	if !info.IsDir() {
		found.addFile(path)
	} else if found, err = list(path); err != nil {
		return nil, err
	}
	if len(found.dumps) > 0 {
		chip, err := readDumps(path, found.dumps)
		return []Chip{chip}, err
	}
	var chips []Chip
	for _, table := range found.tables {
		readings, err := readOscillators(table)
		if err != nil {
			return nil, err
		}
		chips = append(chips, Chip{table, readings})
	}
	for _, folder := range found.folders {
		inner, err := list(folder)
		if err != nil {
			return nil, err
		}
		chip, err := readDumps(folder, inner.dumps)
		if err != nil {
			return nil, err
		}
		chips = append(chips, chip)
	}
	if len(chips) == 0 {
		return nil, fmt.Errorf("%s holds no PUF readings", path)
	}
	return chips, nil
}

type listing struct{ dumps, tables, folders []string }

func (l *listing) addFile(path string) {
	if ext := strings.ToLower(filepath.Ext(path)); ext == ".csv" || ext == ".tsv" {
		l.tables = append(l.tables, path)
	} else {
		l.dumps = append(l.dumps, path)
	}
}

func list(folder string) (l listing, err error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return l, err
	}
	slices.SortStableFunc(entries, func(a, b os.DirEntry) int { // 2.bin before 10.bin
		return cmp.Compare(len(a.Name()), len(b.Name()))
	})
	for _, entry := range entries {
		if isClutter(entry.Name()) {
			continue
		}
		path := filepath.Join(folder, entry.Name())
		switch info, err := os.Stat(path); {
		case err != nil:
			return l, err
		case info.IsDir():
			l.folders = append(l.folders, path)
		default:
			l.addFile(path)
		}
	}
	return l, nil
}

// isClutter recognises what people and file managers leave beside data.
func isClutter(name string) bool {
	name = strings.ToLower(name)
	return strings.HasSuffix(name, ".md") || slices.ContainsFunc(
		[]string{".", "__macosx", "readme", "license", "licence", "notice", "thumbs.db", "desktop.ini"},
		func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

func readDumps(path string, files []string) (Chip, error) {
	chip := Chip{Path: path}
	if len(files) == 0 {
		return chip, fmt.Errorf("%s holds no PUF dumps", path)
	}
	for _, file := range files {
		reading, err := readDump(file)
		if err != nil {
			return chip, err
		}
		chip.Readings = append(chip.Readings, reading)
		if want := len(chip.Readings[0]); len(reading) != want {
			return chip, fmt.Errorf("%s holds %d bytes, but %s holds %d; readings of one chip must be equally long",
				file, len(reading), files[0], want)
		}
	}
	return chip, nil
}

func readDump(path string) ([]byte, error) {
	switch info, err := os.Stat(path); {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a file; for a serial port use serial:%[1]s", path)
	case info.Size() > MaxBytes:
		return nil, fmt.Errorf("%s is larger than a PUF dump (%d MiB)", path, MaxBytes>>20)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if text, ok := asText(data); ok {
		if data, err = parseText(text); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	if len(data) == 0 {
		return nil, fmt.Errorf("%s is empty", path)
	}
	return data, nil
}

func isSeparator(r rune) bool { return unicode.IsSpace(r) || r == ',' || r == ';' }

func fields(line []byte) [][]byte { return bytes.FieldsFunc(line, isSeparator) }
