package simd

import "testing"

// bothForms runs test on the assembly, where the processor has it, and on the portable twins.
func bothForms(t *testing.T, test func(*testing.T)) {
	if useAVX2 {
		t.Run("avx2", test)
		useAVX2 = false
		defer func() { useAVX2 = true }()
	}
	t.Run("portable", test)
}
