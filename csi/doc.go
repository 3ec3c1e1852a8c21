// Package csi holds channel measurements: the [Probe], the [Trace], and the [Reader] that streams them.
//
// The files that hold traces are described in docs/formats.md.
package csi
