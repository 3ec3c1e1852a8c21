package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/live/enroll"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
	"github.com/fadekey/fadekey/internal/protocol/store"
	"github.com/fadekey/fadekey/protocol/puf"
)

// given stands in for the key agreement, which is measured apart.
type given protocol.ChannelKey

func (g given) Sketch([]byte, io.Reader) ([]byte, protocol.ChannelKey, error) {
	return nil, g.key(), nil
}

func (g given) Recover(_, _ []byte, _ io.Reader) (protocol.ChannelKey, error) { return g.key(), nil }

func (g given) key() protocol.ChannelKey {
	return protocol.ChannelKey{Key: make([]byte, 32), SecretBits: 256, Profile: g.Profile}
}

type wallet interface {
	auth.Wallet
	Load() (*auth.Device, error)
}

// A site is a server, and those of its devices that take turns to visit.
type site struct {
	env      auth.Env
	channel  given
	readings [][]byte
	registry auth.Registry
	wallets  []wallet
	visits   int
}

// visitors is enough that their records do not all stay in the processor's cache.
const visitors = 200

// newSite enrols devices, into memory or else into files in folder.
func newSite(devices int, folder string, profile []byte) *site {
	cfg := config.Default().Auth
	s := &site{env: enroll.LiveEnv(cfg), channel: given{Profile: profile}}
	chip := must(puf.Open("sim:1", 0))
	for range 32 {
		s.readings = append(s.readings, must(chip.Read(context.Background())))
	}
	enrolment := must(fuzzy.Enroll(s.readings[:cfg.PUFReadings], cfg.Extractor()))
	s.readings = s.readings[cfg.PUFReadings:]

	var files [][]byte
	for i := range devices {
		file, device, err := auth.Applicant{Env: s.env, ID: rand.Text(), PUF: enrolment}.Export("bob", cfg.Emergency)
		check(err)
		if files = append(files, file); i >= visitors {
			continue
		}
		if folder == "" {
			s.wallets = append(s.wallets, new(store.MemoryWallet))
			check(s.wallets[i].Save(device))
		} else {
			path := filepath.Join(folder, fmt.Sprint(devices, "-", i))
			check(store.CreateWallet(path, device, false))
			s.wallets = append(s.wallets, must(store.OpenWallet(path)))
		}
	}
	enroll := func(registry auth.Registry, files [][]byte) error {
		for _, file := range files {
			check((&auth.Registrar{Env: s.env, Registry: registry}).Import(file))
		}
		return nil
	}
	if folder == "" {
		s.registry = new(store.MemoryRegistry)
		check(enroll(s.registry, files))
	} else {
		path := filepath.Join(folder, fmt.Sprint(devices))
		registry := must(store.CreateRegistry(path))
		for some := range slices.Chunk(files, 10_000) { // bbolt splits pages only at a commit
			check(registry.Batch(func(b auth.Registry) error { return enroll(b, some) }))
		}
		s.registry = must(store.OpenRegistry(compact(path)))
	}
	for range s.wallets {
		s.full()
	}
	return s
}

// compact sheds the free pages that enrolling in bulk leaves, and enrolling one by one would not.
func compact(path string) string {
	from, to := must(bolt.Open(path, 0o600, nil)), must(bolt.Open(path+".db", 0o600, nil))
	check(errors.Join(bolt.Compact(to, from, 16<<20), from.Close(), to.Close(), os.Remove(path)))
	return path + ".db"
}

func (s *site) boot() (*auth.Alice, *auth.Bob) {
	s.visits++
	w := s.wallets[s.visits%len(s.wallets)]
	return must(auth.NewAlice(s.env, w, must(w.Load()), s.readings[s.visits%len(s.readings)])), auth.NewBob(s.env, s.registry)
}

func converse(alice *auth.Alice, msg []byte, bob func([]byte) ([]byte, error)) (bytes int) {
	for msg != nil {
		answer := must(bob(msg))
		bytes += len(msg) + len(answer)
		msg = must(alice.Receive(answer))
	}
	alice.Close()
	return bytes
}

func (s *site) full() int {
	alice, bob := s.boot()
	bob.Begin(s.channel.key())
	return converse(alice, must(alice.Hello(s.channel.key())), bob.Receive)
}

func (s *site) resume() int {
	alice, bob := s.boot()
	return converse(alice, must(alice.Resume(s.channel, nil)), func(msg []byte) ([]byte, error) { return bob.Resume(s.channel, msg) })
}
