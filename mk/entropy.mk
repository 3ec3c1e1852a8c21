.PHONY: bench bench-entropy

bench:: bench-entropy

# A million samples through SP 800-90B, and a million bits through SP 800-22.
bench-entropy:
	$(GO) test -run '^$$' -bench 'Assess|Randomness' -benchtime 3x ./entropy
