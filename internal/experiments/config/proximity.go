package config

// Proximity is the [proximity] section: the proximity check.
type Proximity struct{}

func defaultProximity() Proximity { return Proximity{} }

func (Proximity) validate() error { return nil }
