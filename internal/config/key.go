package config

import (
	"cmp"
	"slices"
	"strings"
)

// Key is the [key] section: key agreement. Both nodes must have the same.
type Key struct {
	Profile      string `toml:"profile" comment:"\"default\", or \"paper\": a median threshold and half-rate blocks of 512 bits, whatever the keys below say"`
	Quantizer    string `toml:"quantizer" comment:"adaptive, mean, median, level-crossing, asbg, maq or differential"`
	Code         string `toml:"code" comment:"polar, ldpc or bch"`
	HalfRate     bool   `toml:"half_rate" comment:"use the paper's fixed code of that family, in place of incremental syndromes"`
	List         int    `toml:"list" comment:"list size of the polar decoder"`
	Alist        string `toml:"alist" comment:"file with an LDPC matrix to use at its fixed rate"`
	SecurityBits int    `toml:"security_bits" comment:"log2(1/ε); twice this is taken off the key"`
	Strict       bool   `toml:"strict" comment:"let the collision and compression estimators join the minimum"`
}

func defaultKey() Key {
	return Key{Profile: "default", Quantizer: "adaptive", Code: "polar", List: 128, SecurityBits: 32}
}

func (k Key) validate() error {
	among := func(key, value string, choices ...string) error {
		return require(slices.Contains(choices, value), key, "is %q; it must be one of %s", value, strings.Join(choices, ", "))
	}
	return cmp.Or(
		among("key.profile", k.Profile, "default", "paper"),
		among("key.quantizer", k.Quantizer, "adaptive", "mean", "median", "level-crossing", "asbg", "maq", "differential"),
		among("key.code", k.Code, "polar", "ldpc", "bch"),
		within("key.list", k.List, 1, 128),
		require(k.Alist == "" || k.Code == "ldpc", "key.alist", "needs key.code = \"ldpc\""),
		within("key.security_bits", k.SecurityBits, 8, 256))
}
