.PHONY: test test-long test-portable test-race fuzz

# Vet is part of lint, and would add a third to a first run.
test:
	$(GO) test -vet off ./...

# Runs the tests that only the tag adds.
LONG_FILES = $(shell grep -rl --include '*_test.go' '^//go:build.*long' .)

test-long:
	@$(GO) test -vet off -tags long -run "^($$(sed -n 's/^func \(Test[A-Za-z0-9_]*\)(t .*/\1/p' $(LONG_FILES) | paste -sd '|' -))$$" $(sort $(dir $(LONG_FILES)))

test-portable:
	FADEKEY_NOSIMD=1 $(GO) test -vet off -count 1 ./codes/... ./dsp/... ./internal/codes/... ./internal/dsp/... ./radio/iqfile

# The packages in which goroutines share state. The race detector needs a C compiler.
RACE_PACKAGES = ./experiments ./radio/... ./internal/radio/... ./internal/frame ./internal/accept ./internal/protocol/store \
	$(addprefix ./internal/experiments/,authlive collect extract node study ui)

test-race:
	CGO_ENABLED=1 $(GO) test -vet off -race $(RACE_PACKAGES)

# For each target: a number of inputs, or a time such as 1m.
FUZZTIME ?= 500x

fuzz:
	@grep -r --include '*_test.go' '^func Fuzz' . | sed 's|/[^/]*:func \([A-Za-z0-9_]*\).*| \1|' | sort | while read -r package target; do \
		echo "$$package $$target"; \
		out=$$($(GO) test -vet off $$package -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1x 2>&1) || { echo "$$out"; exit 1; }; \
	done
