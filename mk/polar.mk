.PHONY: bench bench-peers bench-polar bench-polar-peer check-polar-generated

bench:: bench-polar
bench-peers:: bench-polar-peer

bench-polar:
	$(GO) test ./codes/polar -run '^$$' -bench . -benchtime 0.5s

# Needs a C++ compiler, pkg-config and GNU Radio's headers (Debian: g++ pkgconf gnuradio-dev).
bench-polar-peer: bin/gnuradio-polar
	$(GO) run ./bench/polar $<

bin/gnuradio-polar: bench/polar/gnuradio/main.cc
	mkdir -p bin
	$(CXX) -O2 -std=c++17 -o $@ $< $$(pkg-config --cflags --libs gnuradio-fec spdlog)

check-polar-generated:
	$(GO) generate ./internal/codes/polar/kernel
	git diff --exit-code internal/codes/polar/kernel
