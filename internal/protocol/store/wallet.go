package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/fadekey/fadekey/internal/protocol/auth"
)

const walletWait = time.Second

var deviceBucket, deviceKey = []byte("device"), []byte("state")

// A Wallet is a device's store. It is locked while it is open, so that two processes cannot send
// the same alias.
type Wallet struct {
	path    string
	file    *file
	written bool
}

// CheckNewWallet returns the error that CreateWallet would give for a path that is taken.
func CheckNewWallet(path string, force bool) error {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	err := verify(path, deviceRole, walletWait, func(*bolt.Tx) error { return nil })
	if errors.Is(err, ErrRole) || errors.Is(err, ErrInUse) { // never replace a server's devices
		return named(path, err)
	}
	if !force {
		return fmt.Errorf("%s exists; use --force to overwrite it", path)
	}
	return nil
}

// CreateWallet stores a newly enrolled device. With force it replaces an earlier device's store.
func CreateWallet(path string, d *auth.Device, force bool) error {
	if err := CheckNewWallet(path, force); err != nil {
		return err
	}
	place := placeNew
	if force {
		place = os.Rename
	}
	value := withSum(d.Append(nil))
	defer clear(value)
	return named(path, create(path, deviceRole, func(tx *bolt.Tx) error {
		b, err := tx.CreateBucket(deviceBucket)
		if err != nil {
			return err
		}
		return b.Put(deviceKey, value)
	}, place))
}

// OpenWallet checks and locks a device's store.
func OpenWallet(path string) (*Wallet, error) {
	err := verify(path, deviceRole, walletWait, func(tx *bolt.Tx) error {
		d, err := loadDevice(tx)
		if err == nil {
			d.Erase()
		}
		return err
	})
	if err != nil {
		return nil, named(path, err)
	}
	f, err := openFile(path, false, walletWait)
	if err != nil {
		return nil, named(path, err)
	}
	return &Wallet{path: path, file: f}, nil
}

func loadDevice(tx *bolt.Tx) (*auth.Device, error) {
	b := tx.Bucket(deviceBucket)
	if b == nil {
		return nil, damagedf("it holds no device")
	}
	return decode(b.Get(deviceKey), auth.ParseDevice)
}

// Load returns the stored device.
func (w *Wallet) Load() (d *auth.Device, err error) {
	err = w.file.view(func(tx *bolt.Tx) error {
		d, err = loadDevice(tx)
		return err
	})
	return d, named(w.path, err)
}

// Save implements auth.Wallet.
func (w *Wallet) Save(d *auth.Device) error {
	value := withSum(d.Append(nil))
	defer clear(value)
	err := w.file.update(!w.written, func(tx *bolt.Tx) error { return tx.Bucket(deviceBucket).Put(deviceKey, value) })
	w.written = err == nil
	return named(w.path, err)
}

// Close releases the lock.
func (w *Wallet) Close() error { return named(w.path, w.file.Close()) }
