package pufdump

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func folder(t *testing.T, files map[string]string) string {
	root := t.TempDir()
	for name, content := range files {
		path := filepath.Join(root, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return root
}

func TestFormsOfADump(t *testing.T) {
	const want = "\x9a\x05\xff\x80"
	chip, err := Load(folder(t, map[string]string{
		"raw.bin": want, "hex.txt": "9a05\r\nFF80\r\n", "arduino.txt": "9A 5 FF 80", "c.txt": "# boot 3\n0x9a, 0x05, 0xff, 0x80,\n",
		"bits.txt": "10011010 00000101\n1111111110000000\n", "utf16.txt": "\xff\xfe9\x00a\x000\x005\x00f\x00f\x008\x000\x00",
		"README": "notes", ".DS_Store": "x",
	}))
	if err != nil || len(chip.Readings) != 6 {
		t.Fatalf("%d readings: %v", len(chip.Readings), err)
	}
	for _, reading := range chip.Readings {
		if string(reading) != want {
			t.Errorf("got %x", reading)
		}
	}
}

func TestAddressesAreNoCells(t *testing.T) {
	const want = "\x9a\x05#\x80\x00\x00\x00\x00\x00\x00\x00\x00ab"
	for name, text := range map[string]string{
		"debugger":    "20000000 9a 05 23 80\n20000004 00 00 00 00\n20000008 00 00 00 00\n2000000C 61 62\n",
		"gdb":         "0x2000 <ram>:\t0x9a\t0x05\t0x23\t0x80\t0x00\t0x00\t0x00\t0x00\n0x2008 <ram+8>:\t0x00\t0x00\t0x00\t0x00\t0x61\t0x62\n",
		"od":          "000000 9a 05 23 80\n000004 00 00 00 00\n*\n00000c 61 62\n00000e\n",
		"od in octal": "0000000 9a 05 23 80 00 00 00 00\n0000010 00 00 00 00 61 62\n0000016\n",
		"hexdump -C":  "00000000  9a 05 23 80  00 00 00 00  |..#.....|\n00000008  00 00 00 00  61 62        |....ab|\n0000000e\n",
		"xxd":         "00000000: 9a05 2380 0000 0000 0000 0000  ..#.........\n0000000c: 6162                           ab\n",
		"Arduino":     "0: 9A 5 23 80 0 0 0 0 0 0\n10: 0 0 61 62\n",
		"words":       "9a05 2380\n0000 0000\n0000 0000\n6162\n",
	} {
		if got, err := parseText([]byte(text)); err != nil || string(got) != want {
			t.Errorf("%s: got %x, %v", name, got, err)
		}
	}
	for _, lost := range []string{"0000 9a 05\n0002 9a 05\n0004 9a 05\n0006 9a 05\n000a 9a 05\n", "0000 9a 05\n0004 9a 05\n"} {
		if got, err := parseText([]byte(lost)); err == nil {
			t.Errorf("a lost line gave %x", got)
		}
	}
}

func TestOrderIsNumeric(t *testing.T) {
	chip, err := Load(folder(t, map[string]string{"10.bin": "\x82", "2.bin": "\x81"}))
	if err != nil || string(bytes.Join(chip.Readings, nil)) != "\x81\x82" {
		t.Errorf("got %x: %v", chip.Readings, err)
	}
}

// table has 16 oscillators and two readings, which give the cells 10101010 and 01010101.
func table(row string) string {
	var b strings.Builder
	for i := range 16 {
		sign := []int{1, 0, 0, 1}[i%4]
		fmt.Fprintf(&b, row, i, 197000000+sign, 197000001-sign)
	}
	return b.String()
}

func TestOscillators(t *testing.T) {
	for _, text := range []string{table("%[2]d,%[3]d,\n"), "ro;first;second\n" + table("%d;%d,5;%d,5\r\n"), "name,a,b\n" + table("ro%d,%d,%d\n")} {
		chip, err := Load(folder(t, map[string]string{"chip.csv": text}))
		if err != nil || string(bytes.Join(chip.Readings, nil)) != "\xaa\x55" {
			t.Errorf("got %x from %.30q: %v", chip.Readings, text, err)
		}
	}
}

func TestBadRecordings(t *testing.T) {
	for want, files := range map[string]map[string]string{
		"holds no PUF readings":     {},
		"0.bin is empty":            {"0.bin": ""},
		"must be equally long":      {"0.bin": "\x80\x81", "1.bin": "\x80"},
		`line 2: "boot" is not hex`: {"0.txt": "9a\nboot\n"},
		"whole number of hex":       {"0.txt": "9a5"},
		"look decimal":              {"0.txt": strings.Repeat("12 99 7 40\n", 20)},
		"holds 2 chips":             {"a/0.bin": "\x80", "b/0.bin": "\x80"},
		"come in pairs":             {"a.csv": "about 5,6\n7,8\n" + table("%[2]d,%[3]d\n")},
		"at least 16":               {"a.csv": "1,2\n3,4\n"},
		"line 17, column 2":         {"a.csv": table("%[2]d,%[3]d\n") + "5,\n6,7\n" + table("%[2]d,%[3]d\n")},
	} {
		if _, err := Load(folder(t, files)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzText(f *testing.F) {
	f.Add([]byte("0x9a, 5 # x\n0101"))
	f.Fuzz(func(t *testing.T, text []byte) {
		if data, err := parseText(text); err == nil && len(data) > len(text) {
			t.Errorf("%d bytes came from %d characters", len(data), len(text))
		}
	})
}
