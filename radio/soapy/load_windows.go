//go:build (amd64 || arm64) && !nosoapy

package soapy

import (
	"github.com/ebitengine/purego"
	"golang.org/x/sys/windows"
)

func openLibrary(name string) (uintptr, error) {
	library, err := windows.LoadLibrary(name)
	return uintptr(library), err
}

func findSymbol(library uintptr, name string) (uintptr, error) {
	return windows.GetProcAddress(windows.Handle(library), name)
}

func bindFunction(target any, address uintptr) { purego.RegisterFunc(target, address) }

func newCallback(function any) uintptr { return purego.NewCallback(function) }
