// Package format chooses among the file formats of traces: by content to read, by name to write.
package format

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/array"
	"github.com/fadekey/fadekey/internal/csi/atheros"
	"github.com/fadekey/fadekey/internal/csi/dataset"
	"github.com/fadekey/fadekey/internal/csi/esp32"
	"github.com/fadekey/fadekey/internal/csi/feitcsi"
	"github.com/fadekey/fadekey/internal/csi/intel"
	"github.com/fadekey/fadekey/internal/csi/nexmon"
	"github.com/fadekey/fadekey/internal/csi/picoscenes"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/csi/table"
	"github.com/fadekey/fadekey/internal/magic"
	"github.com/fadekey/fadekey/internal/textfile"
)

// sniffBytes leaves room for what a device prints before its first record.
const sniffBytes = 128 << 10

// Open returns a reader of the trace at path. Close im afterwards, even on an error.
func Open(path string, im *schema.Import) (csi.Reader, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.IsDir() || dataset.IsMember(path) {
		return dataset.Open(path, im)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	im.Hold(f)
	return NewReader(io.NewSectionReader(f, 0, info.Size()), im)
}

// NewReader returns a reader of the trace in one file.
func NewReader(file *io.SectionReader, im *schema.Import) (csi.Reader, error) {
	head := make([]byte, min(sniffBytes, file.Size()))
	if n, err := file.ReadAt(head, 0); n < len(head) {
		return nil, err
	}
	if how := magic.Compression(head); how != nil {
		return nil, fmt.Errorf("is compressed with %s; unpack it first, as with '%s FILE'", how.Name, how.Unpack)
	}
	if c := ContainerOf(head); c != nil {
		im.Format = c.Name
		arrays, err := c.Arrays(file)
		if err != nil {
			return nil, err
		}
		return array.NewReader(arrays, nil, im)
	}
	switch {
	case nexmon.Recognize(head):
		return nexmon.NewReader(file, im)
	case bytes.HasPrefix(head, []byte("\x89HDF")):
		return nil, errors.New("HDF5 cannot be read; save the arrays as .npz")
	}
	text, err := textfile.Decode(head, textfile.Options{Encoding: im.Encoding})
	switch {
	case err != nil:
		return nil, err
	case esp32.Recognize(text):
		decoded, err := textfile.NewReader(file, textfile.Options{Encoding: im.Encoding})
		if err != nil {
			return nil, err
		}
		return esp32.NewReader(textfile.NewLines(decoded), im)
	case textfile.IsText(head[:min(len(head), 1024)]):
		return table.NewReader(file, im)
	case intel.Recognize(head):
		return intel.NewReader(file, im)
	case picoscenes.Recognize(head): // before FeitCSI, whose header its frames can hold
		return picoscenes.NewReader(file, im)
	case feitcsi.Recognize(head):
		return feitcsi.NewReader(file, im)
	case atheros.Recognize(head):
		return atheros.NewReader(file, head, im)
	}
	return nil, errors.New("is binary, and in no format that fadekey recognises; docs/formats.md lists them")
}
