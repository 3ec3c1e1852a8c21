//go:build long

package auth

import (
	"os/exec"
	"testing"

	"github.com/fadekey/fadekey/internal/testenv"
)

func TestSearchThreeRuns(t *testing.T) {
	if violation := explore(t, maxRuns, 0); violation != "" {
		t.Fatal(violation)
	}
}

// A second implementation, written from the specification, must arrive at the same vectors.
func TestVectorsAgainstPython(t *testing.T) {
	const python = "/usr/bin/python3"
	if exec.Command(python, "-c", "import cryptography").Run() != nil {
		testenv.Missing(t, "python3-cryptography is not installed")
	}
	if out, err := exec.Command(python, "testdata/check_vectors.py").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}
