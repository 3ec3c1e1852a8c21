package schema

import (
	"regexp"
	"slices"
	"strings"
)

// SideNames are the receivers that a file can name.
var SideNames = []string{"alice", "bob", "eve"}

const eve = "eve"

// pathsPerEve keeps apart the antenna paths of several eavesdroppers.
const pathsPerEve = 1 << 20

var (
	eveWord = regexp.MustCompile(`^(eve|eavesdrop[a-z]*)\d*$`)
	// These mean Eve only beside the columns of two parties: rssi_e could be a fifth antenna.
	thirdPartyWord = regexp.MustCompile(`^(e|[ab]e|e[ab]|ev|attacker|adversary|mallory|spy|sniffer|listener|wiretap[a-z]*)\d*$`)
	sideAfter      = regexp.MustCompile(`^(rssi?|csi)(alice|bob|eve\d*|[ab]?e\d*)$`)
	sideBefore     = regexp.MustCompile(`^(alice|bob|eve\d*)(rssi?|csi)$`)
	overheard      = regexp.MustCompile(`^(rssi?_|csi_)?from_(alice|bob)$`)
	fromWord       = regexp.MustCompile(`^from$`)
	digits         = regexp.MustCompile(`^\d+$`)
)

// unglue parts the words of a heading such as RssiEve.
func unglue(name string) string {
	return sideBefore.ReplaceAllString(sideAfter.ReplaceAllString(name, "${1}_$2"), "${1}_$2")
}

// interpret returns the meaning of a normalised name; its Kind is empty if there is none.
func interpret(name string) Binding {
	if !strings.Contains(name, "ve") && !strings.Contains(name, "alice") && !strings.Contains(name, "bob") {
		return interpretBare(name)
	}
	if b, ok := interpretEve(name, eveWord); ok {
		return b
	}
	for _, side := range SideNames[:2] {
		rest, ok := strings.CutPrefix(unglue(name), side+"_")
		if !ok {
			rest, ok = strings.CutSuffix(rest, "_"+side)
		}
		if name == side {
			rest, ok = RSSI, true
		}
		if ok {
			b := interpretBare(rest)
			b.side = side
			return b
		}
	}
	return interpretBare(name)
}

// interpretEve reads a name with a word for Eve anywhere in it, and perhaps whom she overheard.
func interpretEve(name string, word *regexp.Regexp) (Binding, bool) {
	words := strings.Split(unglue(name), "_")
	at := slices.IndexFunc(words, word.MatchString)
	if at < 0 || slices.Contains(words[:at], "label") {
		return Binding{}, false
	}
	var who, what []string
	for i, w := range words {
		if i == at || i == 1 && at == 0 && digits.MatchString(w) || slices.Contains([]string{"alice", "bob", "a", "b", "from", "to", "at"}, w) {
			who = append(who, w)
		} else {
			what = append(what, w)
		}
	}
	b := Binding{Kind: RSSI}
	if what != nil {
		b = interpretBare(strings.Join(what, "_"))
	}
	b.side, b.receiver = eve, strings.Join(who, "_")
	return b, true
}

// findParties settles the names that mean a side only among certain others.
func (im *Import) findParties(headings []string, all []Binding) {
	has := func(all []Binding, side string) bool {
		return slices.ContainsFunc(all, func(b Binding) bool { return b.side == side && b.IsValue() })
	}
	for i := range all { // in a file of her own, the others are whom she overheard
		if im.Side == eve && !im.Pair && overheard.MatchString(headings[i]) && all[i].rank != mappedRank {
			all[i], _ = interpretEve(headings[i], fromWord)
			all[i].Column = i
		}
	}
	named := has(all, "alice") && has(all, "bob")
	trial := slices.Clone(all)
	var others []*Binding
	for i := range trial {
		b := &trial[i]
		if (named || im.Pair) && b.rank != mappedRank && b.side != eve {
			if third, ok := interpretEve(headings[i], thirdPartyWord); ok && third.Kind != "" {
				*b = third
				b.Column = i
			}
		}
		if b.IsValue() && b.side != eve {
			others = append(others, b)
		}
	}
	// Two other columns of RSSI beside Eve's are the two parties', in that order.
	unnamed := len(others) == 2 && has(trial, eve) && (im.Pair || im.Side != eve) &&
		!slices.ContainsFunc(others, func(b *Binding) bool { return b.side != "" || b.Kind != RSSI })
	if unnamed {
		others[0].side, others[1].side = "alice", "bob"
	}
	if named || unnamed {
		copy(all, trial)
	}
}

// separateEves gives the CSI of each of several eavesdroppers paths of its own.
func separateEves(bound []Binding) {
	var receivers []string
	for i := range bound {
		if b := &bound[i]; b.IsValue() && b.Kind != RSSI {
			if !slices.Contains(receivers, b.receiver) {
				receivers = append(receivers, b.receiver)
			}
			b.Path += pathsPerEve * slices.Index(receivers, b.receiver)
		}
	}
}

// IsSide reports whether a name by itself stands for one of the sides.
func IsSide(name string) bool {
	name = strings.ToLower(name)
	return slices.Contains(SideNames, name) || eveWord.MatchString(name)
}
