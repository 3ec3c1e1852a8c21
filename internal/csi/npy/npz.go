package npy

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"
	"time"

	"github.com/fadekey/fadekey/internal/csi/array"
	"github.com/fadekey/fadekey/internal/csi/schema"
)

// Arrays returns the array in an .npy file, or the fields of its records.
func Arrays(file *io.SectionReader) ([]*array.Array, error) {
	h, err := ReadHeader(io.NewSectionReader(file, 0, file.Size()))
	if err != nil {
		return nil, err
	}
	return h.Arrays("", array.Stored(file, h.Length, file.Size()-h.Length))
}

// ArchiveArrays returns those in an .npz file. It extracts nothing, so the names of the members
// never become paths.
func ArchiveArrays(file *io.SectionReader) ([]*array.Array, error) {
	tooMany := fmt.Errorf("the archive has more than the limit of %d members", array.MaxArrays)
	if declaredMembers(file) > array.MaxArrays {
		return nil, tooMany
	}
	archive, err := zip.NewReader(file, file.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, errors.New("the archive is cut short or damaged")
	}
	if len(archive.File) > array.MaxArrays {
		return nil, tooMany
	}
	var arrays []*array.Array
	passed := errors.New("the archive holds no NumPy arrays; save a spreadsheet as CSV, and unpack other archives")
	for _, member := range archive.File {
		if strings.HasSuffix(member.Name, ".sigmf-meta") {
			return nil, fmt.Errorf("is a zip archive; unpack it first, as with 'unzip FILE', and give %.200q", member.Name)
		}
		name, ok := strings.CutSuffix(path.Base(member.Name), ".npy")
		if !ok || strings.HasPrefix(name, "._") {
			continue
		}
		found, err := memberArrays(member, name)
		if err != nil {
			if passed = fmt.Errorf("array %.40s: %w", name, err); !errors.Is(err, errElements) {
				return nil, passed
			}
		}
		if arrays = append(arrays, found...); len(arrays) > array.MaxArrays {
			return nil, tooMany
		}
	}
	if len(arrays) == 0 {
		return nil, passed
	}
	return arrays, nil
}

// declaredMembers reads the count at the end of an archive, before its directory is taken into memory.
func declaredMembers(file *io.SectionReader) uint64 {
	tail := make([]byte, min(file.Size(), 1024))
	n, _ := file.ReadAt(tail, file.Size()-int64(len(tail))) // the zip reader reports a failure
	if i := bytes.LastIndex(tail[:n], []byte("PK\x06\x06")); i >= 0 && i+40 <= n {
		return binary.LittleEndian.Uint64(tail[i+32:])
	}
	return 0 // without that record there are at most 65535
}

func memberArrays(member *zip.File, name string) ([]*array.Array, error) {
	var h *Header
	open := func() (io.Reader, error) {
		r, err := member.Open() // holds only memory, so it need not be closed
		if err == nil {
			h, err = ReadHeader(r)
		}
		return r, err
	}
	if _, err := open(); err != nil {
		return nil, err
	}
	size := int64(member.UncompressedSize64) - h.Length
	if size > h.DataBytes() {
		return nil, errors.New("the member is longer than its array")
	}
	return h.Arrays(name, &array.Data{Size: size, Open: open})
}

// WriteArchive writes the parts as .npz. Temporary files go in dir.
func WriteArchive(w io.Writer, parts []schema.Part, dir string) error {
	archive := zip.NewWriter(w)
	for _, part := range parts {
		if err := array.Export(part, dir, false, func(v array.Variable) error { return writeMember(archive, v) }); err != nil {
			return err
		}
	}
	return archive.Close()
}

func writeMember(archive *zip.Writer, v array.Variable) error {
	// A fixed date makes the file depend on the trace alone.
	w, err := archive.CreateHeader(&zip.FileHeader{Name: v.Name + ".npy", Modified: time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)})
	if err != nil {
		return err
	}
	if v.Type != "<U" {
		if _, err := w.Write(EncodeHeader("'"+v.Type+"'", v.Shape)); err != nil {
			return err
		}
		return v.Write(w)
	}
	var text bytes.Buffer
	if err := v.Write(&text); err != nil {
		return err
	}
	data := EncodeHeader(fmt.Sprintf("'<U%d'", text.Len()), nil)
	for _, c := range text.Bytes() {
		data = binary.LittleEndian.AppendUint32(data, uint32(c))
	}
	_, err = w.Write(data)
	return err
}
