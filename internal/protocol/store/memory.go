package store

import (
	"maps"
	"slices"
	"sync"

	"github.com/fadekey/fadekey/internal/protocol/auth"
)

// A MemoryWallet is a Wallet without a file. The zero value is empty.
type MemoryWallet struct{ stored []byte }

// Load returns the stored device.
func (w *MemoryWallet) Load() (*auth.Device, error) { return auth.ParseDevice(w.stored) }

// Save implements auth.Wallet.
func (w *MemoryWallet) Save(d *auth.Device) error {
	clear(w.stored)
	w.stored = d.Append(w.stored[:0])
	return nil
}

// Clone returns a copy, as a thief would make.
func (w *MemoryWallet) Clone() *MemoryWallet { return &MemoryWallet{slices.Clone(w.stored)} }

// A MemoryRegistry is a Registry without a file. The zero value is empty.
type MemoryRegistry struct {
	mu      sync.Mutex
	records map[string][]byte
	index   map[auth.Alias]string
}

// Find implements auth.Registry, in constant time.
func (m *MemoryRegistry) Find(alias auth.Alias) (*auth.Record, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	id, ok := m.index[alias]
	if !ok {
		return nil, nil
	}
	return auth.ParseRecord(m.records[id])
}

// Update implements auth.Registry.
func (m *MemoryRegistry) Update(id string, change func(*auth.Record) error) (err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	record := new(auth.Record)
	if stored, ok := m.records[id]; ok {
		if record, err = auth.ParseRecord(stored); err != nil {
			return err
		}
	}
	defer record.Erase()
	before := record.Aliases()
	if err := change(record); err != nil {
		return err
	}
	after := record.Aliases()
	added := without(after, before)
	if slices.ContainsFunc(added, func(a auth.Alias) bool { return m.index[a] != "" }) {
		return errAliasTaken
	}
	if m.records == nil {
		m.records, m.index = map[string][]byte{}, map[auth.Alias]string{}
	}
	for _, alias := range without(before, after) {
		delete(m.index, alias)
	}
	for _, alias := range added {
		m.index[alias] = id
	}
	clear(m.records[id])
	m.records[id] = record.Append(m.records[id][:0])
	return nil
}

// Clone returns a copy, as a thief would make.
func (m *MemoryRegistry) Clone() *MemoryRegistry {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := &MemoryRegistry{records: maps.Clone(m.records), index: maps.Clone(m.index)}
	for id, stored := range c.records {
		c.records[id] = slices.Clone(stored)
	}
	return c
}
