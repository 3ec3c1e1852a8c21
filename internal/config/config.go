// Package config holds the settings of a run: defaults, then a TOML file, then flags.
//
// Each section is a struct in a file of its own, with a default and a validate method. A field's
// toml tag is its key and its comment tag is its documentation in `fadekey config show`. Fields
// may be strings, booleans, integers, floats, text unmarshalers, or pointers to or slices of those.
package config

import (
	"bytes"
	"cmp"
	"fmt"

	"github.com/pelletier/go-toml/v2"
)

// Version is the version of the file format that this build writes, and the newest that it reads.
const Version = 1

// A Config is every setting of a run. Copies are independent: Set never writes through a slice or
// a pointer.
type Config struct {
	Version   int       `toml:"version"`
	Radio     Radio     `toml:"radio"`
	Pilot     Pilot     `toml:"pilot"`
	Probing   Probing   `toml:"probing"`
	Link      Link      `toml:"link"`
	Key       Key       `toml:"key"`
	Auth      Auth      `toml:"auth"`
	Proximity Proximity `toml:"proximity"`
	Sim       Sim       `toml:"sim"`
}

// Default returns the settings that apply when nothing else is given.
func Default() Config {
	return Config{
		Version:   Version,
		Radio:     defaultRadio(),
		Pilot:     defaultPilot(),
		Probing:   defaultProbing(),
		Link:      defaultLink(),
		Key:       defaultKey(),
		Auth:      defaultAuth(),
		Proximity: defaultProximity(),
		Sim:       defaultSim(),
	}
}

// Validate reports the first setting that is out of range or at odds with another.
func (c Config) Validate() error {
	return cmp.Or(
		c.Radio.validate(), c.Pilot.validate(), c.Probing.validate(), c.Link.validate(),
		c.Key.validate(), c.Auth.validate(), c.Proximity.validate(), c.Sim.validate(),
		c.validateBand())
}

// Marshal returns TOML that Parse reads back as c, so that a run can be repeated.
func (c Config) Marshal() ([]byte, error) {
	var out bytes.Buffer
	err := toml.NewEncoder(&out).Encode(c)
	return out.Bytes(), err
}

// A settingError blames one key, so that the line which set it can be named.
type settingError struct{ key, problem string }

func (e settingError) Error() string { return e.key + " " + e.problem }

// require returns nil if ok, and otherwise an error that reads "key problem".
func require(ok bool, key, format string, args ...any) error {
	if ok {
		return nil
	}
	return settingError{key, fmt.Sprintf(format, args...)}
}

// within requires low ≤ value ≤ high.
func within[T cmp.Ordered](key string, value, low, high T) error {
	return require(value >= low && value <= high, key, "is %v; it must be from %v to %v", value, low, high)
}
