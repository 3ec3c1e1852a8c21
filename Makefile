GO ?= go
export CGO_ENABLED ?= 0
# One set of flags for every target, so that all share the build cache.
export GOFLAGS := $(sort -trimpath $(shell $(GO) env GOFLAGS))

.PHONY: build demo lint

build:
	$(GO) build -o bin/fadekey ./cmd/fadekey

demo: build
	bin/fadekey demo

lint:
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "run gofmt on $$unformatted"; exit 1; }
	$(GO) build ./...
	$(GO) vet -tags long,rigs ./...
	golangci-lint run ./...

include mk/*.mk
