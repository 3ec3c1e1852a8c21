// Package dynlib loads the C libraries of radios at run time, without cgo.
package dynlib

import (
	"errors"
	"fmt"
	"unsafe"
)

// ErrUnsupported is the error of Open where libraries cannot be loaded.
var ErrUnsupported = errors.New("this build has no SoapySDR support (it needs Linux, macOS or Windows on amd64 or arm64, without the tag nosoapy); rtltcp:// still works")

// BindAll binds each target to the symbol that has its name after prefix.
func BindAll(library uintptr, prefix string, targets map[string]any) error {
	for name, target := range targets {
		address, err := Find(library, prefix+name)
		if err != nil {
			return fmt.Errorf("lacks %s%s", prefix, name)
		}
		Bind(target, address)
	}
	return nil
}

// String copies a C string, which may be NULL.
func String(p *byte) string {
	n := 0
	for p != nil && *(*byte)(unsafe.Add(unsafe.Pointer(p), n)) != 0 {
		n++
	}
	return string(unsafe.Slice(p, n))
}

// Strings copies an array of n C strings.
func Strings(list **byte, n uintptr) (texts []string) {
	if list != nil {
		for _, p := range unsafe.Slice(list, n) {
			texts = append(texts, String(p))
		}
	}
	return texts
}
