.PHONY: bench bench-peers bench-itpp paper sweep-figures

bench::
	$(GO) test -run '^$$' -bench . ./codes/ldpc ./codes/bch

bench-peers:: bench-itpp

# Needs a C++ compiler and IT++ (Debian: libitpp-dev).
bench-itpp: bin/itpp-peer
	$(GO) run ./bench/itpp $<

bin/itpp-peer: bench/itpp/peer/peer.cpp
	mkdir -p bin
	$(CXX) -O2 -o $@ $< -litpp

# The paper's two FER figures. The curves stay in bin/paper, so a second run resumes, and
# a run with higher limits extends them.
PAPER_ERRORS ?= 50
PAPER_FRAMES ?= 2e6

paper: build
	bench/paper.sh bin/fadekey bin/paper docs/figures $(PAPER_ERRORS) $(PAPER_FRAMES)

# The figures of docs/sweeps.md.
sweep-figures: build
	for name in snr speed gap eve-distance quantizer; do \
		bin/fadekey sweep $$name --set probing.probes=1000 --force -o docs/figures/sweep-$$name.svg || exit; \
	done
