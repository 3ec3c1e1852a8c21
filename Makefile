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
	test -z "$$(gofmt -l . | tee /dev/stderr)"
	$(GO) build ./...
	$(GO) vet -tags long,rigs ./...
	golangci-lint run ./...

include mk/*.mk
