GO ?= go
export CGO_ENABLED ?= 0

.PHONY: build demo test lint

build:
	$(GO) build -trimpath -o bin/fadekey ./cmd/fadekey

demo: build
	bin/fadekey demo

test:
	$(GO) test ./...

lint:
	test -z "$$(gofmt -l . | tee /dev/stderr)"
	$(GO) vet ./...
	golangci-lint run ./...

-include mk/*.mk
