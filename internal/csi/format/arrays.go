package format

import (
	"bytes"
	"errors"
	"io"
	"os"

	"github.com/fadekey/fadekey/internal/csi/array"
	"github.com/fadekey/fadekey/internal/csi/mat"
	"github.com/fadekey/fadekey/internal/csi/npy"
)

// A Container is a kind of file that holds arrays.
type Container struct {
	Name   string
	Arrays func(*io.SectionReader) ([]*array.Array, error)
}

// ContainerOf returns the kind of the file that starts with head, or nil if it holds no arrays.
func ContainerOf(head []byte) *Container {
	switch {
	case bytes.HasPrefix(head, []byte(npy.Magic)):
		return &Container{"npy", npy.Arrays}
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		return &Container{"npz", npy.ArchiveArrays}
	case mat.Recognize(head):
		return &Container{"mat", mat.Arrays}
	}
	return nil
}

// Samples returns the IQ in a file: the array with that name, or the only one that can be.
func (c *Container) Samples(file *io.SectionReader, name string) (*array.Samples, error) {
	arrays, err := c.Arrays(file)
	if err != nil {
		return nil, err
	}
	return array.FindSamples(arrays, name)
}

// HoldsSamples reports whether path is a file of arrays, of which one or more can be IQ.
func HoldsSamples(path string) bool {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return false
	}
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = f.Close() }()
	head := make([]byte, 128)
	n, _ := io.ReadFull(f, head) // a short file is told by what it has
	c := ContainerOf(head[:n])
	if c == nil {
		return false
	}
	_, err = c.Samples(io.NewSectionReader(f, 0, info.Size()), "")
	return err == nil || errors.Is(err, array.ErrChoose)
}
