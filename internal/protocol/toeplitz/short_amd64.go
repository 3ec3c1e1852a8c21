package toeplitz

import (
	"os"

	"golang.org/x/sys/cpu"
)

var hasCarryless = cpu.X86.HasPCLMULQDQ && os.Getenv("FADEKEY_NOSIMD") != "1"

// multiplyShort is multiply by the processor's own instruction. It reports false without one, or if
// splitting a and b further is quicker.
func multiplyShort(dst, a, b []uint64) bool {
	const mostWords = 16
	if !hasCarryless || len(a) > mostWords {
		return false
	}
	clear(dst[:2*len(a)])
	addProduct(&dst[0], &a[0], &b[0], len(a))
	return true
}

//go:noescape
func addProduct(dst, a, b *uint64, n int)
