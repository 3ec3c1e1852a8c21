GO ?= go
export CGO_ENABLED ?= 0
# One set of flags for every target, so that all share the build cache.
export GOFLAGS := $(sort -trimpath $(shell $(GO) env GOFLAGS))

.PHONY: build demo lint help

build: ## bin/fadekey
	$(GO) build -o bin/fadekey ./cmd/fadekey

demo: build ## the whole chain over simulated air
	bin/fadekey demo

lint: ## gofmt, go vet and golangci-lint
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "run gofmt on $$unformatted"; exit 1; }
	$(GO) build ./...
	$(GO) vet -tags long,rigs,docs ./...
	golangci-lint run ./...

help: ## this list
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "%-22s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

include mk/test.mk mk/bench.mk mk/dist.mk
