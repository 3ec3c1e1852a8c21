//go:build (linux || darwin) && (amd64 || arm64) && !nosoapy

package dynlib

import "github.com/ebitengine/purego"

// Open loads a shared library.
func Open(name string) (uintptr, error) {
	return purego.Dlopen(name, purego.RTLD_NOW|purego.RTLD_GLOBAL)
}

// Find returns the address of a symbol.
func Find(library uintptr, name string) (uintptr, error) { return purego.Dlsym(library, name) }

// Bind makes the function that target points to call an address.
func Bind(target any, address uintptr) { purego.RegisterFunc(target, address) }

// Callback returns a C pointer to a Go function. It is never freed.
func Callback(function any) uintptr { return purego.NewCallback(function) }
