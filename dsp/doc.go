// Package dsp makes probes and measures the channel from them.
//
// A [Band] says where the pilot lies in a stream of samples. A [Modulator] makes the bursts to
// transmit, and a [Detector] finds them, or the preambles of Wi-Fi packets, and turns each into a
// [csi.Probe]. docs/pilot.md describes the waveform, the estimates, and what becomes of
// them beside an interferer.
package dsp
