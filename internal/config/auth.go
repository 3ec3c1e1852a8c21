package config

import (
	"cmp"
	"time"

	"golang.org/x/sys/cpu"

	"github.com/fadekey/fadekey/internal/protocol/auth"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
)

// Auth is the [auth] section: credentials, the PUF, and each side's policy.
type Auth struct {
	Store string `toml:"store" comment:"this node's credential store; without one, keys are unauthenticated"`
	PUF   string `toml:"puf" comment:"Alice's PUF: sim:SEED, serial:PORT, a folder of SRAM dumps or a ring-oscillator table"`

	PUFReadings int     `toml:"puf_readings" comment:"enrolment: readings to vote over"`
	PUFNoise    float64 `toml:"puf_noise" comment:"enrolment: share of cells that may differ between readings; 0 means 0.05, or 0.1 with one reading"`
	PUFMinBits  int     `toml:"puf_min_bits" comment:"enrolment: least entropy left after helper data"`
	Emergency   int     `toml:"emergency" comment:"enrolment: size of the emergency set"`

	MinSecretBits int      `toml:"min_secret_bits" comment:"least secrecy of the channel key"`
	Cipher        string   `toml:"cipher" comment:"Alice: aes-256-gcm, chacha20-poly1305, or auto for AES where the CPU has it"`
	BackOff       Duration `toml:"back_off" comment:"Alice: wait before a second emergency credential in a row; it doubles each time"`

	TicketLifetime   Duration `toml:"ticket_lifetime" comment:"Bob: how long after a full handshake a device may resume; 0s for never"`
	EarlyData        bool     `toml:"early_data" comment:"Bob: take data in the first message of a resumption"`
	MaxPending       int      `toml:"max_pending" comment:"Bob: unauthenticated peers at a time; more wait in line"`
	MaxPerAddress    int      `toml:"max_per_address" comment:"Bob: how many of those may share an IP address"`
	HandshakeTimeout Duration `toml:"handshake_timeout" comment:"Bob: time for a peer to authenticate, probing included"`
}

const autoCipher = "auto"

var suites = map[string]auth.Suite{
	auth.AESGCM.String():           auth.AESGCM,
	auth.ChaCha20Poly1305.String(): auth.ChaCha20Poly1305,
}

func defaultAuth() Auth {
	p := auth.DefaultPolicy()
	return Auth{
		PUFReadings: fuzzy.DefaultReadings, PUFMinBits: fuzzy.DefaultMinBits, Emergency: auth.DefaultEmergency,
		MinSecretBits: p.MinSecretBits, Cipher: autoCipher, BackOff: Duration(p.BackOff),
		TicketLifetime: Duration(p.TicketLifetime), EarlyData: p.EarlyData,
		MaxPending: 16, MaxPerAddress: 8, HandshakeTimeout: Duration(10 * time.Minute),
	}
}

func (a Auth) validate() error {
	_, known := suites[a.Cipher]
	return cmp.Or(
		within("auth.puf_readings", a.PUFReadings, 1, 1000),
		within("auth.puf_noise", a.PUFNoise, 0, 0.4),
		within("auth.puf_min_bits", a.PUFMinBits, 1, 1024),
		within("auth.emergency", a.Emergency, 0, auth.MaxEmergency),
		within("auth.min_secret_bits", a.MinSecretBits, 1, 1<<20),
		require(known || a.Cipher == autoCipher, "auth.cipher", "is %q; it must be auto, aes-256-gcm or chacha20-poly1305", a.Cipher),
		within("auth.back_off", a.BackOff, 0, Duration(time.Hour)),
		within("auth.ticket_lifetime", a.TicketLifetime, 0, Duration(365*24*time.Hour)),
		within("auth.max_pending", a.MaxPending, 1, 10_000),
		within("auth.max_per_address", a.MaxPerAddress, 1, 10_000),
		within("auth.handshake_timeout", a.HandshakeTimeout, Duration(time.Millisecond), Duration(24*time.Hour)))
}

// Policy returns what the state machines need.
func (a Auth) Policy() auth.Policy {
	fastest := auth.ChaCha20Poly1305
	if cpu.X86.HasAES && cpu.X86.HasPCLMULQDQ || cpu.ARM64.HasAES && cpu.ARM64.HasPMULL {
		fastest = auth.AESGCM
	}
	return auth.Policy{
		MinSecretBits: a.MinSecretBits, Suite: cmp.Or(suites[a.Cipher], fastest), BackOff: a.BackOff.Std(),
		TicketLifetime: a.TicketLifetime.Std(), EarlyData: a.EarlyData,
	}
}

// Extractor returns the options of enrolment.
func (a Auth) Extractor() fuzzy.Options {
	return fuzzy.Options{Noise: a.PUFNoise, MinBits: a.PUFMinBits}
}
