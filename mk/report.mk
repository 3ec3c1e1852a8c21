.PHONY: bench bench-report overview

bench:: bench-report

# A report of a million probes, and what the live view costs each probe.
bench-report:
	$(GO) test -run '^$$' -bench . ./internal/experiments/report ./internal/experiments/ui

# The picture in the README.
overview: build
	bin/fadekey demo --figures bin/figures --force
	mkdir -p docs/img
	install -m 644 bin/figures/overview.png docs/img/overview.png
	test "$$(wc -c < docs/img/overview.png)" -lt 200000
