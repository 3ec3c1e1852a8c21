.PHONY: bench yields bench-agree

bench:: bench-agree

# Every quantizer on every two-way recording. Needs FADEKEY_DATA.
yields:
	$(GO) run ./bench/yields

# Key agreement on 10,000 to a million probes.
bench-agree:
	$(GO) test -run '^$$' -bench Agree -benchtime 1x ./internal/experiments/keyrun
