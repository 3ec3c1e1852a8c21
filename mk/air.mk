.PHONY: bench bench-scenarios endurance

bench:: bench-scenarios

# Secret bits per second of air time, for each built-in scenario.
bench-scenarios:
	$(GO) run ./bench/scenarios

# Three nodes on fadekey air, with faults. test-rigs has the short form.
ENDURANCE ?= 20m
endurance:
	$(GO) test -tags rigs -count 1 -v -timeout 0 -run TestEndurance ./internal/experiments/rigs -endurance $(ENDURANCE)
