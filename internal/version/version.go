// Package version names the build, for --version and for the files that fadekey writes.
package version

import "runtime/debug"

// release is set by the linker in release archives.
var release string

// String returns the release, the module version, or "devel".
func String() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
