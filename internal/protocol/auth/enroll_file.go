package auth

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"
)

// An enrolment file of version 1 has no header, and so no date.
const (
	fileMagic   = "fadekey enrolment\n"
	fileVersion = 2
)

var errNotEnrolment = errors.New("not an enrolment file, or a damaged one")

// Export enrols with no server at hand: the device draws the offer itself. The file is a secret
// to carry to Registrar.Import.
func (a Applicant) Export(server string, emergency int) (file []byte, d *Device, err error) {
	request, err := a.Request()
	if err != nil {
		return nil, nil, err
	}
	offer, err := (&Registrar{Env: a.Env, Server: server, Emergency: emergency}).draw()
	if err != nil {
		return nil, nil, err
	}
	reply, d, err := a.Reply(offer)
	if err != nil {
		return nil, nil, err
	}
	defer clear(reply)
	w := writer(fileMagic)
	w.u8(fileVersion)
	w.time(a.Now())
	w.long(request)
	w.long(offer)
	w.long(reply)
	sum := sha256.Sum256(w)
	return append(w, sum[:]...), d, nil
}

// Import registers the device of a file from Applicant.Export.
func (r *Registrar) Import(file []byte) error {
	body, hasHeader := bytes.CutPrefix(file, []byte(fileMagic))
	in := reader{rest: body}
	var made time.Time
	if hasHeader {
		version := in.u8()
		if version > fileVersion {
			return fmt.Errorf("the enrolment file was written by a newer fadekey (format %d; this one reads %d)", version, fileVersion)
		}
		in.require(version == fileVersion)
		made = in.time()
	}
	request, offer, reply, sum := in.long(), in.long(), in.long(), in.take(sha256.Size)
	if !in.done() || sha256.Sum256(file[:len(file)-sha256.Size]) != [sha256.Size]byte(sum) {
		return errNotEnrolment
	}
	if err := errors.Join(parse(request, &r.request), parse(offer, &r.offer)); err != nil {
		return err
	}
	return r.register(reply, made)
}
