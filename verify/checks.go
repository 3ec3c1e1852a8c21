package main

import (
	"fmt"
	"strings"
)

// A check is one question to Maude, with the answer that it must give.
type check struct {
	group, claim string
	file, query  string
	found        bool // whether a trace or a derivation must exist
}

// search asks for a trace within so many runs of Alice and of Bob. The options are those that
// protocol.maude tests with "has".
func search(group string, found bool) func(claim string, alice, bob int, options string) check {
	return func(claim string, alice, bob int, options string) check {
		return check{
			group: group, claim: fmt.Sprintf("%s (%d+%d runs)", claim, alice, bob), found: found, file: "protocol.maude",
			query: fmt.Sprintf("search [1] start(%d, %d, '%s) =>* S:State such that found(S:State) .",
				alice, bob, strings.ReplaceAll(options, " ", " '")),
		}
	}
}

// derive asks for a proof that uses none of the rules and assumptions named in withheld.
func derive(group string, found bool) func(goal, withheld string) check {
	return func(goal, withheld string) check {
		claim, theory := goal, "nil"
		for name := range strings.FieldsSeq(withheld) {
			theory += ", without('" + name + ")"
			claim += ", without " + name
		}
		return check{
			group: group, claim: claim, found: found, file: "maoboyd.maude",
			query: fmt.Sprintf("reduce prove(%s, (%s)) .", goal, theory),
		}
	}
}

func checks() []check {
	var (
		holds    = search("holds", false)
		possible = search("possible", true)
		limit    = search("known limit", true)
		weakened = search("weakened", true)
		derived  = derive("derived", true)
		lacking  = derive("not derived", false)
	)
	const bothStores = "reads-alice reads-bob"
	all := []check{
		holds("secrecy and agreement, Alice's store read throughout", 2, 2, "secrecy agreement reads-alice"),
		holds("secrecy and agreement, two channel keys", 3, 3, "secrecy storage-secrecy agreement swaps-fields second-link"),
		holds("secrecy and agreement, the PUF cloned", 3, 3, "secrecy agreement swaps-fields clones-puf"),
		holds("agreement, every session key leaked", 3, 3, "agreement storage-secrecy swaps-fields learns-session-keys"),
		holds("forward secrecy, both stores read at the end", 3, 3, "forward-secrecy seizes"),
		holds("forward secrecy, both stores read and used", 2, 2, "forward-secrecy raids"),
		holds("secrecy by the channel key, both stores read throughout", 3, 3, "channel-secrecy secret-links "+bothStores),
		holds("Alice's agreement and secrecy after a walk, both stores read and the PUF cloned", 2, 2, "walks alices-agreement channel-secrecy clones-puf "+bothStores),
		holds("no alias is known before it is sent", 3, 3, "fresh-aliases learns-session-keys"),

		possible("authentication after a walk", 1, 1, "authenticates walks"),
		possible("authentication", 1, 1, "authenticates"),
		possible("emergency recovery with a refill", 1, 1, "refills"),
		possible("resumption after authentication", 2, 2, "resumes"),
		possible("resumption after resumption", 2, 2, "resumes-again"),

		limit("Bob's store lets the intruder pass as Alice", 0, 1, "agreement reads-bob"),
		limit("Alice's store and PUF let him pass as Bob", 1, 0, "agreement reads-alice clones-puf"),
		limit("Alice's store links her next visit", 1, 0, "fresh-aliases reads-alice"),
		limit("early data that Bob never got is not forward secret", 1, 1, "eager-forward-secrecy seizes"),
		limit("nor is Bob's key if Confirm is lost", 1, 1, "eager-forward-secrecy seizes just-enrolled"),

		weakened("the session key is Hash(Y_A), as in the paper", 1, 1, "papers-key secrecy"),
		weakened("Alice accepts without Confirm, as in the paper", 1, 1, "no-confirm agreement"),
		weakened("Bob has no nonces and no second look at the store", 1, 2, "no-nonces-from-bob no-second-look agreement"),
		weakened("Bob keeps a used ticket", 1, 2, "keeps-ticket agreement"),
		weakened("K_R is never replaced", 1, 1, "keeps-key forward-secrecy seizes"),
		weakened("s1 lacks K_R", 1, 1, "no-stored-key agreement clones-puf"),
		weakened("s1 lacks the channel key", 1, 1, "no-channel-key channel-secrecy secret-links "+bothStores),
		weakened("s2 lacks the PUF response", 1, 1, "no-puf agreement reads-alice"),
		weakened("R_4 travels in the clear", 2, 1, "shows-response secrecy reads-alice"),
		weakened("the channel key lacks the walk's probes", 1, 1, "key-without-walk walks alices-agreement clones-puf "+bothStores),
		weakened("the next alias is a hash of what he knows, as in the paper", 2, 1, "public-alias fresh-aliases"),
		weakened("t1 lacks Z", 1, 1, "no-ticket-secret secrecy clones-puf"),
		weakened("t2 lacks the PUF response", 1, 1, "no-resumption-puf agreement reads-alice"),
		weakened("t2 lacks the channel key", 1, 1, "no-resumption-channel channel-secrecy secret-links "+bothStores),

		derived("A believes said(B, K1, NB)", "subset"),
		derived("B believes said(A, K2, R3)", "subset"),
		derived("B believes shared(R3)", "subset"),
		derived("B believes shared(R4)", "subset"),
		derived("B believes shared(NA)", "subset"),
		derived("A believes shared(NB)", "subset"),
		// The paper says that Alice's side is similar. It takes one step more than the six rules.
		derived("A believes shared(R3)", ""),
		derived("A believes shared(R4)", ""),
		derived("A believes shared(NA)", ""),
		lacking("A believes shared(R3)", "subset"),
		lacking("B believes shared(N1)", ""),
	}
	for name := range strings.FieldsSeq("R1 R2 R3 R4 R5 R6 A2 A3 A4 A5 A10") {
		all = append(all, lacking("B believes shared(R3)", name+" subset"))
	}
	return all
}
