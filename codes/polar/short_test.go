//go:build !long

package polar

// effort multiplies the number of trials.
const effort = 1
