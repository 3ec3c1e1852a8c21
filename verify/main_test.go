package main

import (
	"os"
	"regexp"
	"slices"
	"testing"
)

// A misspelt option would be ignored, and a check without its goal cannot fail.
func TestChecksUseOnlyWordsOfTheModels(t *testing.T) {
	word := regexp.MustCompile(`'[\w-]+`)
	for _, c := range checks() {
		model, err := os.ReadFile(c.file)
		if err != nil {
			t.Fatal(err)
		}
		known := word.FindAllString(string(model), -1)
		for _, option := range word.FindAllString(c.query, -1) {
			if !slices.Contains(known, option) {
				t.Errorf("%s: %s does not know %s", c.claim, c.file, option)
			}
		}
	}
}

func TestParse(t *testing.T) {
	for out, want := range map[string]answer{
		"No solution.\nstates: 175  rewrites: 57124\nBye.\n":                 {false, "none in 175 states"},
		"Solution 1 (state 7)\nstates: 8\nalice-resume\nbob-resumes\nBye.\n": {true, "alice-resume, bob-resumes"},
		"result Proof: 'R1['A1 'A9]\n":                                       {true, "R1[A1 A9]"},
		"result Proof: underivable\n":                                        {false, "underivable"},
	} {
		if got, err := parse(out); got != want || err != nil {
			t.Errorf("%q: %+v, %v", out, got, err)
		}
	}
}

func TestABrokenModelIsNoSuccess(t *testing.T) {
	for _, out := range []string{
		"", "Warning: line 9: no parse for statement\nNo solution.\nstates: 1\n", "result Proof: lookUp(fresh(NA), nil)\n",
	} {
		if got, err := parse(out); err == nil {
			t.Errorf("%q gave %+v", out, got)
		}
	}
}
