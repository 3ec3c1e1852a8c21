package secure

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/live/node"
	"github.com/fadekey/fadekey/internal/protocol"
	"github.com/fadekey/fadekey/internal/protocol/agree"
	"github.com/fadekey/fadekey/internal/protocol/auth"
)

// maxSecretBits is the most that a setting can ask for.
const maxSecretBits = 1 << 20

// Terms are Bob's policy. He states them first, so that Alice spends no credential on a visit that he
// would refuse. They are not authenticated, and can only make her stricter than her own policy.
type terms struct {
	MinSecretBits int  `json:"min_secret_bits"`
	Resumes       bool `json:"resumes"`
	RequiresWalk  bool `json:"requires_walk"`
}

func termsOf(cfg config.Config) terms {
	return terms{cfg.Auth.MinSecretBits, cfg.Auth.TicketLifetime > 0, cfg.Proximity.RequireWalk}
}

func (t terms) send(ctx context.Context, s *node.Session) error {
	msg, err := json.Marshal(t)
	if err != nil {
		return err
	}
	return s.Send(ctx, msg)
}

func receiveTerms(ctx context.Context, s *node.Session) (t terms, err error) {
	msg, err := s.Receive(ctx)
	if err == nil && (json.Unmarshal(msg, &t) != nil || t.MinSecretBits > maxSecretBits) {
		err = fmt.Errorf("%s sent malformed terms", s.Peer())
	}
	return t, err
}

// A forecast is what Alice's ticket holds to choose between resuming and a full handshake.
type forecast struct {
	fullProbes int    // that her last full handshake took; 0 if unknown
	profile    []byte // the key agreement's
}

// A stored forecast is this mark, its version, fullProbes in four bytes, and the profile. A ticket of
// the first release holds a bare profile, which starts with a small version number.
const forecastMark, forecastVersion = 0xfc, 1

func (f forecast) marshal() []byte {
	return append(binary.BigEndian.AppendUint32([]byte{forecastMark, forecastVersion}, uint32(f.fullProbes)), f.profile...)
}

func parseForecast(stored []byte) forecast {
	if len(stored) < 6 || stored[0] != forecastMark || stored[1] != forecastVersion {
		return forecast{profile: stored}
	}
	return forecast{int(binary.BigEndian.Uint32(stored[2:])), stored[6:]}
}

// resumptionProbes returns how many probes a resumption with so many secret bits takes, or an error
// if a full handshake is the cheaper way.
func (f forecast) resumptionProbes(secretBits, securityBits int) (int, error) {
	// Half of what a sketch has to spare goes to its syndromes, so a further bit of key costs two,
	// as does a bit of security.
	probes := agree.ProbesNeeded(f.profile, securityBits+max(secretBits-ledger.MinKeyBits, 0))
	switch generous := probes + probes/8; { // some get lost
	case probes == 0:
		return 0, fmt.Errorf("%w: the ticket's profile of the channel does not promise %d secret bits", auth.ErrNoSketch, secretBits)
	case f.fullProbes == 0 || generous <= f.fullProbes:
		return generous, nil
	case probes*4/5 <= f.fullProbes: // the forecast has that much to spare
		return f.fullProbes, nil
	default:
		return generous, fmt.Errorf("%w: it would take %d probes, and the last full handshake took %d", errDearer, generous, f.fullProbes)
	}
}

// A forecaster is a Sketcher on stored forecasts. It carries the refreshed profile into the next ticket.
type forecaster struct{ protocol.Sketcher }

func (s forecaster) Sketch(stored []byte, mask io.Reader) ([]byte, protocol.ChannelKey, error) {
	f := parseForecast(stored)
	public, key, err := s.Sketcher.Sketch(f.profile, mask)
	key.Profile = forecast{f.fullProbes, key.Profile}.marshal()
	return public, key, err
}
