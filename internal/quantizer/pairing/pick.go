package pairing

// Pick returns the elements of s at the given positions, or nil if s is nil.
func Pick[T any](s []T, at []int) []T {
	if s == nil {
		return nil
	}
	out := make([]T, len(at))
	for i, j := range at {
		out[i] = s[j]
	}
	return out
}

// Evenly returns at most n elements of s, evenly spread.
func Evenly[T any](s []T, n int) []T {
	if len(s) <= n {
		return s
	}
	out := make([]T, n)
	for i := range out {
		out[i] = s[i*len(s)/n]
	}
	return out
}

// Thin returns every nth value.
func Thin[T any](x []T, n int) []T {
	out := make([]T, 0, len(x)/n+1)
	for i := 0; i < len(x); i += n {
		out = append(out, x[i])
	}
	return out
}

// Count returns 0 to n-1.
func Count(n int) []int {
	out := make([]int, max(n, 0))
	for i := range out {
		out[i] = i
	}
	return out
}
