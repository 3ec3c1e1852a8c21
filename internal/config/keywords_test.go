package config

import (
	"strings"
	"testing"
)

func TestKeywordsInAnyCase(t *testing.T) {
	if c, err := Parse("x", []byte("[key]\ncode = \"LDPC\"")); err != nil || c.Key.Code != "ldpc" {
		t.Errorf("got %q, %v", c.Key.Code, err)
	}
	// Whatever is valid by default must be so in capitals, unless it is free text.
	for _, key := range Keys() {
		value, _ := Default().Get(key)
		if _, err := Load("", key+"="+strings.ToUpper(value)); err != nil && strings.Contains(err.Error(), "must be one of") {
			t.Errorf("%s: %v", key, err)
		}
	}
}
