// Package csi holds channel measurements: the [Probe], the [Trace], and their file formats.
package csi
