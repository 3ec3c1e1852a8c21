// Package dsp makes probes and measures the channel from them.
//
// A [Band] says where the pilot lies in a stream of samples. A [Modulator] makes the bursts to
// transmit, and a [Detector] finds them, or the preambles of Wi-Fi packets, and turns each into a
// [csi.Probe]. docs/pilot.md describes the waveform, the estimates, and what becomes of
// them beside an interferer.
//
// # The detector's stages
//
// A mixer and two polyphase filters bring the band to the pilot's rate, if that differs. They are
// flat for carrier offsets up to ±4 spacings, and attenuate by about 70 dB beyond 0.6 bandwidths
// from the centre.
//
// Every 16 samples, a window of 160 is tested for a period of 16, with its mean removed. For Wi-Fi
// a period of 64 counts too, since recorders often lose the short field. A tone is as periodic, so
// where periodic windows give no pilot, the search is repeated with the spectrum's peaks notched
// out.
//
// The long field's delay profile settles timing and carrier offset, and places the FFT window so
// that the echoes fall within the guard. A pilot is confirmed by its CRC; a Wi-Fi preamble by one
// channel, filling much of the band, in both long symbols, and a weak one in the short field too.
// Delay-domain denoising would bend the band's edges, so it serves only these decisions.
//
// Lost samples and changes of carrier restart the detector. Processors may differ in the last
// digits.
package dsp
