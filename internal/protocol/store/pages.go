package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/fnv"
	"io"
	"os"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// This file reads bbolt's own format (version 2) for three things that its API does not offer: to
// list the free pages, to notice a damaged header where bbolt would go back one commit in silence,
// and to bound a damaged tree before bbolt follows it.

const (
	pageHeader   = 16 // id, flags, count, overflow
	elementSize  = 16
	bucketHeader = 16 // root page or 0, sequence
	metaSummed   = 56 // bytes before the checksum

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
	bucketEntry  = 0x01
)

var native = binary.NativeEndian

// pages is the state of a file after its last commit.
type pages struct {
	raw               *os.File
	size              int
	root, count, last uint64   // last is the commit's number
	free              []uint64 // in order
}

func readPages(raw *os.File, size int) (*pages, error) {
	p := &pages{raw: raw, size: size}
	var freelist uint64
	for i := range 2 {
		var meta [metaSummed + 8]byte
		if _, err := raw.ReadAt(meta[:], int64(i*size+pageHeader)); err != nil {
			return nil, damagedf("%v", err)
		}
		sum := fnv.New64a()
		_, _ = sum.Write(meta[:metaSummed]) // a hash takes everything
		if sum.Sum64() != native.Uint64(meta[metaSummed:]) {
			return nil, damagedf("a header has a wrong checksum")
		}
		if commit := native.Uint64(meta[48:]); commit >= p.last {
			p.root, freelist, p.count, p.last = native.Uint64(meta[16:]), native.Uint64(meta[32:]), native.Uint64(meta[40:]), commit
		}
	}
	if info, err := raw.Stat(); err != nil {
		return nil, err
	} else if uint64(info.Size())/uint64(size) < p.count {
		return nil, damagedf("it is cut short")
	}

	page, err := p.read(freelist)
	if err != nil {
		return nil, err
	}
	n, ids := uint64(native.Uint16(page[10:])), page[pageHeader:]
	if n == 0xffff {
		n, ids = native.Uint64(ids), ids[8:]
	}
	if native.Uint16(page[8:]) != freelistPage || n > uint64(len(ids)/8) {
		return nil, damagedf("bad list of free pages")
	}
	for i := range n {
		id := native.Uint64(ids[8*i:])
		if id < 2 || id >= p.count {
			return nil, damagedf("bad list of free pages")
		}
		p.free = append(p.free, id)
	}
	slices.Sort(p.free)
	return p, nil
}

// read returns a page with its overflow.
func (p *pages) read(id uint64) ([]byte, error) {
	if id < 2 || id >= p.count {
		return nil, damagedf("page %d does not exist", id)
	}
	page := make([]byte, p.size)
	if _, err := p.raw.ReadAt(page, int64(id)*int64(p.size)); err != nil {
		return nil, err
	}
	overflow := uint64(native.Uint32(page[12:]))
	if native.Uint64(page) != id || id+overflow >= p.count {
		return nil, damagedf("page %d has a bad header", id)
	}
	page = append(page, make([]byte, int(overflow)*p.size)...)
	_, err := p.raw.ReadAt(page[p.size:], int64(id+1)*int64(p.size))
	return page, err
}

// checkTree makes sure that the tree under a page has no loop and stays inside its pages.
func (p *pages) checkTree(id uint64, seen []bool) error {
	page, err := p.read(id)
	if err != nil {
		return err
	}
	defer clear(page)
	if seen[id] {
		return damagedf("page %d is used twice", id)
	}
	seen[id] = true
	return p.checkNode(page, seen)
}

func (p *pages) checkNode(page []byte, seen []bool) error {
	if len(page) < pageHeader {
		return damagedf("a bucket is cut short")
	}
	flags, count := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	if pageHeader+count*elementSize > len(page) || flags != leafPage && (flags != branchPage || count == 0) {
		return damagedf("a page has a bad header")
	}
	for i := range count {
		e := page[pageHeader+i*elementSize:] // offsets count from the element
		field := func(n int) uint64 { return uint64(native.Uint32(e[4*n:])) }
		start, end := field(1)+field(2), field(1)+field(2)+field(3) // of a leaf's value
		if flags == branchPage {
			end = field(0) + field(1)
		}
		var err error
		switch {
		case end > uint64(len(e)):
			err = damagedf("an entry leaves its page")
		case flags == branchPage:
			err = p.checkTree(native.Uint64(e[8:]), seen)
		case field(0)&bucketEntry == 0:
		case end-start < bucketHeader:
			err = damagedf("a bucket is cut short")
		case native.Uint64(e[start:]) != 0:
			err = p.checkTree(native.Uint64(e[start:]), seen)
		default:
			err = p.checkNode(e[start+bucketHeader:end], seen)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// scrub zeroes the free pages that are not known to be clean and, if thorough, the file's unused end.
// No reader can be using them: the file is locked, and its last commit is durable. The zeros are not
// waited for; if a power cut loses them, the next process's first commit writes them again.
func (f *file) scrub(clean []uint64, thorough bool) error {
	p, err := readPages(f.raw, f.Info().PageSize)
	if err != nil {
		return err
	}
	page, zeros := make([]byte, p.size), make([]byte, p.size)
	defer clear(page)
	wipe := func(id uint64) error {
		at := int64(id) * int64(p.size)
		if thorough { // otherwise the page was in use a moment ago
			if _, err := f.raw.ReadAt(page, at); err != nil || bytes.Equal(page, zeros) {
				return err
			}
		}
		_, err := f.raw.WriteAt(zeros, at)
		return err
	}
	err = f.View(func(tx *bolt.Tx) error {
		for _, id := range p.free {
			if _, known := slices.BinarySearch(clean, id); known {
				continue
			}
			// bbolt must agree, so that a change in its format cannot make this destroy data.
			if info, err := tx.Page(int(id)); err != nil || info == nil || info.Type != "free" {
				return damagedf("page %d is listed as free, but is not", id)
			}
			if err := wipe(id); err != nil {
				return err
			}
		}
		return nil
	})
	for id := p.count; thorough && err == nil; id++ {
		err = wipe(id)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
