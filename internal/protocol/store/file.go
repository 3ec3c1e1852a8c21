// Package store keeps credentials in bbolt files, or in memory: a Wallet for Alice and a Registry
// for Bob. A file is checked in full before its first use, and one that is damaged or newer than
// this program is refused untouched.
//
// A damaged header is refused too, where bbolt alone would go back one commit and revive a spent
// ticket. bbolt copies on write, which leaves spent keys in free pages, so each commit is followed
// by zeroing them. Format 1 is read too; Bob's first write makes it 2, which holds the enrolment
// marks.
//
// Bob finds an alias through a B-tree. He locks the file only during an operation, so that devices
// can be enrolled and revoked while he runs. Alice locks hers until her handshake ends.
package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const (
	// Format 2 may append to the entries of format 1, so both are read alike.
	formatVersion = 2
	fileMode      = 0o600
)

// Causes of a refusal to open a store.
var (
	ErrDamaged = errors.New("the store is damaged")
	ErrNewer   = errors.New("the store was written by a newer fadekey")
	ErrInUse   = errors.New("the store is in use by another process")
	ErrRole    = errors.New("wrong kind of store")

	errNotStore = errors.New("not a fadekey store, or a damaged one")
)

func damagedf(format string, args ...any) error {
	return fmt.Errorf("%w (%s); restore it or enrol again", ErrDamaged, fmt.Sprintf(format, args...))
}

// A role says whose store a file is.
type role string

const (
	deviceRole role = "device"
	serverRole role = "server"
)

var metaBucket, versionKey, roleKey = []byte("fadekey"), []byte("version"), []byte("role")

// A file is an open, locked database.
type file struct {
	*bolt.DB
	raw *os.File
}

// openFile never creates or initialises a file, as bbolt would.
func openFile(path string, readOnly bool, wait time.Duration) (*file, error) {
	f := new(file)
	err := guarded(func() (err error) {
		f.DB, err = bolt.Open(path, fileMode, &bolt.Options{
			ReadOnly: readOnly, Timeout: wait, NoStatistics: true,
			OpenFile: func(name string, flag int, _ fs.FileMode) (*os.File, error) {
				info, err := os.Stat(name)
				if err != nil {
					return nil, err
				}
				if !info.Mode().IsRegular() || info.Size() == 0 {
					return nil, errNotStore
				}
				f.raw, err = os.OpenFile(name, flag&^os.O_CREATE, 0)
				return f.raw, err
			},
		})
		return err
	})
	if err == nil {
		return f, nil
	}
	if f.raw != nil {
		_ = f.raw.Close() // still open only after a panic
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, pathErr.Err
	}
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, ErrInUse
	}
	if errors.Is(err, ErrDamaged) || errors.Is(err, errNotStore) {
		return nil, err
	}
	return nil, fmt.Errorf("%w (%w)", errNotStore, err)
}

// guarded turns the panics and memory faults of bbolt on a damaged file into an error.
func guarded(body func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = damagedf("%v", cause)
		}
	}()
	return body()
}

func (f *file) view(body func(*bolt.Tx) error) error {
	return guarded(func() error { return f.View(body) })
}

// update commits, and then overwrites the pages that the commit set free: bbolt copies on write, so
// they hold the secrets just spent. If thorough, it also overwrites what a crash may have left.
func (f *file) update(thorough bool, body func(*bolt.Tx) error) error {
	return guarded(func() error {
		var clean []uint64
		if !thorough {
			p, err := readPages(f.raw, f.Info().PageSize)
			if err != nil {
				return err
			}
			clean = p.free
		}
		if err := f.Update(body); err != nil {
			return err
		}
		if thorough {
			_ = f.raw.Chmod(fileMode) // a copy may have lost it; some file systems have no modes
		}
		return f.scrub(clean, thorough)
	})
}

// verify checks the whole file without writing to it.
func verify(path string, want role, wait time.Duration, content func(*bolt.Tx) error) error {
	f, err := openFile(path, true, wait)
	if err != nil {
		return err
	}
	return errors.Join(f.view(func(tx *bolt.Tx) error {
		p, err := readPages(f.raw, f.Info().PageSize)
		if err != nil {
			return err
		}
		if err := p.checkTree(p.root, make([]bool, p.count)); err != nil {
			return err
		}
		for problem := range tx.Check() {
			err = damagedf("%v", problem)
		}
		if err != nil {
			return err
		}
		if err := checkFormat(tx, want); err != nil {
			return err
		}
		return content(tx)
	}), f.Close())
}

func checkFormat(tx *bolt.Tx, want role) error {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		return errNotStore
	}
	version, err := strconv.Atoi(string(meta.Get(versionKey)))
	switch is := role(meta.Get(roleKey)); {
	case err == nil && version > formatVersion:
		return fmt.Errorf("%w (format %d; this one reads %d)", ErrNewer, version, formatVersion)
	case version < 1 || is != deviceRole && is != serverRole:
		return damagedf("no format version")
	case is != want:
		return fmt.Errorf("%w: it is a %s's, and a %s's is needed", ErrRole, is, want)
	}
	return nil
}

// stampVersion brings a store to this program's format.
func stampVersion(tx *bolt.Tx) error {
	meta, version := tx.Bucket(metaBucket), strconv.Itoa(formatVersion)
	if string(meta.Get(versionKey)) == version {
		return nil
	}
	return meta.Put(versionKey, []byte(version))
}

// create builds a store beside path, and has place move it there once it is complete.
func create(path string, r role, fill func(*bolt.Tx) error, place func(from, to string) error) error {
	temporary, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*") // mode 0600
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	} else if err != nil {
		return err
	}
	defer func() { _ = os.Remove(temporary.Name()) }()
	db, err := bolt.Open(temporary.Name(), fileMode, &bolt.Options{
		OpenFile: func(string, int, fs.FileMode) (*os.File, error) { return temporary, nil },
	})
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bolt.Tx) error {
		meta, err := tx.CreateBucket(metaBucket)
		if err != nil {
			return err
		}
		return errors.Join(stampVersion(tx), meta.Put(roleKey, []byte(r)), fill(tx))
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	if err := place(temporary.Name(), path); err != nil {
		return err
	}
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = folder.Sync() // Windows cannot
		_ = folder.Close()
	}
	return nil
}

// placeNew moves a file to a name that must be free.
func placeNew(from, to string) error {
	if err := os.Link(from, to); err == nil {
		return nil
	}
	if _, err := os.Lstat(to); err == nil {
		return fs.ErrExist
	}
	return os.Rename(from, to) // a file system without links
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// withSum appends a checksum, since bbolt has none for values.
func withSum(value []byte) []byte {
	return binary.BigEndian.AppendUint32(value, crc32.Checksum(value, castagnoli))
}

// decode checks what withSum appended, and parses the rest.
func decode[T any](stored []byte, parse func([]byte) (*T, error)) (*T, error) {
	n := len(stored) - crc32.Size
	if n < 0 || binary.BigEndian.Uint32(stored[n:]) != crc32.Checksum(stored[:n], castagnoli) {
		return nil, damagedf("an entry is missing or has a wrong checksum")
	}
	value, err := parse(stored[:n])
	if err != nil {
		return nil, damagedf("%v", err)
	}
	return value, nil
}

func named(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", path, err)
}
