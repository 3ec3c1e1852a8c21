package iqfile

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/fadekey/fadekey/internal/csi/npy"
)

func numpy(descr string, values any, shape ...int) string {
	b, _ := binary.Append(npy.EncodeHeader("'"+descr+"'", shape), le, values) // of fixed size
	return string(b)
}

func TestSamplesInArrays(t *testing.T) {
	want := []complex64{complex(0.5, -0.5), 0.25, -0.25}
	var both bytes.Buffer
	w := zip.NewWriter(&both)
	for name, content := range map[string]string{"rx": numpy("<c8", want, 1, 3), "tx": numpy("<c8", make([]complex64, 3), 3), "fs": numpy("<f8", 1e6)} {
		member, err := w.Create(name + ".npy")
		must(t, err)
		_, err = member.Write([]byte(content))
		must(t, err)
	}
	must(t, w.Close())
	archive := folder(t, "x.npz", both.String())
	for _, path := range []string{
		folder(t, "x_1Msps.npy", numpy("<c8", want, 3)),
		folder(t, "x_1Msps.npy", numpy("<c16", []complex128{complex(0.5, -0.5), 0.25, -0.25}, 3, 1)),
		folder(t, "x_1Msps.npy", numpy("<i2", []int16{16384, -16384, 8192, 0, -8192, 0}, 3, 2)),
		folder(t, "x_1Msps.npy", numpy("<f4", []float32{0.5, 0.25, -0.25, -0.5, 0, 0}, 2, 3)),
		archive + "#rx",
	} {
		if info, got, _, err := load(path, Options{}); err != nil || !slices.Equal(got, want) || info.RateHz != 1e6 {
			t.Errorf("%s: %v, %v", path, got, err)
		}
	}
	if _, err := Open(archive, Options{}); err == nil || !strings.Contains(err.Error(), "#NAME") {
		t.Errorf("two vectors: %v", err)
	}
	if _, err := Open(folder(t, "rssi.npy", numpy("<i2", []int16{-60, -61, -62, -63, -64, -65}, 3, 2)), Options{RateHz: 1e6}); err == nil {
		t.Error("two columns of RSSI were taken for IQ")
	}
}
