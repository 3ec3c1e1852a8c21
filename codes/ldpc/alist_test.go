package ldpc

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
)

const hamming = `7 3
3 4
3 2 2 2 1 1 1
4 4 4
1 2 3
1 2 0
1 3 0
2 3 0
1 0 0
2 0 0
3 0 0
1 2 3 5
1 2 4 6
1 3 4 7
`

func TestAlistSpellings(t *testing.T) {
	lines := strings.SplitAfter(hamming, "\n")
	for name, text := range map[string]string{
		"padded":     hamming,
		"unpadded":   strings.ReplaceAll(hamming, " 0", ""),
		"windows":    "\ufeff" + strings.ReplaceAll(hamming, "\n", " \r\n\r\n"),
		"commented":  "# Hamming\n" + strings.ReplaceAll(hamming, " ", "\t"),
		"unsorted":   strings.Replace(hamming, "1 3 4 7", "7 1 4 3", 1),
		"transposed": "3 7\n4 3\n" + lines[3] + lines[2] + strings.Join(lines[11:], "") + strings.Join(lines[4:11], ""),
	} {
		m, err := ReadAlist(strings.NewReader(text))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		var out strings.Builder
		if err := m.WriteAlist(&out); err != nil || out.String() != hamming {
			t.Errorf("%s: wrote %q, %v", name, out.String(), err)
		}
	}
}

func TestAlistErrors(t *testing.T) {
	for want, text := range map[string]string{
		"ends within the matrix size":    "",
		"ends within the column weights": "1000000 500000\n3 6\n3 3",
		"ends within row 3":              strings.TrimSuffix(hamming, "7\n"),
		"line 1: -7 in the matrix size":  "-" + hamming,
		"line 14: 8 in row 3":            strings.Replace(hamming, "4 7", "4 8", 1),
		"line 14: row 3 names":           strings.Replace(hamming, "4 7", "4 4", 1),
		"column 6 disagrees":             strings.Replace(hamming, "4 7", "4 6", 1),
		"line 15: more numbers":          hamming + "1",
		`line 1: an alist file holds`:    "a,b\n",
	} {
		if _, err := ReadAlist(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzAlist(f *testing.F) {
	f.Add([]byte(hamming))
	f.Add([]byte("2 1\n1 1\n0 0\n0"))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := ReadAlist(bytes.NewReader(data))
		if err != nil {
			return
		}
		var out bytes.Buffer
		if err := m.WriteAlist(&out); err != nil {
			t.Fatal(err)
		}
		if again, err := ReadAlist(&out); err != nil || !reflect.DeepEqual(again, m) {
			t.Fatalf("the matrix changed on its way through a file: %v", err)
		}
		c, word := mustNew(t, m, Options{Order: 1}), bytes.Repeat([]byte{1}, m.n)
		if !c.NewDecoder().Decode(word, make([]float32, m.n), c.Syndrome(nil, word), nil) {
			t.Fatal("OSD found no word for a valid syndrome")
		}
	})
}
