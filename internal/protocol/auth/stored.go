package auth

import (
	"bytes"
	"errors"
	"slices"

	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
)

// The stored forms. Changing one needs a new format version in package store.

var errStored = errors.New("a stored entry is malformed")

func (p *pass) write(w *writer) {
	w.put(p.key[:])
	w.u8(uint8(len(p.aliases)))
	for i := range p.aliases {
		w.put(p.aliases[i][:])
	}
}

func (p *pass) read(r *reader) {
	r.fill(p.key[:])
	p.aliases = readAliases(r)
}

func readAliases(r *reader) []Alias {
	n := r.u8()
	r.require(n <= regularAliases)
	aliases := make([]Alias, min(n, regularAliases))
	for i := range aliases {
		r.fill(aliases[i][:])
	}
	return aliases
}

func writeCode(w *writer, c fuzzy.Code) { w.u16(uint16(c.N)); w.u16(uint16(c.T)) }

func readCode(r *reader) fuzzy.Code {
	c := fuzzy.Code{N: int(r.u16()), T: int(r.u16())}
	r.require(c.Valid())
	return c
}

func writeTicket(w *writer, t *ticket) {
	if w.flag(t != nil); t != nil {
		w.put(t.alias[:], t.secret[:], t.challenge[:])
		w.long(t.response)
		w.long(t.profile)
		w.time(t.expires)
	}
}

func readTicket(r *reader, responseSize int) *ticket {
	if !r.flag() {
		return nil
	}
	t := new(ticket)
	r.fill(t.alias[:], t.secret[:], t.challenge[:])
	t.response, t.profile, t.expires = bytes.Clone(r.long()), bytes.Clone(r.long()), r.time()
	r.require(len(t.response) == responseSize)
	return t
}

// Append appends the stored form of d to b.
func (d *Device) Append(b []byte) []byte {
	w := writer(slices.Grow(b, 512+len(d.layout.Voters)+64*len(d.emergency)+len(d.Profile())))
	w.id(d.ID)
	w.id(d.Server)
	w.u64(d.Readings)
	w.put(d.padKey[:])
	writeCode(&w, d.layout.Code)
	w.u32(uint32(d.layout.Cells))
	w.long(d.layout.Voters)
	for _, set := range [][]pass{d.chain, d.emergency} {
		w.u8(uint8(len(set)))
		for i := range set {
			set[i].write(&w)
		}
	}
	w.u32(d.first)
	w.u8(d.emergencySize)
	w.u8(d.spent)
	w.time(d.lastSpent)
	writeTicket(&w, d.ticket)
	if d.layout.Form != fuzzy.Listed { // since format 2
		w.u8(uint8(d.layout.Form))
	}
	return w
}

// ParseDevice reads what Device.Append wrote, and keeps no reference to b.
func ParseDevice(b []byte) (*Device, error) {
	r := &reader{rest: b}
	d := &Device{ID: r.id(), Server: r.id(), Readings: r.u64()}
	r.fill(d.padKey[:])
	d.layout = fuzzy.Layout{Code: readCode(r), Cells: int(r.u32()), Voters: bytes.Clone(r.long())}
	for _, set := range []*[]pass{&d.chain, &d.emergency} {
		*set = make([]pass, r.u8())
		for i := range *set {
			(*set)[i].read(r)
			r.require(set == &d.chain || len((*set)[i].aliases) == 1)
		}
	}
	d.first, d.emergencySize, d.spent, d.lastSpent = r.u32(), r.u8(), r.u8(), r.time()
	d.ticket = readTicket(r, 0)
	if !r.rest.Empty() {
		d.layout.Form = fuzzy.Form(r.u8())
		r.require(d.layout.Form != fuzzy.Listed)
	}
	if !r.done() || !d.layout.Valid() || len(d.emergency) > int(d.emergencySize) || d.emergencySize > MaxEmergency {
		return nil, errStored
	}
	return d, nil
}

// Append appends the stored form of r to b.
func (r *Record) Append(b []byte) []byte {
	size := 512 + (len(r.credentials)+1)*(96+r.code.ResponseSize())
	if r.ticket != nil {
		size += len(r.ticket.profile)
	}
	w := writer(slices.Grow(b, size))
	w.id(r.ID)
	w.id(r.Server)
	w.time(r.Enrolled)
	w.time(r.LastSeen)
	w.time(r.Revoked)
	w.u64(r.Sessions)
	writeCode(&w, r.code)
	w.u8(uint8(len(r.credentials)))
	for i := range r.credentials {
		c := &r.credentials[i]
		c.write(&w)
		w.u32(c.number)
		w.u8(c.failures)
		w.put(c.challenge[:], c.response)
	}
	writeTicket(&w, r.ticket)
	w.put(r.receipt[:])
	for i := range r.marks { // since format 2
		w.put(r.marks[i][:])
	}
	return w
}

// ParseRecord reads what Record.Append wrote, and keeps no reference to b.
func ParseRecord(b []byte) (*Record, error) {
	r := &reader{rest: b}
	rec := &Record{
		ID: r.id(), Server: r.id(), Enrolled: r.time(), LastSeen: r.time(), Revoked: r.time(),
		Sessions: r.u64(), code: readCode(r),
	}
	size := rec.code.ResponseSize()
	rec.credentials = make([]credential, r.u8())
	responses := make([]byte, size*len(rec.credentials))
	for i := range rec.credentials {
		c := &rec.credentials[i]
		c.read(r)
		c.number, c.failures, c.response = r.u32(), r.u8(), responses[i*size:][:size:size]
		r.fill(c.challenge[:], c.response)
	}
	rec.ticket = readTicket(r, size)
	r.fill(rec.receipt[:])
	rec.marks = make([]Alias, len(r.rest)/aliasSize)
	for i := range rec.marks {
		r.fill(rec.marks[i][:])
	}
	if !r.done() {
		return nil, errStored
	}
	return rec, nil
}
