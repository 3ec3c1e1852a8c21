package sweep

import (
	"fmt"
	"slices"
	"strings"

	"github.com/fadekey/fadekey/internal/finite"
	"github.com/fadekey/fadekey/internal/live/party"
)

const defaultMetric = "secret_bits_per_probe"

// metricNames are the numeric columns of a sweep, in order.
var metricNames = []string{
	"probes", "correlation", "raw_bits", "bit_disagreement", "blocks", "failed_blocks", "rounds",
	"entropy_bits", "leaked_bits", "secret_bits", "keys_match",
	"entropy_bits_per_probe", "leaked_bits_per_probe", "secret_bits_per_probe", "secret_bits_per_second",
	"information_ab", "information_ae", "information_ab_given_e", "eve_bit_error_rate",
}

// CheckMetrics returns an error unless all names are those of metrics.
func CheckMetrics(names []string) error {
	for _, name := range names {
		if !slices.Contains(metricNames, name) {
			return fmt.Errorf("cannot plot %q; the metrics are %s", name, strings.Join(metricNames, ", "))
		}
	}
	return nil
}

// metricsOf leaves out what the run could not know. airSeconds is 0 for a recording.
func metricsOf(r party.Result, airSeconds float64) map[string]float64 {
	m := map[string]float64{"keys_match": 0}
	known := func(name string, value *float64) {
		if value != nil && finite.Is(*value) {
			m[name] = *value
		}
	}
	for name, count := range map[string]int{
		"probes": r.Probes, "raw_bits": r.RawBits, "blocks": r.Blocks, "failed_blocks": r.FailedBlocks, "rounds": r.Rounds,
		"entropy_bits": r.EntropyBits, "leaked_bits": r.LeakedBits, "secret_bits": r.SecretBits,
	} {
		m[name] = float64(count)
	}
	for _, name := range []string{"entropy_bits", "leaked_bits", "secret_bits"} {
		m[name+"_per_probe"] = m[name] / float64(max(r.Probes, 1))
	}
	if r.KeysMatch != nil && *r.KeysMatch {
		m["keys_match"] = 1
	}
	known("secret_bits_per_second", new(float64(r.SecretBits)/airSeconds))
	known("correlation", r.Correlation)
	known("bit_disagreement", r.BitDisagreement)
	if i := r.Information; i != nil {
		known("information_ab", &i.AliceBob)
		known("information_ae", i.AliceEve)
		known("information_ab_given_e", i.AliceBobGivenEve)
	}
	if r.Eve != nil {
		known("eve_bit_error_rate", &r.Eve.BitErrorRate)
	}
	return m
}
