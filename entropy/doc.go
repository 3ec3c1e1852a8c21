// Package entropy estimates min-entropy as NIST SP 800-90B does for sources that are not
// independent and identically distributed, and runs the randomness tests of NIST SP 800-22.
//
// Call [Assess] for the standard's verdict on a recording, [Estimates] to choose the estimators
// and the confidence, and [Randomness] for the test suite. All take one sample per byte, leave
// it unchanged, and are safe for concurrent use.
//
// An estimate is an upper bound on what can honestly be claimed, not a proof: the output of a
// hash function scores well whatever went into it.
package entropy
