//go:build !amd64

package simd

import "testing"

func bothForms(t *testing.T, test func(*testing.T)) { t.Run("portable", test) }
