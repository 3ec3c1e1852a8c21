package format

import (
	"bytes"
	"compress/zlib"
	"fmt"
	"slices"
	"testing"
)

func matElement(kind uint32, body []byte) []byte {
	return pack(le, kind, uint32(len(body)), body, make([]byte, -len(body)&7))
}

func matMatrix(class uint32, name string, shape []int32, body ...[]byte) []byte {
	return matElement(14, slices.Concat(matElement(6, pack(le, class, uint32(0))), matElement(5, pack(le, shape)), matElement(1, []byte(name)), slices.Concat(body...)))
}

// matNumbers returns a matrix of so many rows, filled column by column.
func matNumbers(rows int, values ...float64) []byte {
	return matMatrix(6, "", []int32{int32(rows), int32(len(values) / rows)}, matElement(9, pack(le, values)))
}

func matCell(name string, items ...[]byte) []byte {
	return matMatrix(1, name, []int32{int32(len(items)), 1}, items...)
}

func matStruct(name string, fields []string, values ...[]byte) []byte {
	var names []byte
	for _, f := range fields {
		names = append(names, (f + string(make([]byte, 32)))[:32]...)
	}
	return matMatrix(2, name, []int32{1, int32(len(values) / len(fields))}, pack(le, uint32(4<<16|5), uint32(32)), matElement(1, names), slices.Concat(values...))
}

func matFile(compressed bool, variables []byte) []byte {
	file := fmt.Appendf(nil, "%-124s\x00\x01IM", "MATLAB 5.0 MAT-file")
	for len(variables) > 0 {
		v := variables[:8+le.Uint32(variables[4:])]
		if variables = variables[len(v):]; compressed {
			var b bytes.Buffer
			z := zlib.NewWriter(&b)
			_, _ = z.Write(v) // to memory
			_ = z.Close()
			v = pack(le, uint32(15), uint32(b.Len()), b.Bytes())
		}
		file = append(file, v...)
	}
	return file
}

func nestedVariables() map[string][]byte {
	one := func(v float64) []byte { return matNumbers(1, v) }
	complexRow := func(re, im []float64) []byte {
		return matMatrix(6|0x800, "", []int32{1, int32(len(re))}, matElement(9, pack(le, re)), matElement(9, pack(le, im)))
	}
	intel := func(count, micros float64) []byte {
		return matStruct("", []string{"timestamp_low", "bfee_count", "rssi_a", "rssi_b", "rssi_c", "agc", "csi"},
			one(micros), one(count), one(40), one(0), one(0), one(30), complexRow([]float64{count, 1}, []float64{2, 3}))
	}
	// Each name is what the last probe must be.
	return map[string][]byte{
		"8 4294.967297 [-34] [(8+2i) (1+3i)]": matCell("csi_trace", intel(7, 1<<32-1), intel(8, 1), matElement(14, nil), matMatrix(6, "", []int32{0, 0}, matElement(9, nil))),
		"0 2 [-61] []":                        matStruct("log", []string{"time", "rssi"}, one(1), one(-60), one(2), one(-61)),
		"0 3 [-62] []":                        matStruct("run", []string{"time", "rssi"}, matNumbers(1, 1, 2, 3), matNumbers(3, -60, -61, -62)),
		"0 0 [-9] []": slices.Concat(matStruct("setup", []string{"h", "t"}, one(2), matNumbers(1, 1, 2)),
			matMatrix(6, "x", []int32{3, 1}, matElement(9, pack(le, []float64{-7, -8, -9})))),
		"0 0 [-2] []": matStruct("run", []string{"alice"}, matStruct("", []string{"rssi"}, matNumbers(1, -1, -2))),
		"0 0 [] [(7+0i) (8+0i) (9+0i) (NaN+0i) (NaN+0i) (NaN+0i)]": matCell("amp", matNumbers(2, 1, 4, 2, 5, 3, 6), matNumbers(2, 1, 4, 2, 5, 3, 6),
			matNumbers(2, 1, 4, 2, 5, 3, 6), matNumbers(1, 7, 8, 9)),
		"0 1.479916313704e+09 [-61] []": matStruct("run", []string{"T", "rssi"},
			matNumbers(2, 2016, 2016, 11, 11, 23, 23, 15, 15, 51, 51, 52, 53.704), matNumbers(2, -60, -61)),
	}
}

func TestStructsAndCells(t *testing.T) {
	for want, variable := range nestedVariables() {
		for _, compressed := range []bool{false, true} {
			trace, _, err := parse(matFile(compressed, variable))
			if err != nil {
				t.Errorf("%s: %v", want, err)
			} else if p := trace.Probes[len(trace.Probes)-1]; fmt.Sprint(p.Seq, p.Time, p.RSSI, p.CSI) != want {
				t.Errorf("got %v, want %s", p, want)
			}
		}
	}
}

func FuzzStructs(f *testing.F) {
	var seeds [][]byte
	for _, variable := range nestedVariables() {
		seeds = append(seeds, matFile(false, variable))
	}
	fuzz(f, seeds...)
}
