//go:build nosoapy || !((linux || darwin || windows) && (amd64 || arm64))

package soapy

func openLibrary(string) (uintptr, error) { return 0, errUnsupported }

func findSymbol(uintptr, string) (uintptr, error) { return 0, errUnsupported }

func bindFunction(any, uintptr) {}

func newCallback(any) uintptr { return 0 }
