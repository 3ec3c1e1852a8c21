package agree

import (
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/ledger"
	"github.com/fadekey/fadekey/internal/protocol/toeplitz"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// profileVersion starts a profile, which credential stores keep.
const profileVersion = 2

// A profile is what a one-message agreement takes over from a full one. It is all public.
type profile struct {
	outdated                       bool // of version 1, which has no noise to quantize by
	shape                          series.Shape
	decimation                     int
	noise                          []adaptive.Noise
	probes, keptBits, syndromeBits int // of the batch that these come from
	entropyPerMille                int
}

func (p *profile) fields(c *codec) {
	version := profileVersion
	if number(c, &version, 1, profileVersion); version == 1 {
		p.outdated = true
		c.shapeV1(&p.shape)
	} else {
		c.shape(&p.shape)
	}
	number(c, &p.decimation, 1, MaxProbes)
	if p.outdated {
		c.skipChoicesV1()
	} else {
		list(c, &p.noise, func(n *adaptive.Noise) {
			number(c, &n.Level, 0, 1<<adaptive.LevelBits-1)
			number(c, &n.Knee, 0, adaptive.UnknownKnee)
			number(c, &n.Class, math.MinInt8, math.MaxInt8)
		})
	}
	number(c, &p.probes, 1, MaxProbes)
	number(c, &p.keptBits, 1, toeplitz.MaxBits)
	number(c, &p.syndromeBits, 0, 2*toeplitz.MaxBits)
	number(c, &p.entropyPerMille, 0, 1000)
}

// update follows the batch that kept the most bits.
func (p *profile) update(b *batch, l ledger.Account) {
	p.entropyPerMille = 1000 * l.EntropyBits / max(l.KeptBits, 1)
	var kept, syndrome int
	for _, blk := range slices.Concat(b.stages...) {
		if blk.found {
			kept, syndrome = kept+blk.bits, syndrome+len(blk.syndrome)
		}
	}
	if kept > p.keptBits {
		*p = profile{false, b.layout.Shape, b.layout.Decimation, b.noise, len(b.paired), kept, syndrome, p.entropyPerMille}
	}
}

// refreshed returns the profile after a one-message agreement, which has shown how many bits the probes give now.
func (p profile) refreshed(probes, bits int) []byte {
	p.probes, p.keptBits, p.syndromeBits = probes, bits, (bits*p.syndromeBits+p.keptBits/2)/p.keptBits
	return encode(nil, &p)
}

// syndrome returns the fewest bits to send for n fresh ones: a quarter more than usual, and about
// four standard deviations.
func (p *profile) syndrome(n int) int {
	usual := n * p.syndromeBits / p.keptBits
	return usual + usual/4 + 4*int(math.Sqrt(float64(usual))) + 16
}

// entropy returns the most that n fresh bits are credited with.
func (p *profile) entropy(n int) int { return n * p.entropyPerMille / 1000 * 19 / 20 }

// ProbesNeeded forecasts how many fresh probes give a key in one message, with room to spare.
// It returns 0 if the channel of the stored profile is too poor for that, or the profile is of version 1.
func ProbesNeeded(stored []byte, securityBits int) int {
	var p profile
	if !decode(stored, &p, 0) || p.outdated {
		return 0
	}
	for n := 256; n < 1<<16; n += n / 8 {
		short := int(float64(n) * (0.86 - 5/math.Sqrt(float64(n)))) // what the estimators leave of so few bits
		if min(p.entropy(n), short)-p.syndrome(n)-toeplitz.TagBits*(1+n/4096)-2*securityBits >= 2*ledger.MinKeyBits {
			return max(n*p.probes/p.keptBits*5/4, 2*series.MinRows*p.decimation)
		}
	}
	return 0
}
