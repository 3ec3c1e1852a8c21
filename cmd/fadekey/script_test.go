package main

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"reflect"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"fadekey": main}) }

func TestScripts(t *testing.T) { runScripts(t, "testdata/script") }

// runScripts runs the commands as a user would. A script that reads the public recordings
// starts with "[!data] skip" and finds them under $DATA.
func runScripts(t *testing.T, dir string) {
	data := os.Getenv("FADEKEY_DATA")
	testscript.Run(t, testscript.Params{
		Dir: dir,
		Setup: func(env *testscript.Env) error {
			env.Setenv("DATA", data)
			return nil
		},
		Condition: func(name string) (bool, error) {
			if name != "data" {
				return false, errors.New("unknown condition " + name)
			}
			return data != "" || os.Getenv("CI") != "", nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"same": sameField, "status": wantStatus},
	})
}

// wantStatus implements "status N command...", which checks the exact exit status.
func wantStatus(ts *testscript.TestScript, _ bool, args []string) {
	got := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(got) != args[0] {
		ts.Fatalf("exit status %d, want %s", got, args[0])
	}
}

// sameField implements "same FIELD FILE", which compares a JSON field of the last output with a file's.
func sameField(ts *testscript.TestScript, _ bool, args []string) {
	var got, want map[string]any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &got))
	ts.Check(json.Unmarshal([]byte(ts.ReadFile(args[1])), &want))
	if field := args[0]; got[field] == nil || !reflect.DeepEqual(got[field], want[field]) {
		ts.Fatalf("%s is %v, and %v in %s", field, got[field], want[field], args[1])
	}
}
