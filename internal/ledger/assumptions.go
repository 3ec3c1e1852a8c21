package ledger

import "fmt"

// wellCovered is the share of a run that Eve must have recorded for her recording to speak for it.
const wellCovered = 0.9

// AboutEve says what stands in for Eve's recording, given how much of the run it covers; that is nil
// if there is none. It is empty if the recording speaks for the run.
func AboutEve(coverage *float64) string {
	switch {
	case coverage == nil:
		return "an eavesdropper whose channel is uncorrelated: there is no recording of hers"
	case *coverage < wellCovered:
		return fmt.Sprintf("an eavesdropper whose channel is uncorrelated: her recording covers only %.0f%% of the run", 100**coverage)
	}
	return ""
}

// Assumptions lists all that an estimate rests on.
func Assumptions(eveCoverage *float64) []string {
	eve := AboutEve(eveCoverage)
	if eve == "" {
		eve = "no eavesdropper better placed or equipped than the one recorded: that is one place and one receiver"
	}
	return []string{
		eve,
		"no attacker with a map of the room, from which to compute the channel",
		"no active attacker, who injects or relays pilots",
		"no memory of earlier runs: a place measured in one of them counts as new",
	}
}
