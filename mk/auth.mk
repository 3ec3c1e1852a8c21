.PHONY: bench-peers bench-tls

bench-peers:: bench-tls

# Authentication beside Go's TLS 1.3. Builds a temporary store of 100,000 devices, about 500 MB.
bench-tls:
	$(GO) run ./bench/handshake
