//go:build nosoapy || !((linux || darwin || windows) && (amd64 || arm64))

package dynlib

// Open loads a shared library.
func Open(string) (uintptr, error) { return 0, ErrUnsupported }

// Find returns the address of a symbol.
func Find(uintptr, string) (uintptr, error) { return 0, ErrUnsupported }

// Bind makes the function that target points to call an address.
func Bind(any, uintptr) {}

// Callback returns a C pointer to a Go function. It is never freed.
func Callback(any) uintptr { return 0 }
