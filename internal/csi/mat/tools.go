package mat

import (
	"errors"
	"io"
	"maps"
	"math"

	"github.com/fadekey/fadekey/internal/csi/array"
	"github.com/fadekey/fadekey/internal/csi/card"
	"github.com/fadekey/fadekey/internal/csi/intel"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// toolArrays recognises what the MATLAB readers of the Intel 5300 and Atheros tools return. It gives
// the arrays that their logs would, and leaves only the CSI among the fields.
func (l list) toolArrays(fields item, n int) (arrays []*array.Array, err error) {
	has := func(field string) bool { return fields[field].shape != nil }
	derive := func(name string, needs []string, start func() func(item) float64) {
		arrays = append(arrays, l.column(name, n, value{}, needs, func() rowOf {
			number := start()
			return func(it item) value { return value{numbers: []complex128{complex(number(it), 0)}} }
		}))
	}
	rename := func(name, field string) {
		derive(name, []string{field}, func() func(item) float64 { return func(it item) float64 { return it.scalar(field) } })
	}
	grid, clock := card.Grid{Tones: card.IntelTones}, "timestamp_low"
	switch {
	case has("csi") && has("bfee_count") && has(clock):
		rename("local_seq", "bfee_count")
		rename("gain_db", "agc")
		derive("rssi", []string{"rssi_a", "rssi_b", "rssi_c", "agc"}, func() func(item) float64 {
			return func(it item) float64 {
				return intel.TotalDBm([3]float64{it.scalar("rssi_a"), it.scalar("rssi_b"), it.scalar("rssi_c")}, it.scalar("agc"))
			}
		})
		first, err := l.items("rate")()
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		grid.Wide = first.scalar("rate") > 0 && int(first.scalar("rate"))&intel.Flag40MHz != 0
	case has("csi") && has("num_tones") && has("timestamp"):
		rename("rssi", "rssi")
		shape := fields["csi"].shape
		grid.Tones, clock = shape[len(shape)-1], "timestamp"
	default:
		return nil, nil
	}
	derive("time", []string{clock}, func() func(item) float64 {
		var c schema.Clock
		return func(it item) float64 {
			if micros := it.scalar(clock); !(micros <= math.MaxUint32) {
				return micros / 1e6
			}
			return c.Seconds(uint32(it.scalar(clock)))
		}
	})
	maps.DeleteFunc(fields, func(field string, _ value) bool { return field != "csi" })
	if grid.Tones > schema.MaxValues {
		return arrays, nil
	}
	bins, spacingHz := grid.Subcarriers()
	indices := make([]float64, len(bins))
	for i, k := range bins {
		indices[i] = float64(k)
	}
	return append(arrays, array.Of(join(l.name, "subcarrier"), indices, len(bins)), array.Of(join(l.name, "spacing_hz"), []float64{spacingHz})), nil
}
