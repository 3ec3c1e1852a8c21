.PHONY: bench bench-peers bench-text bench-convert

bench:: bench-text bench-convert
bench-peers:: bench-text

# Logs and tables to probes on one core, beside encoding/csv with strconv.
bench-text:
	$(GO) test -run '^$$' -bench Text -cpu 1 ./internal/csi/format

# Time and memory for a million probes of 52 subcarriers. Needs 3 GB of temporary disk.
bench-convert:
	$(GO) test -run '^$$' -bench Million -benchtime 1x ./internal/experiments/convert
