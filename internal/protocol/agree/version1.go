package agree

import (
	"math"

	"github.com/fadekey/fadekey/internal/quantizer/pairing"
	"github.com/fadekey/fadekey/internal/quantizer/series"
)

// This file reads what stored transcripts and profiles of version 1 hold that still means something.

func (c *codec) labelsV1(l *pairing.Labels) {
	number(c, &l.Count, 0, MaxProbes)
	var previous int64
	list(c, &l.Seq, func(seq *int64) {
		number(c, seq, math.MinInt64, math.MaxInt64)
		*seq += previous
		previous = *seq
	})
	list(c, &l.Time, c.float64)
	list(c, &l.CarrierHz, c.float64)
	c.checkLabels(l)
}

func (c *codec) shapeV1(s *series.Shape) {
	number(c, &s.RSSIs, 0, 1<<20)
	number(c, &s.Paths, 0, 1<<20)
	list(c, &s.Bins, func(k *int) { number(c, k, math.MinInt32, math.MaxInt32) })
}

// skipChoicesV1 passes over the layouts that a profile chose: a column, a class and a layout each.
func (c *codec) skipChoicesV1() {
	var choices [][3]int
	list(c, &choices, func(choice *[3]int) {
		for i := range choice {
			number(c, &choice[i], math.MinInt8, math.MaxUint8)
		}
	})
}

// parseV1 returns an offer or its pairs, and nil for any other message.
func parseV1(data []byte) (m message, ok bool) {
	c := &codec{reading: true, in: data[2:]}
	switch kind(data[1]) {
	case kindOffer:
		o := &offer{}
		c.labelsV1(&o.labels)
		c.shapeV1(&o.shape)
		c.flag(&o.last)
		m = o
	case kindPairs:
		var has []byte
		c.bits(&has)
		p := &pairs{}
		for i, bit := range has {
			if bit == 1 {
				p.paired = append(p.paired, i)
			}
		}
		m = p
	}
	return m, !c.failed
}
