package store

import (
	"bytes"
	"compress/gzip"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/authtest"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
)

var update = flag.Bool("update", false, "rewrite the stores in testdata")

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t testing.TB, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got error %v, want %v", got, want)
	}
}

// A site is a server and its devices, in one folder.
type site struct {
	t        testing.TB
	folder   string
	registry *Registry
	chip     *fuzzy.Enrolment
	reading  []byte
}

func newSite(t testing.TB, ids ...string) *site {
	chip, readings := authtest.Chip(t, "1")
	s := &site{t: t, folder: t.TempDir(), chip: chip, reading: readings[0]}
	s.registry = must(CreateRegistry(s.path("bob")))
	for _, id := range ids {
		file, device, err := auth.Applicant{Env: env(id), ID: id, PUF: chip}.Export("bob", auth.DefaultEmergency)
		check(t, err, nil)
		check(t, os.WriteFile(s.path(id)+".enrol", file, 0o600), nil)
		check(t, CreateWallet(s.path(id), device, false), nil)
		check(t, (&auth.Registrar{Env: env(id), Registry: s.registry}).Import(file), nil)
	}
	return s
}

func env(seed string) auth.Env {
	return auth.Env{Rand: authtest.Random(seed), Now: time.Now, Policy: auth.DefaultPolicy()}
}

func (s *site) path(id string) string { return filepath.Join(s.folder, id+".db") }

func (s *site) authenticate(id string) error {
	wallet, err := OpenWallet(s.path(id))
	if err != nil {
		return err
	}
	defer func() { _ = wallet.Close() }()
	device := must(wallet.Load())
	e := env(fmt.Sprint(id, device.Readings))
	alice, bob := must(auth.NewAlice(e, wallet, device, s.reading)), auth.NewBob(e, s.registry)
	bob.Begin(authtest.Fading("a").Key())
	msg, err := alice.Hello(authtest.Fading("a").Key())
	for err == nil && msg != nil {
		msg, _ = bob.Receive(msg)
		msg, err = alice.Receive(msg)
	}
	return err
}

func TestManyDevicesAtOnceBesideARevocation(t *testing.T) {
	ids := []string{"a", "b", "c", "d"}
	s := newSite(t, append(ids, "lost")...)
	var wg sync.WaitGroup
	for _, id := range ids {
		wg.Go(func() {
			for range 2 {
				if err := s.authenticate(id); err != nil {
					t.Errorf("%s: %v", id, err)
				}
			}
		})
	}
	other := must(OpenRegistry(s.path("bob"))) // as another process would
	check(t, other.Revoke([]string{"a", "nobody"}, time.Now()), auth.ErrNotEnrolled)
	check(t, other.Revoke([]string{"lost"}, time.Now()), nil)
	wg.Wait()
	check(t, s.authenticate("lost"), auth.ErrNotRecognized)

	var listed string
	check(t, must(OpenRegistry(s.path("bob"))).Each(func(r *auth.Record) { listed += fmt.Sprint(r.ID, r.Sessions, r.Active(), " ") }), nil)
	if want := "a2 true b2 true c2 true d2 true lost0 false "; listed != want {
		t.Errorf("got %q, want %q", listed, want)
	}
	for _, id := range []string{"a", "bob"} {
		if mode := must(os.Stat(s.path(id))).Mode().Perm(); mode != 0o600 && runtime.GOOS != "windows" {
			t.Errorf("%s has mode %o", id, mode)
		}
	}
}

// bbolt alone leaves the previous record in a free page, which would undo forward secrecy.
func TestSpentSecretsLeaveTheFiles(t *testing.T) {
	s := newSite(t, "a", "b", "c", "d")
	files := func() []byte { return append(must(os.ReadFile(s.path("a"))), must(os.ReadFile(s.path("bob")))...) }
	for range 4 {
		wallet := must(OpenWallet(s.path("a")))
		stored := must(wallet.Load()).Append(nil)
		check(t, wallet.Close(), nil)
		pairs := s.chip.Layout.Voters
		key := stored[bytes.Index(stored, pairs)+len(pairs)+1:][:32] // K_R follows the layout and a count
		if n := bytes.Count(files(), key); n != 2 {
			t.Fatalf("the current key is in the files %d times, want 2", n)
		}
		check(t, s.authenticate("b"), nil) // moves the page that holds both records
		check(t, s.authenticate("a"), nil)
		if bytes.Contains(files(), key) {
			t.Fatal("a spent key is still in a file")
		}
	}
}

func openEither(path string, r role) error {
	if r == serverRole {
		_, err := OpenRegistry(path)
		return err
	}
	w, err := OpenWallet(path)
	if err != nil {
		return err
	}
	return w.Close()
}

// content returns all that a store holds.
func content(path string) (all []byte) {
	db := must(bolt.Open(path, 0, &bolt.Options{ReadOnly: true}))
	defer func() { _ = db.Close() }()
	_ = db.View(func(tx *bolt.Tx) error {
		return tx.ForEach(func(_ []byte, b *bolt.Bucket) error {
			return b.ForEach(func(k, v []byte) error { all = append(append(all, k...), v...); return nil })
		})
	})
	return all
}

