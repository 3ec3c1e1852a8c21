package store

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/fadekey/fadekey/internal/protocol/auth"
)

// registryWait covers the full check of a large store by another process.
const registryWait = 30 * time.Second

var (
	recordBucket = []byte("devices") // ID to record
	aliasBucket  = []byte("aliases") // alias to ID

	errAliasTaken = errors.New("an alias already belongs to another device")
)

// A Registry is a server's store. It locks the file only for the length of each operation, so other
// processes can enrol and revoke devices while Bob runs. It is safe for concurrent use.
type Registry struct {
	path string

	mu      sync.Mutex // spares this process's goroutines the polling of the file lock
	written bool
}

// CreateRegistry is OpenRegistry, but first makes an empty store if there is none.
func CreateRegistry(path string) (*Registry, error) {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		err := create(path, serverRole, func(tx *bolt.Tx) error {
			_, records := tx.CreateBucket(recordBucket)
			_, aliases := tx.CreateBucket(aliasBucket)
			return errors.Join(records, aliases)
		}, placeNew)
		if err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, named(path, err)
		}
	}
	return OpenRegistry(path)
}

// OpenRegistry checks a server's store.
func OpenRegistry(path string) (*Registry, error) {
	if err := verify(path, serverRole, registryWait, checkIndex); err != nil {
		return nil, named(path, err)
	}
	return &Registry{path: path}, nil
}

// checkIndex reads every record, and compares the index with their aliases.
func checkIndex(tx *bolt.Tx) error {
	records, index := tx.Bucket(recordBucket), tx.Bucket(aliasBucket)
	if records == nil || index == nil {
		return damagedf("it has no list of devices")
	}
	aliases, cursor := 0, index.Cursor()
	err := records.ForEach(func(id, stored []byte) error {
		r, err := decode(stored, auth.ParseRecord)
		if err != nil {
			return err
		}
		defer r.Erase()
		if r.ID != string(id) {
			return damagedf("device %q is misfiled", r.ID)
		}
		for _, alias := range r.Aliases() {
			if key, owner := cursor.Seek(alias[:]); !bytes.Equal(key, alias[:]) || !bytes.Equal(owner, id) {
				return damagedf("the index lacks an alias of %q", r.ID)
			}
			aliases++
		}
		return nil
	})
	if err == nil && index.Stats().KeyN != aliases {
		return damagedf("the index lists a device that is missing")
	}
	return err
}

func (r *Registry) with(readOnly bool, body func(*file) error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	f, err := openFile(r.path, readOnly, registryWait)
	if err != nil {
		return err
	}
	err = body(f)
	if closeErr := f.Close(); err == nil {
		return closeErr
	}
	return err
}

func (r *Registry) view(body func(*bolt.Tx) error) error {
	return named(r.path, r.with(true, func(f *file) error { return f.view(body) }))
}

// Find implements auth.Registry, in logarithmic time.
func (r *Registry) Find(alias auth.Alias) (found *auth.Record, err error) {
	err = r.view(func(tx *bolt.Tx) (err error) {
		found, err = find(tx, alias)
		return err
	})
	return found, err
}

func find(tx *bolt.Tx, alias auth.Alias) (*auth.Record, error) {
	id := tx.Bucket(aliasBucket).Get(alias[:])
	if id == nil {
		return nil, nil
	}
	return decode(tx.Bucket(recordBucket).Get(id), auth.ParseRecord)
}

// Each calls visit on every record, in order of ID and with its secrets erased.
func (r *Registry) Each(visit func(*auth.Record)) error {
	return r.view(func(tx *bolt.Tx) error {
		return tx.Bucket(recordBucket).ForEach(func(_, stored []byte) error {
			record, err := decode(stored, auth.ParseRecord)
			if err == nil {
				record.Erase()
				visit(record)
			}
			return err
		})
	})
}

// Get returns the record of id with its secrets erased, or auth.ErrNotEnrolled.
func (r *Registry) Get(id string) (record *auth.Record, err error) {
	err = r.view(func(tx *bolt.Tx) (err error) {
		stored := tx.Bucket(recordBucket).Get([]byte(id))
		if stored == nil {
			return fmt.Errorf("%w: %q", auth.ErrNotEnrolled, id)
		}
		if record, err = decode(stored, auth.ParseRecord); err == nil {
			record.Erase()
		}
		return err
	})
	return record, err
}

// Revoke revokes devices. If an ID is unknown it revokes none.
func (r *Registry) Revoke(ids []string, now time.Time) error {
	if len(ids) == 0 {
		return nil
	}
	return r.Batch(func(b auth.Registry) error {
		for _, id := range ids {
			if err := auth.Revoke(b, id, now); err != nil {
				return fmt.Errorf("%s: %w", r.path, err)
			}
		}
		return nil
	})
}

// Update implements auth.Registry.
func (r *Registry) Update(id string, change func(*auth.Record) error) error {
	return r.Batch(func(b auth.Registry) error { return b.Update(id, change) })
}

// Batch makes all the updates of body in one commit, or none if it fails. Its registry is for one
// goroutine.
func (r *Registry) Batch(body func(auth.Registry) error) error {
	var b batch
	var declined error
	err := r.with(false, func(f *file) error {
		err := f.update(!r.written, func(tx *bolt.Tx) error {
			b.tx = tx
			if declined = body(&b); declined != nil {
				return declined
			}
			return stampVersion(tx) // a program that knows no marks must not enrol here
		})
		if declined == nil {
			r.written = err == nil
		}
		return err
	})
	for _, value := range b.values {
		clear(value)
	}
	if declined != nil && !errors.Is(declined, ErrDamaged) {
		return declined
	}
	return named(r.path, err)
}

type batch struct {
	tx     *bolt.Tx
	values [][]byte // bbolt needs them until the commit
}

func (b *batch) Find(alias auth.Alias) (*auth.Record, error) { return find(b.tx, alias) }

func (b *batch) Update(id string, change func(*auth.Record) error) (err error) {
	record := new(auth.Record)
	if stored := b.tx.Bucket(recordBucket).Get([]byte(id)); stored != nil {
		if record, err = decode(stored, auth.ParseRecord); err != nil {
			return err
		}
	}
	defer record.Erase()
	before := record.Aliases()
	if err := change(record); err != nil {
		return err
	}
	value := withSum(record.Append(nil))
	b.values = append(b.values, value)
	return put(b.tx, []byte(id), value, before, record.Aliases())
}

func put(tx *bolt.Tx, id, value []byte, before, after []auth.Alias) error {
	index := tx.Bucket(aliasBucket)
	for _, alias := range without(before, after) {
		if err := index.Delete(alias[:]); err != nil {
			return err
		}
	}
	for _, alias := range without(after, before) {
		if index.Get(alias[:]) != nil {
			return errAliasTaken
		}
		if err := index.Put(alias[:], id); err != nil {
			return err
		}
	}
	return tx.Bucket(recordBucket).Put(id, value)
}

// without returns the aliases of all that are not in some.
func without(all, some []auth.Alias) (rest []auth.Alias) {
	for _, alias := range all {
		if !slices.Contains(some, alias) {
			rest = append(rest, alias)
		}
	}
	return rest
}
