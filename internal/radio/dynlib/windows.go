//go:build windows && (amd64 || arm64) && !nosoapy

package dynlib

import (
	"github.com/ebitengine/purego"
	"golang.org/x/sys/windows"
)

// Open loads a shared library.
func Open(name string) (uintptr, error) {
	library, err := windows.LoadLibrary(name)
	return uintptr(library), err
}

// Find returns the address of a symbol.
func Find(library uintptr, name string) (uintptr, error) {
	return windows.GetProcAddress(windows.Handle(library), name)
}

// Bind makes the function that target points to call an address.
func Bind(target any, address uintptr) { purego.RegisterFunc(target, address) }

// Callback returns a C pointer to a Go function. It is never freed.
func Callback(function any) uintptr { return purego.NewCallback(function) }
