package agree

import (
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/protocol/toeplitz"
	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// profileVersion starts a profile, which credential stores keep.
const profileVersion = 1

// A profile is what a one-message agreement takes over from a full one. It is all public.
type profile struct {
	shape                  series.Shape
	decimation             int
	choices                []adaptive.Choice
	keptBits, syndromeBits int // of the batch that these come from
	entropyPerMille        int
}

func (p *profile) fields(c *codec) {
	version := profileVersion
	number(c, &version, profileVersion, profileVersion)
	c.shape(&p.shape)
	number(c, &p.decimation, 1, MaxProbes)
	list(c, &p.choices, func(choice *adaptive.Choice) {
		number(c, &choice.Col, 0, math.MaxUint8)
		number(c, &choice.Class, math.MinInt8, math.MaxInt8)
		number(c, &choice.Layout, 0, math.MaxUint8)
	})
	number(c, &p.keptBits, 1, toeplitz.MaxBits)
	number(c, &p.syndromeBits, 0, 2*toeplitz.MaxBits)
	number(c, &p.entropyPerMille, 0, 1000)
}

// update follows the batch that kept the most bits.
func (p *profile) update(b *batch, l Ledger) {
	p.entropyPerMille = 1000 * l.EntropyBits / max(l.KeptBits, 1)
	var kept, syndrome int
	for _, blk := range slices.Concat(b.stages...) {
		if blk.found {
			kept, syndrome = kept+blk.bits, syndrome+len(blk.syndrome)
		}
	}
	if kept > p.keptBits {
		*p = profile{b.shape, b.decimation, adaptive.Choices(b.plan.mask), kept, syndrome, p.entropyPerMille}
	}
}
