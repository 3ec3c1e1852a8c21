package sweep

import (
	"slices"
	"strings"
)

// A quantity is a setting or a metric as a figure names it.
type quantity struct{ name, unit string }

func (q quantity) String() string {
	if q.unit == "" {
		return q.name
	}
	return q.name + " (" + q.unit + ")"
}

// Values of these units are typed with a suffix of their own, and converted.
const (
	milliseconds = "ms"
	megahertz    = "MHz"
)

// settingLabels has every key of the configuration.
var settingLabels = map[string]quantity{
	"radio.uri":           {"radio", ""},
	"radio.tx_uri":        {"transmitter", ""},
	"radio.frequency":     {"carrier frequency", megahertz},
	"radio.rate":          {"sample rate", megahertz},
	"radio.offset":        {"tuning offset", megahertz},
	"radio.rx_gain":       {"receive gain", "dB"},
	"radio.tx_gain":       {"transmit gain", "dB"},
	"radio.ppm":           {"crystal correction", "ppm"},
	"radio.antenna_power": {"antenna power", ""},
	"radio.fixed_gains":   {"fixed gains", ""},
	"radio.duty_cycle":    {"transmitter's duty cycle", ""},
	"pilot.bandwidth":     {"pilot bandwidth", megahertz},

	"probing.period":     {"probing period", milliseconds},
	"probing.probes":     {"number of probes", ""},
	"probing.timeout":    {"wait for a reply", milliseconds},
	"probing.hops":       {"hop carriers", megahertz},
	"probing.hop_dwell":  {"dwell on a carrier", "probes"},
	"probing.key_bits":   {"key length wanted", "bits"},
	"probing.time_limit": {"time limit for a key", milliseconds},
	"link.address":       {"Bob's address", ""},
	"link.timeout":       {"wait for a silent peer", milliseconds},

	"key.profile":       {"profile", ""},
	"key.quantizer":     {"quantizer", ""},
	"key.code":          {"code", ""},
	"key.half_rate":     {"half-rate code", ""},
	"key.list":          {"decoder's list size", ""},
	"key.alist":         {"LDPC matrix", ""},
	"key.security_bits": {"security level log_{2}(1/ε)", "bits"},
	"key.strict":        {"strict estimators", ""},

	"auth.store":             {"credential store", ""},
	"auth.puf":               {"PUF", ""},
	"auth.puf_readings":      {"PUF readings at enrolment", ""},
	"auth.puf_noise":         {"share of noisy PUF cells", ""},
	"auth.puf_min_bits":      {"least PUF entropy", "bits"},
	"auth.emergency":         {"emergency credentials", ""},
	"auth.min_secret_bits":   {"least secrecy of the channel key", "bits"},
	"auth.cipher":            {"cipher", ""},
	"auth.back_off":          {"emergency back-off", milliseconds},
	"auth.ticket_lifetime":   {"ticket lifetime", milliseconds},
	"auth.early_data":        {"early data", ""},
	"auth.max_pending":       {"most pending peers", ""},
	"auth.max_per_address":   {"most pending peers per address", ""},
	"auth.handshake_timeout": {"time for a handshake", milliseconds},

	"proximity.preset":           {"room", ""},
	"proximity.p0_db":            {"RSSI at 1 m, P_{0}", "dB"},
	"proximity.n":                {"room's path-loss exponent", ""},
	"proximity.sigma_db":         {"RSSI deviation σ", "dB"},
	"proximity.offset_db":        {"RSSI calibration", "dB"},
	"proximity.kalman_q":         {"filter's process variance", "dB^{2}"},
	"proximity.kalman_sigma_r":   {"filter's measurement noise σ_{R}", "dB"},
	"proximity.readings":         {"readings per position", ""},
	"proximity.room_m":           {"room size", "m"},
	"proximity.bob_m":            {"Bob's place", "m"},
	"proximity.positions":        {"number of positions", ""},
	"proximity.tolerance_m":      {"tolerance of Bob's place", "m"},
	"proximity.false_reject":     {"false-reject rate", ""},
	"proximity.max_false_accept": {"highest false-accept rate", ""},
	"proximity.require_walk":     {"walk required", ""},
	"proximity.max_distance_m":   {"greatest distance accepted", "m"},

	"sim.seed":                 {"random seed", ""},
	"sim.speed_mps":            {"Alice's speed", "m/s"},
	"sim.rician_k":             {"Rician K factor", ""},
	"sim.delay_spread":         {"RMS delay spread", milliseconds},
	"sim.distance_m":           {"distance from Alice to Bob", "m"},
	"sim.snr_db":               {"signal-to-noise ratio", "dB"},
	"sim.path_loss_exponent":   {"path-loss exponent", ""},
	"sim.shadowing_db":         {"shadowing deviation", "dB"},
	"sim.shadowing_distance_m": {"shadowing decorrelation distance", "m"},
	"sim.gap":                  {"gap between probe and reply", milliseconds},
	"sim.loss":                 {"share of bursts lost", ""},
	"sim.eve_distance_m":       {"Eve's distance from Bob", "m"},
	"sim.ppm":                  {"crystal offset", "ppm"},
	"sim.dc":                   {"DC spike's share of full scale", ""},
	"sim.iq_imbalance":         {"IQ imbalance", ""},
	"sim.ripple_db":            {"filter ripple", "dB"},
	"sim.level_dbfs":           {"received level", "dBFS"},
	"sim.interferer":           {"interferer", ""},
	"sim.interferer_db":        {"interferer's power over the pilot", "dB"},
	"sim.interferer_offset":    {"interferer's offset", megahertz},
	"sim.interferer_burst":     {"interferer's burst length", milliseconds},
	"sim.interferer_duty":      {"interferer's duty cycle", ""},
	"sim.interferer_at":        {"interferer heard by", ""},
}

