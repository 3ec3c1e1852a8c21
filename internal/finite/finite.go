// Package finite tells numbers from NaN and the infinities.
package finite

import "math"

// Is reports whether x is finite.
func Is(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// All reports whether every value is finite.
func All(values ...float64) bool {
	for _, x := range values {
		if !Is(x) {
			return false
		}
	}
	return true
}
