package config

// Key is the [key] section: key agreement.
type Key struct{}

func defaultKey() Key { return Key{} }

func (Key) validate() error { return nil }
