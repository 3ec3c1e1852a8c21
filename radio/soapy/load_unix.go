//go:build (linux || darwin) && (amd64 || arm64) && !nosoapy

package soapy

import "github.com/ebitengine/purego"

func openLibrary(name string) (uintptr, error) {
	return purego.Dlopen(name, purego.RTLD_NOW|purego.RTLD_GLOBAL)
}

func findSymbol(library uintptr, name string) (uintptr, error) { return purego.Dlsym(library, name) }

func bindFunction(target any, address uintptr) { purego.RegisterFunc(target, address) }

func newCallback(function any) uintptr { return purego.NewCallback(function) }
