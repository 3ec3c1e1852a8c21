//go:build !amd64

package toeplitz

func multiplyShort(_, _, _ []uint64) bool { return false }
