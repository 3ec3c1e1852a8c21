// Package quantizer turns a real series into bits Y_A, and its noisy twin into soft values for Y_B.
//
// Key agreement has a built-in adaptive quantizer. This package holds the interface for plugging
// in another, and the field's standard ones as baselines. Whichever is used, its bits go through
// the same reconciliation and the same entropy ledger.
package quantizer

// MaxWidth is the most bits that one sample can give.
const MaxWidth = 8

// A Mark is the public part of a quantized sample. Bob receives it, and the ledger assumes that
// Eve does too.
type Mark struct {
	Width uint8 // bits taken from the sample, at most MaxWidth; 0 drops it
	Tag   uint8 // of the quantizer's choosing, such as the part of the cell; no relation to a block's hash
}

// A Symbol is a quantized sample.
type Symbol struct {
	Mark
	Value uint8 // the secret bits, below 1<<Width
}

// A Quantizer works on one series at a time: the RSSI, or the amplitude of one subcarrier, in dB.
type Quantizer interface {
	// Quantize is Alice's half. It returns one symbol per sample.
	Quantize(series []float64) []Symbol
	// Guess is Bob's half. From his own series and Alice's marks it returns one value for each
	// of her bits, highest bit of a symbol first: positive for 0, negative for 1, and larger when
	// surer. Any scale will do, since Bob learns it from the blocks that he has reconciled.
	Guess(series []float64, marks []Mark) []float32
}
