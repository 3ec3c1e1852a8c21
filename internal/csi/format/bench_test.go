package format

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// sampleLogs returns about 16 MB of each kind of text, with values of the usual size.
func sampleLogs() (names []string, logs [][]byte) {
	random := rand.New(rand.NewPCG(1, 2))
	values := func(n int, sep string, value func() string) string {
		items := make([]string, n)
		for i := range items {
			items[i] = value()
		}
		return strings.Join(items, sep)
	}
	whole := func() string { return strconv.Itoa(int(15 * random.NormFloat64())) }
	full := func() string { return strconv.FormatFloat(random.NormFloat64(), 'f', -1, 64) }
	header := "seq,rssi"
	for k := range 52 {
		header += fmt.Sprintf(",re_%d,im_%d", k, k)
	}
	const radio = "02:00:00:00:00:01,-52,11,1,7,0,1,1,0,1,0,0,-97,0,11,0,%d,0,83,0"
	add := func(name, header string, line func(n int) string) {
		log := []byte(header)
		for n := 0; len(log) < 16e6; n++ {
			log = append(append(log, line(n)...), '\n')
		}
		names, logs = append(names, name), append(logs, log)
	}
	add("esp32-csi-tool", "", func(n int) string {
		return fmt.Sprintf("CSI_DATA,STA,"+radio+",0,80.363225,128,[%s ]", n*10000, values(128, " ", whole))
	})
	add("esp-csi", "", func(n int) string {
		return fmt.Sprintf("CSI_DATA,%d,"+radio+`,128,1,"[%s]"`, n, n*10000, values(128, ",", whole))
	})
	add("table-integers", header+"\n", func(n int) string { return fmt.Sprintf("%d,-52,%s", n, values(104, ",", whole)) })
	add("table-doubles", header+"\n", func(n int) string { return fmt.Sprintf("%d,-52,%s", n, values(104, ",", full)) })
	add("table-rssi", "time,rssi\n", func(n int) string { return fmt.Sprintf("%d.%03d,%d", 1460113672+n, n%1000, -60-n%17) })
	return names, logs
}

// BenchmarkText goes from bytes in memory to probes, detection included. Its peer does the least
// that the standard library needs for the same numbers.
func BenchmarkText(b *testing.B) {
	names, logs := sampleLogs()
	for i, log := range logs {
		for _, reader := range []struct {
			name string
			read func([]byte) error
		}{{"fadekey", readProbes}, {"stdlib", readNumbers}} {
			b.Run(names[i]+"/"+reader.name, func(b *testing.B) {
				b.SetBytes(int64(len(log)))
				for b.Loop() {
					if err := reader.read(log); !errors.Is(err, io.EOF) {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

func readProbes(log []byte) error {
	im := new(schema.Import)
	r, err := NewReader(io.NewSectionReader(bytes.NewReader(log), 0, int64(len(log))), im)
	for p := new(csi.Probe); err == nil; {
		err = r.Read(p)
	}
	if im.Counts.Skipped > 0 {
		return im.NothingRead("")
	}
	return err
}

func readNumbers(log []byte) error {
	r := csv.NewReader(bytes.NewReader(log))
	r.ReuseRecord = true
	for {
		cells, err := r.Read()
		if err != nil {
			return err
		}
		for _, cell := range cells {
			if !strings.HasPrefix(cell, "[") {
				_, _ = strconv.ParseFloat(cell, 64)
				continue
			}
			for item := range strings.FieldsFuncSeq(cell[1:len(cell)-1], func(c rune) bool { return c == ' ' || c == ',' }) {
				_, _ = strconv.Atoi(item)
			}
		}
	}
}
