// Package magic tells compressed files by their first bytes, so that readers can say how to unpack them.
package magic

import "bytes"

// A Compressor is a program that packs one file.
type Compressor struct {
	Name   string
	Unpack string // the command that undoes it

	start string
}

var compressors = []Compressor{
	{"gzip", "gunzip", "\x1f\x8b\x08"},
	{"xz", "unxz", "\xfd7zXZ\x00"},
	{"zstd", "unzstd", "\x28\xb5\x2f\xfd"},
	{"bzip2", "bunzip2", "BZh91AY&SY"},
}

// Compression returns what packed the file that starts with head, or nil.
func Compression(head []byte) *Compressor {
	for _, c := range compressors {
		if bytes.HasPrefix(head, []byte(c.start)) {
			return &c
		}
	}
	return nil
}
