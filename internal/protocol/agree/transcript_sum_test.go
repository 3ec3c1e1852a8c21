package agree

import (
	"crypto/sha256"
	"testing"
)

func TestTheSumIsThatOfTheFile(t *testing.T) {
	transcript := Transcript{version: wireVersion, messages: [][]byte{{1, 2}, make([]byte, 300), {}}}
	if transcript.sum([]byte("more")) != sha256.Sum256(append(transcript.Marshal(), "more"...)) {
		t.Error("the two lay the messages out differently")
	}
}
