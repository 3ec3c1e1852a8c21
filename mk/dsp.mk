.PHONY: bench bench-peers bench-samples bench-liquid

bench:: bench-samples
bench-peers:: bench-liquid bench-samples

# The detector beside liquid-dsp, on one core. Needs a C compiler and libliquid-dev.
bench-liquid: bin/ofdmframesync
	GOMAXPROCS=1 $(GO) run ./bench/samplepath -liquid $<

# From a file's bytes to probes: with AVX2 where there is any, then on the portable path.
bench-samples:
	$(GO) run ./bench/samplepath
	FADEKEY_NOSIMD=1 $(GO) run ./bench/samplepath

bin/ofdmframesync: bench/samplepath/liquid/ofdmframesync.c
	mkdir -p bin
	$(CC) -O2 -Wall -o $@ $< -lliquid -lm
