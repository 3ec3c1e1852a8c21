.PHONY: test-rigs

# Tests against real driver software, which need the packages in .ci/packages/rigs.txt.
# They spend their time waiting for samples, so more run at once than there are cores.
RIG_PACKAGES = $(shell grep -rl --include '*_test.go' '^//go:build.*rigs' . | xargs -n 1 dirname | sort -u)

test-rigs:
	$(GO) test -tags rigs -count 1 -parallel 8 -timeout 10m $(RIGFLAGS) $(RIG_PACKAGES)
