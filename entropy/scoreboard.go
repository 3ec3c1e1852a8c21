package entropy

import "math/bits"

// A tally is the record of a predictor.
type tally struct {
	trials, correct int
	run, longest    int // correct predictions in a row: now, and at most
}

// add records n ≤ 64 predictions, the first in bit 0. One that is neither among hits nor among
// misses was not made; as in NIST's reference tool, it does not end a run.
func (t *tally) add(hits, misses uint64, n int) {
	t.trials += n
	t.correct += bits.OnesCount64(hits)
	for ; misses != 0; misses &= misses - 1 {
		earlier := misses&-misses - 1
		t.longest = max(t.longest, t.run+bits.OnesCount64(hits&earlier))
		t.run = 0
		hits &^= earlier
	}
	t.run += bits.OnesCount64(hits)
	t.longest = max(t.longest, t.run)
}

// roundSize is how many samples a scoreboard takes at once, one per bit of a word.
const roundSize = 64

// lowBits has the first n ≤ 64 bits set.
func lowBits(n int) uint64 { return 1<<n - 1 }

// A scoreboard predicts each sample with whichever subpredictor has been right most often.
// A subpredictor takes the lead when it draws level; among several, the last does.
type scoreboard struct {
	tally
	hits       []uint64 // by subpredictor: where in this round it was right
	silent     []uint64 // likewise, where it made no prediction
	scores     []int
	leader     int
	contenders []int
}

func newScoreboard(subpredictors int) *scoreboard {
	return &scoreboard{
		hits:   make([]uint64, subpredictors),
		silent: make([]uint64, subpredictors),
		scores: make([]int, subpredictors),
	}
}

// play scores a round of n samples from b.hits and b.silent. Only subpredictors that could
// catch the leader within the round are followed sample by sample; mostly there are none.
func (b *scoreboard) play(n int) {
	b.contenders = b.contenders[:0]
	top, leaderHits := b.scores[b.leader], b.hits[b.leader]
	for d, hits := range b.hits {
		if b.scores[d]+bits.OnesCount64(hits&^leaderHits) >= top {
			b.contenders = append(b.contenders, d)
		} else {
			b.scores[d] += bits.OnesCount64(hits)
		}
	}
	if len(b.contenders) == 1 {
		b.scores[b.leader] += bits.OnesCount64(leaderHits)
		b.add(leaderHits, lowBits(n)&^(leaderHits|b.silent[b.leader]), n)
		return
	}
	var hits, silent uint64
	leader := b.leader
	for i := range n {
		hits |= b.hits[leader] & (1 << i)
		silent |= b.silent[leader] & (1 << i)
		for _, d := range b.contenders {
			hit := int(b.hits[d] >> i & 1)
			b.scores[d] += hit
			if score := b.scores[d] & -hit; score >= max(top, 1) {
				leader, top = d, score
			}
		}
	}
	b.leader = leader
	b.add(hits, lowBits(n)&^(hits|silent), n)
}

// bit is 1 for true. The compiler makes it branch-free, which matters on random samples.
func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
