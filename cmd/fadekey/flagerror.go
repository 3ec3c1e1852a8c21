package main

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// plainFlagError says what a flag takes, where pflag would name the Go function that failed.
func plainFlagError(_ *cobra.Command, err error) error {
	invalid, ok := errors.AsType[*pflag.InvalidValueError](err)
	if !ok {
		return err
	}
	number, isNumber := errors.AsType[*strconv.NumError](err)
	var want string
	switch {
	case invalid.GetFlag().Value.Type() == "duration":
		want = "a time with its unit, such as 2ms, 90s or 2h"
	case !isNumber:
		return err
	case errors.Is(number, strconv.ErrRange):
		want = "a smaller number"
	default:
		want = map[string]string{"ParseBool": "true or false", "ParseFloat": "a number", "ParseUint": "a whole number from 0"}[number.Func]
	}
	return fmt.Errorf("--%s takes %s, not %q", invalid.GetFlag().Name, cmp.Or(want, "a whole number"), invalid.GetValue())
}
