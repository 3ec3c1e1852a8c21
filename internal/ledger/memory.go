package ledger

import (
	"slices"
	"sync"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// The bounds of a Memory: 8 MB of components, and the latest probes whole.
const (
	memoryValues  = 1 << 21
	memoryColumns = 12
	memoryProbes  = 1500
)

// A Memory holds what earlier batches, keys and resumptions of a run measured. When it is full it
// forgets the oldest. The zero value is empty, and it is safe for concurrent use.
type Memory struct {
	mu      sync.Mutex
	columns [][]float32
	recent  csi.Trace
}

// extend adds a batch's components, and returns the wanted ones of all that is remembered, with the
// row at which the batch starts.
func (m *Memory) extend(batch series.Matrix, wanted []int) (all series.Matrix, start int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.columns != nil {
		start = len(m.columns[0])
	}
	for _, col := range batch[min(len(batch), len(m.columns)):] { // earlier batches had fewer components
		m.columns = append(m.columns, slices.Repeat([]float32{float32(col[0])}, start))
	}
	for _, c := range wanted {
		x := make([]float64, start, start+batch.Rows())
		for row, v := range m.columns[c] {
			x[row] = float64(v)
		}
		all = append(all, append(x, batch[c]...))
	}
	for c, col := range m.columns {
		for row := range batch.Rows() {
			if c < len(batch) {
				col = append(col, float32(batch[c][row]))
			} else {
				col = append(col, col[len(col)-1])
			}
		}
		if surplus := len(col) - memoryValues/len(m.columns); surplus > 0 {
			col = slices.Delete(col, 0, surplus)
		}
		m.columns[c] = col
	}
	return all, start
}

// continued adds some probes, and returns them behind the latest earlier ones that they continue.
func (m *Memory) continued(t *csi.Trace, index []int) (all *csi.Trace, start int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	all, first := &csi.Trace{Layout: t.Layout}, &t.Probes[index[0]]
	if n := len(m.recent.Probes); n > 0 && m.recent.RSSIs == t.RSSIs && m.recent.Paths == t.Paths && slices.Equal(m.recent.Subcarriers, t.Subcarriers) {
		last := &m.recent.Probes[n-1]
		if last.CarrierHz == first.CarrierHz && (!t.Fields.Has(csi.HasSeq) || last.Seq < first.Seq) && (!t.Fields.Has(csi.HasTime) || last.Time <= first.Time) {
			all.Probes = slices.Clip(m.recent.Probes)
		}
	}
	start, all.Probes = len(all.Probes), slices.Grow(all.Probes, len(index))
	for _, i := range index {
		all.Probes = append(all.Probes, t.Probes[i])
	}
	m.recent = csi.Trace{Layout: t.Layout, Probes: slices.Clone(all.Probes[max(0, len(all.Probes)-memoryProbes):])}
	return all, start
}
