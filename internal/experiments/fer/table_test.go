package fer

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func TestTablesAreReadBack(t *testing.T) {
	r, err := Read("testdata/v1.json")
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "twice.csv")
	if err := Table(r, r).Write(path, false); err != nil {
		t.Fatal(err)
	}
	curves, err := ReadCurves(path, func(text string) { t.Error(text) })
	if err != nil || len(curves) != 2 {
		t.Fatalf("%d curves, %v", len(curves), err)
	}
	for i, row := range Table(curves[1]) {
		const counts = 11 // the columns up to undetected
		if want := Table(r)[i]; !reflect.DeepEqual(row[:7], want[:7]) || !reflect.DeepEqual(row[8:counts], want[8:counts]) {
			t.Errorf("got %q, want %q", row, want)
		}
	}

	header := strings.Join(columns, ",") + "\n"
	for text, want := range map[string]string{
		"p,fer\n0.1,0.5\n": "not a table of points",
		header + "a,bch,511,252,hard,1,0.03,0,ten,5,0,0,0,0,0,0,1\n": `line 2: frames cannot be "ten"`,
		header + "a,bch,511,252,hard,1,0.03,0,4,5,0,0,0,0,0,0,1\n":   "line 2: the counts",
		header + "a,bch,0,252,hard,1,0.03,0,9,5,0,0,0,0,0,0,1\n":     "impossible",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := ReadCurves(path, func(text string) { t.Error(text) }); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