// A change is refused, or lies in bytes that hold nothing. Either way the file is left as it was.
func TestDamageIsRefusedUntouched(t *testing.T) {
	s := newSite(t, "a", "b", "c", "d", "e")
	check(t, s.authenticate("a"), nil)
	for id, r := range map[string]role{"a": deviceRole, "bob": serverRole} {
		path := s.path(id)
		good, want, refusals := must(os.ReadFile(path)), content(path), 0
		f := must(os.OpenFile(path, os.O_RDWR, 0))
		for at, b := range good {
			// The start of each page holds its structure; sample the rest.
			if offset := at % os.Getpagesize(); b == 0 && offset%8 > 0 || offset > 80 && at%97 > 0 || good[at-offset+8] == 0 && b == 0 {
				continue
			}
			must(f.WriteAt([]byte{b ^ 1<<(at%7)}, int64(at)))
			if openEither(path, r) != nil {
				refusals++
			} else if !bytes.Equal(content(path), want) {
				t.Fatalf("%s: a change at byte %d went unnoticed", id, at)
			}
			must(f.WriteAt([]byte{b}, int64(at)))
		}
		if check(t, f.Close(), nil); refusals < 50 || !bytes.Equal(must(os.ReadFile(path)), good) {
			t.Errorf("%s: %d refusals, or the file was written to", id, refusals)
		}
		for _, bad := range [][]byte{{}, []byte("id,key\n"), good[:100], good[:3*os.Getpagesize()], make([]byte, len(good))} {
			check(t, os.WriteFile(path, bad, 0o600), nil)
			_, created := CreateRegistry(path)
			if openEither(path, r) == nil || created == nil || !bytes.Equal(must(os.ReadFile(path)), bad) {
				t.Errorf("%s: a file of %d bytes was opened or changed", id, len(bad))
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	s := newSite(t, "a")
	check(t, openEither(s.path("a"), serverRole), ErrRole)
	check(t, openEither(s.path("bob"), deviceRole), ErrRole)
	check(t, openEither(s.path("none"), serverRole), fs.ErrNotExist)
	check(t, CheckNewWallet(s.path("bob"), true), ErrRole)
	if CheckNewWallet(s.path("a"), false) == nil || CheckNewWallet(s.path("a"), true) != nil {
		t.Error("a device's store is replaced without force, or not with it")
	}
	wallet := must(OpenWallet(s.path("a")))
	_, err := openFile(s.path("a"), true, time.Millisecond)
	check(t, err, ErrInUse)
	check(t, wallet.Close(), nil)

	db := must(bolt.Open(s.path("bob"), 0, nil))
	check(t, db.Update(func(tx *bolt.Tx) error {
		return tx.Bucket(metaBucket).Put(versionKey, fmt.Append(nil, formatVersion+1))
	}), nil)
	check(t, db.Close(), nil)
	before := must(os.ReadFile(s.path("bob")))
	_, err = CreateRegistry(s.path("bob"))
	if check(t, err, ErrNewer); !bytes.Equal(must(os.ReadFile(s.path("bob"))), before) {
		t.Error("a newer store was changed")
	}
}

// restore replaces the site's stores by those of a version in testdata, and returns the file that
// enrolled the device. They belong to a simulated chip, and guard nothing.
func (s *site) restore(version int) (enrolment []byte) {
	file := filepath.Join("testdata", fmt.Sprintf("v%d-a.enrol", version))
	if *update && version == formatVersion {
		check(s.t, os.WriteFile(file, must(os.ReadFile(s.path("a")+".enrol")), 0o644), nil)
	}
	for _, id := range []string{"a", "bob"} {
		kept := filepath.Join("testdata", fmt.Sprintf("v%d-%s.db.gz", version, id))
		if *update && version == formatVersion {
			var packed bytes.Buffer
			z := gzip.NewWriter(&packed)
			must(z.Write(must(os.ReadFile(s.path(id)))))
			check(s.t, z.Close(), nil)
			check(s.t, os.WriteFile(kept, packed.Bytes(), 0o644), nil)
		}
		stored := must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile(kept)))))))
		check(s.t, os.WriteFile(s.path(id), stored, 0o600), nil)
	}
	s.registry = must(OpenRegistry(s.path("bob")))
	return must(os.ReadFile(file))
}

// The file that enrolled the device must stay out, though format 1 kept no mark of it.
func TestEveryVersionOpensAndRevokes(t *testing.T) {
	for version := 1; version <= formatVersion; version++ {
		s := newSite(t, "a")
		check(t, s.authenticate("a"), nil)
		file := s.restore(version)
		check(t, s.authenticate("a"), nil)
		check(t, s.registry.Revoke([]string{"a"}, time.Now()), nil)
		if want := fmt.Append(versionKey, formatVersion); !bytes.Contains(content(s.path("bob")), want) {
			t.Errorf("format %d was written to, and does not say %s", version, want)
		}
		r := auth.Registrar{Env: env("a"), Registry: must(OpenRegistry(s.path("bob"))), Reinstate: func(string) bool { return true }}
		check(t, r.Import(file), auth.ErrEnrolmentUsed)
	}
}
