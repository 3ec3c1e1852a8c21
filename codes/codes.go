// Package codes defines syndrome (Slepian-Wolf) coding.
//
// Alice holds a word and discloses its syndrome. Bob holds log-likelihood ratios for the same
// word and recovers it. Bits are stored one per byte, as 0 or 1. An LLR is ln(P(0)/P(1)).
// The sub-packages polar, ldpc and bch implement the interfaces.
//
// If you write a Family, beware of floating point in Design: arm64 fuses a product and a sum where
// amd64 does not. Decode must take any prefix of the syndrome within the range of Size, and offer
// only words that have it. Each word offered is another chance to pass the tag wrongly.
package codes

// A Code is a linear map from words to syndromes. It is safe for concurrent use.
type Code interface {
	// Size returns the length of a word and the range of syndrome lengths that can be decoded.
	// For a code of fixed rate, least equals most.
	Size() (n, least, most int)
	// Syndrome appends all syndrome bits of word to dst, in the order in which to disclose them.
	Syndrome(dst, word []byte) []byte
	// NewDecoder allocates the working memory for one goroutine.
	NewDecoder() Decoder
}

// A Decoder recovers words.
type Decoder interface {
	// Decode looks for a word whose syndrome starts with the given bits. It offers candidates to
	// accept, likeliest first, and reports whether one was taken; that one is left in word.
	// A nil accept takes the first. Otherwise word holds the decoder's best guess.
	// An LLR may be 0 (unknown) or as large as infinity (known). Neither llr nor syndrome is changed.
	Decode(word []byte, llr []float32, syndrome []byte, accept func(word []byte) bool) bool
}

// A Family builds codes for key agreement. The same arguments must give the same code on every
// machine, since Alice and Bob each build their own.
type Family interface {
	// MaxLen is the longest word that the family takes.
	MaxLen() int
	// Design returns a code for words of n bits, 1 ≤ n ≤ MaxLen, of which the decoder is expected
	// to lack about entropy bits per bit, 0 < entropy < 1. A family of fixed rate ignores entropy.
	Design(n int, entropy float64) (Code, error)
}