// settingLabel falls back on the key, which a stored result may have and this version not.
func settingLabel(key string) quantity {
	if q, ok := settingLabels[key]; ok {
		return q
	}
	return quantity{name: key}
}

const perProbe = "bits per probe"

// metricLabels has every one of metricNames.
var metricLabels = map[string]quantity{
	"probes":                 {"paired probes", ""},
	"correlation":            {"correlation of Alice and Bob", ""},
	"raw_bits":               {"quantizer output", "bits"},
	"bit_disagreement":       {"Bob's error rate", "share of bits"},
	"blocks":                 {"coded", "blocks"},
	"failed_blocks":          {"not reconciled", "blocks"},
	"rounds":                 {"rounds of reconciliation", ""},
	"entropy_bits":           {"min-entropy", "bits"},
	"leaked_bits":            {"leakage", "bits"},
	"secret_bits":            {"secret key", "bits"},
	"keys_match":             {"matching keys", "share of runs"},
	"entropy_bits_per_probe": {"min-entropy", perProbe},
	"leaked_bits_per_probe":  {"leakage", perProbe},
	"secret_bits_per_probe":  {"secret key", perProbe},
	"secret_bits_per_second": {"secret key rate", "bit/s"},
	"information_ab":         {"mutual information I(A; B)", perProbe},
	"information_ae":         {"mutual information I(A; E)", perProbe},
	"information_ab_given_e": {"mutual information I(A; B | E)", perProbe},
	"eve_bit_error_rate":     {"Eve's error rate", "share of bits"},
}

// labels names one metric on the axis. Of several, the axis gets the unit if they share one.
func labels(metrics []string) (axis string, legend []string) {
	var units, full []string
	for _, metric := range metrics {
		q := metricLabels[metric]
		legend, units, full = append(legend, q.name), append(units, q.unit), append(full, q.String())
	}
	switch units = slices.Compact(units); {
	case len(metrics) == 1:
		return full[0], []string{""}
	case len(units) == 1 && units[0] != "":
		return units[0], legend
	}
	return "value, in each curve's unit", full
}

// curveName gives a metric's name, which may be empty, and a cell's values on all axes but the first.
func (s *Settings) curveName(metric string, cell int) string {
	parts := []string{metric}
	for i, value := range s.values(cell)[1:] {
		q := settingLabel(s.Vary[1+i].Key)
		if v, err := q.parse(value); err == nil && q.unit != "" {
			q, scaled := q.suit([]float64{v})
			parts = append(parts, q.name+" "+formatValue(scaled[0])+" "+q.unit)
		} else {
			parts = append(parts, q.name+": "+value)
		}
	}
	return strings.TrimPrefix(strings.Join(parts, ", "), ", ")
}
