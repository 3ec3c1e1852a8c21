package configs

import "embed"

// Sweeps holds the plans of the built-in sweeps, as sweeps/NAME.toml.
//
//go:embed sweeps/*.toml
var Sweeps embed.FS
