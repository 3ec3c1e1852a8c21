.PHONY: bench bench-peers bench-scenarios bench-walk bench-tls bench-codes bench-itpp paper fer-figures sweep-figures bench-liquid bench-samples bench-entropy bench-text bench-convert yields bench-agree bench-polar bench-polar-peer check-polar-generated bench-report overview

bench: bench-scenarios bench-codes bench-samples bench-entropy bench-text bench-convert bench-agree bench-polar bench-report ## every benchmark that needs only Go

bench-peers: bench-tls bench-itpp bench-liquid bench-samples bench-text bench-polar-peer ## every benchmark beside a peer

# Secret bits per second of air time, for each built-in scenario.
bench-scenarios: ## secret bits a second in each scenario
	$(GO) run ./bench/scenarios

# Two HackRFs on a walk, through the real libhackrf over a stand-in for libusb, in real time: use an
# idle machine. Needs the packages of test-rigs.
bench-walk: ## gap, loss and time to a key between two HackRFs
	$(GO) test -tags rigs -run '^$$' -bench Walk -benchtime 1x -count 3 ./test/rigs

# Authentication beside Go's TLS 1.3. Builds a temporary store of 100,000 devices, about 500 MB.
bench-tls: ## the handshake beside TLS 1.3
	$(GO) run ./bench/handshake

bench-codes: ## LDPC and BCH decoding
	$(GO) test -run '^$$' -bench . ./codes/ldpc ./codes/bch

# Needs a C++ compiler and IT++ (Debian: libitpp-dev).
bench-itpp: bin/itpp-peer ## LDPC and BCH beside IT++
	$(GO) run ./bench/itpp $<

bin/itpp-peer: bench/itpp/peer/peer.cpp
	mkdir -p bin
	$(CXX) -O2 -o $@ $< -litpp

# The paper's two FER figures. The curves stay in bin/paper, so a second run resumes, and
# a run with higher limits extends them.
PAPER_ERRORS ?= 50
PAPER_FRAMES ?= 2e6

paper: build ## the paper's error-rate figures
	bench/paper.sh bin/fadekey bin/paper docs/figures $(PAPER_ERRORS) $(PAPER_FRAMES)

fer-figures: build ## the manual's error-rate figures, from their stored counts
	for n in 512 1024; do \
		bin/fadekey fer plot docs/figures/fer-$$n.csv --title "Half-rate reconciliation, n = $$n" --force -o docs/figures/fer-$$n.svg || exit; \
	done

# The figures of docs/sweeps.md.
sweep-figures: build ## the manual's sweep figures
	for name in snr speed gap eve-distance quantizer; do \
		bin/fadekey sweep $$name --set probing.probes=1000 --force -o docs/figures/sweep-$$name.svg || exit; \
	done

# The detector beside liquid-dsp, on one core. Needs a C compiler and libliquid-dev.
bench-liquid: bin/ofdmframesync ## the detector beside liquid-dsp
	GOMAXPROCS=1 $(GO) run ./bench/samplepath -liquid $<

# From a file's bytes to probes: with AVX2 where there is any, then on the portable path.
bench-samples: ## from samples to probes
	$(GO) run ./bench/samplepath
	FADEKEY_NOSIMD=1 $(GO) run ./bench/samplepath

bin/ofdmframesync: bench/samplepath/liquid/ofdmframesync.c
	mkdir -p bin
	$(CC) -O2 -Wall -o $@ $< -lliquid -lm

# A million samples through SP 800-90B, and a million bits through SP 800-22.
bench-entropy: ## the entropy and randomness tests
	$(GO) test -run '^$$' -bench 'Assess|Randomness' -benchtime 3x ./entropy

# Logs and tables to probes on one core, beside encoding/csv with strconv.
bench-text: ## parsing logs and tables
	$(GO) test -run '^$$' -bench 'Text|Cards' -cpu 1 ./internal/csi/format

# Time and memory for a million probes of 52 subcarriers. Needs 3 GB of temporary disk.
bench-convert: ## converting a million probes
	$(GO) test -run '^$$' -bench Million -benchtime 1x ./internal/capture/convert

# Every quantizer on every two-way recording. Needs FADEKEY_DATA.
yields: ## keys from the public recordings
	$(GO) run ./bench/yields

# Key agreement on 10,000 to a million probes.
bench-agree: ## key agreement on long traces
	$(GO) test -run '^$$' -bench Agree -benchtime 1x ./internal/experiments/replay

bench-polar: ## polar decoding
	$(GO) test ./codes/polar -run '^$$' -bench . -benchtime 0.5s

# Needs a C++ compiler, pkg-config and GNU Radio's headers (Debian: g++ pkgconf gnuradio-dev).
bench-polar-peer: bin/gnuradio-polar ## polar decoding beside GNU Radio
	$(GO) run ./bench/polar $<

bin/gnuradio-polar: bench/polar/gnuradio/main.cc
	mkdir -p bin
	$(CXX) -O2 -std=c++17 -o $@ $< $$(pkg-config --cflags --libs gnuradio-fec spdlog)

check-polar-generated: ## the polar assembly matches its generator
	$(GO) generate ./internal/codes/polar/kernel
	git diff --exit-code internal/codes/polar/kernel

# A report of a million probes, and what the live view costs each probe.
bench-report: ## the report and the live view
	$(GO) test -run '^$$' -bench . ./internal/view/report ./internal/view/ui

# The picture in the README.
overview: build ## the README's picture
	bin/fadekey demo --figures bin/figures --force
	mkdir -p docs/img
	install -m 644 bin/figures/overview.png docs/img/overview.png
	test "$$(wc -c < docs/img/overview.png)" -lt 200000

.PHONY: ceilings

ceilings: ## keys against known ceilings, on ten seeds
	for seed in 1 2 3 4 5 6 7 8 9 10; do $(GO) test -tags long -v -run Ceilings ./internal/experiments/replay -seed $$seed; done | \
		awk -F '|' '/FAIL/ { print; failed = 1 } NF == 5 { if (!($$2 in top)) { names[++n] = $$2; low[$$2] = $$3 + 0 } \
			if ($$3 + 0 < low[$$2]) low[$$2] = $$3 + 0; if ($$3 + 0 >= top[$$2]) top[$$2] = $$3 + 0; ceiling[$$2] = $$4 } \
			END { for (i = 1; i <= n; i++) printf "|%s| %s%d |%s|\n", names[i], (top[names[i]] ? low[names[i]] " to " : ""), top[names[i]], ceiling[names[i]]; exit failed }'
