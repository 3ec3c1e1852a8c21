.PHONY: verify

# The symbolic models of the protocol (docs/verification.md). Needs Maude.
verify:
	$(GO) run ./verify
