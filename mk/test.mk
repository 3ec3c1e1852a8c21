.PHONY: test test-long test-docs test-portable test-race fuzz test-rigs endurance verify check-released

# A first run is mostly compiling, so it leaves out vet, which lint runs, and debug information.
test: ## unit, property and command tests; needs only Go
	$(GO) test -vet off -gcflags all=-dwarf=false ./...

# Runs the tests that only the tag adds.
LONG_FILES = $(shell grep -rl --include '*_test.go' '^//go:build.*long' .)

test-long: ## the slower statistical and exhaustive tests
	@$(GO) test -vet off -tags long -run "^($$(sed -n 's/^func \(Test[A-Za-z0-9_]*\)(t .*/\1/p' $(LONG_FILES) | paste -sd '|' -))$$" $(sort $(dir $(LONG_FILES)))

# PAGE=tutorial runs one page, and shows what it prints.
test-docs: ## every command of the README and the docs, their links and their length
	$(GO) test -vet off -tags docs -count 1 $(if $(PAGE),-v -run 'Test(Links|NoCommand|Calls|Commands)/^$(PAGE)$$') ./test/manual

test-portable: ## the numeric packages without assembly
	FADEKEY_NOSIMD=1 $(GO) test -vet off -count 1 ./codes/... ./dsp/... ./internal/codes/... ./internal/dsp/... ./internal/protocol/toeplitz ./radio/iqfile

# The packages in which goroutines share state. The race detector needs a C compiler.
# It is too slow for the root example, which runs in real time.
RACE_PACKAGES = . ./experiments ./radio/... ./internal/radio/... ./internal/frame ./internal/accept ./internal/protocol/store \
	./internal/live/node ./internal/live/secure ./internal/capture/collect ./internal/capture/iqscan ./internal/experiments/shards ./internal/view/ui

test-race: ## the race detector
	CGO_ENABLED=1 $(GO) test -vet off -race -skip '^Example$$' $(RACE_PACKAGES)

# For each target: a number of inputs, or a time such as 1m.
FUZZTIME ?= 500x

fuzz: ## a short run of every fuzz target
	@grep -r --include '*_test.go' '^func Fuzz' . | sed 's|/[^/]*:func \([A-Za-z0-9_]*\).*| \1|' | sort | while read -r package target; do \
		echo "$$package $$target"; \
		out=$$($(GO) test -vet off $$package -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1x 2>&1) || { echo "$$out"; exit 1; }; \
	done

# Tests against real driver software, which need the packages in .ci/packages.txt.
# They spend their time waiting for samples, so more run at once than there are cores.
RIG_PACKAGES = $(shell grep -rl --include '*_test.go' '^//go:build.*rigs' . | xargs -n 1 dirname | sort -u)

test-rigs: ## nodes against real driver software, on loopback
	$(GO) test -tags rigs -count 1 -parallel 8 -timeout 10m $(RIGFLAGS) $(RIG_PACKAGES)

# Three nodes on fadekey air, with faults. test-rigs has the short form.
ENDURANCE ?= 20m
endurance: ## live nodes under faults, for ENDURANCE
	$(GO) test -tags rigs -count 1 -v -timeout 0 -run TestEndurance ./test/rigs -endurance $(ENDURANCE)

# The symbolic models of the protocol (docs/verification.md). Needs Maude.
verify: ## the symbolic models of the protocol
	$(GO) run ./verify

# Nothing that a release exported may be gone: Go names here, flags and JSON fields in make test.
RELEASES = 566e5c9

check-released: ## no exported Go name of a release is gone
	GO=$(GO) scripts/check-api.sh $(RELEASES)
