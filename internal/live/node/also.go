package node

// Also returns a callback that calls first, unless that is nil, and then second.
func Also[T any](first, second func(T)) func(T) {
	if first == nil {
		return second
	}
	return func(v T) {
		first(v)
		second(v)
	}
}
