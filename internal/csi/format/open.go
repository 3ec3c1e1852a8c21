// Package format chooses among the file formats of traces: by content to read, by name to write.
package format

import (
	"os"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/internal/csi/table"
)

// Open returns a reader of the trace at path. Close im afterwards, even on an error.
func Open(path string, im *schema.Import) (csi.Reader, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	im.Hold(f)
	return table.NewReader(f, im)
}
