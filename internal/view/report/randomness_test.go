package report

import (
	"slices"
	"testing"
)

func TestFailuresStandBesideChance(t *testing.T) {
	good, bad, skipped := verdict{Class: "good"}, verdict{Class: "bad"}, verdict{Class: "quiet"}
	rows := append(slices.Repeat([]testRow{{Before: bad, Key: good}}, 9), testRow{Before: good, Key: bad}, testRow{Before: skipped, Key: skipped})
	want := [2]string{
		"9 of 10; chance alone gives 0.10, and hardly ever so many",
		"1 of 10; chance alone gives 0.10, and so many in about 1 run of 10", // 1 − 0.99¹⁰ = 0.096
	}
	if got := failures(rows); got != want {
		t.Errorf("got %q", got)
	}
}
