.PHONY: dist check-install test-arm64

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/arm64 windows/amd64

dist: ## release archives for every platform
	rm -f dist/fadekey_* dist/SHA256SUMS
	GO=$(GO) scripts/dist.sh $(VERSION) dist $(PLATFORMS)

# Installs this platform's archive. Of the others it compiles only the packages with code for one system.
SYSTEM_PACKAGES = $(sort $(dir $(shell grep -rlE --include '*.go' --exclude '*_test.go' --exclude-dir bench '^//go:build.*(linux|unix|windows)' .)))

check-install: PLATFORMS = $(shell $(GO) env GOHOSTOS)/$(shell $(GO) env GOHOSTARCH)
check-install: dist ## install outside the checkout and use it
	GOOS=darwin GOARCH=arm64 $(GO) build $(SYSTEM_PACKAGES)
	GOOS=windows GOARCH=amd64 $(GO) build $(SYSTEM_PACKAGES)
	GO=$(GO) scripts/check-install.sh $(VERSION) dist

# Needs an amd64 Linux host and the packages in .ci/packages.txt.
QEMU_ARM64 ?= qemu-aarch64 -L /usr/aarch64-linux-gnu
NUMERIC_PACKAGES = ./codes/... ./dsp/... ./entropy/... ./quantizer/... ./internal/codes/... ./internal/dsp/... \
	./internal/quantizer/... ./internal/protocol/agree ./internal/ledger/predictor ./internal/protocol/toeplitz \
	./internal/radio/sample

test-arm64: ## the numeric packages and a key on emulated arm64
	GOARCH=arm64 $(GO) test -vet off -exec '$(QEMU_ARM64)' $(NUMERIC_PACKAGES)
	GO=$(GO) scripts/check-arm64.sh $(QEMU_ARM64)
