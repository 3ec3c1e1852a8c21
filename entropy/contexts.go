package entropy

// Limits of the two estimates that predict from the preceding samples.
const (
	maxOrder      = 16      // samples in the longest context
	mmcEntries    = 100_000 // pairs of context and successor, per order
	lz78yContexts = 65_536  // contexts of all orders together
)

// multiMMC is the estimate of 6.3.9: Markov models of order 1 to 16 compete.
func multiMMC(src source, lvl level) guess {
	s := src.samples
	if len(s) < 4 {
		return tooFew(4)
	}
	var models [maxOrder]markovModel
	for d := range models {
		if order := d + 1; order < len(s) {
			models[d] = newMarkovModel(src, order)
			models[d].predict(s[order:order+1], 0)
		}
	}
	board := newScoreboard(maxOrder)
	for at := 2; at < len(s); at += roundSize {
		end := min(at+roundSize, len(s))
		var unknown uint64
		for d, model := range models {
			if from := max(at, d+2); from < end {
				hits, silent := model.predict(s[from:end], unknown>>(from-at))
				unknown = silent << (from - at)
				board.hits[d], board.silent[d] = hits<<(from-at), unknown
			}
		}
		board.play(end - at)
	}
	return lvl.predictability(board.tally, src.alphabet)
}

// A markovModel predicts and then learns each of up to 64 further samples. It returns where it
// was right, and where the context was new to it. unknown marks where it was new to the order
// below, and so need not be looked up.
type markovModel interface {
	predict(samples []byte, unknown uint64) (hits, silent uint64)
}

// newMarkovModel returns an empty model that stands after the first order samples.
func newMarkovModel(src source, order int) markovModel {
	if src.binary() {
		return &bitModel{counts: make([][2]uint32, 1<<order), context: number(src.samples[:order])}
	}
	m := &symbolModel{order: order, table: newSuccessors()}
	for _, v := range src.samples[:order] {
		m.context = m.context.push(v)
	}
	return m
}

type bitModel struct {
	counts  [][2]uint32 // by context and successor
	context int
	entries uint64
}

func (m *bitModel) predict(samples []byte, _ uint64) (hits, silent uint64) {
	counts, context, entries := m.counts, m.context, m.entries
	for i, v := range samples {
		c := &counts[context]
		right, wrong := c[v&1], c[^v&1]
		hits |= bit(right+uint32(v) > wrong) << (i & 63) // a tie predicts 1
		if right != 0 {
			c[v&1] = right + 1
		} else {
			silent |= bit(wrong == 0) << (i & 63)
			if entries < mmcEntries {
				c[v&1] = 1
				entries++
			}
		}
		context = (context<<1 | int(v)) & (len(counts) - 1)
	}
	m.context, m.entries = context, entries
	return hits &^ silent, silent
}

type symbolModel struct {
	order   int
	table   *successors
	context context
}

func (m *symbolModel) predict(samples []byte, unknown uint64) (hits, silent uint64) {
	for i, v := range samples {
		key, room := m.context.last(m.order), m.table.pairs < mmcEntries
		var known *successor
		if unknown>>i&1 == 0 {
			known = m.table.find(key)
		}
		if known != nil {
			hits |= bit(known.value == v) << i
			m.table.count(known, v, room)
		} else if silent |= 1 << i; room {
			m.table.add(key, v)
		}
		m.context = m.context.push(v)
	}
	return hits, silent
}

// lz78y is the estimate of 6.3.10: of all known contexts that end here, the one whose likeliest
// successor was seen most often predicts; among equals, the longest.
func lz78y(src source, lvl level) guess {
	s := src.samples
	if len(s) < maxOrder+3 {
		return tooFew(maxOrder + 3)
	}
	var predict func(samples []byte) (hits uint64)
	if src.binary() {
		predict = (&bitDictionary{context: number(s[:maxOrder])}).predict
	} else {
		predict = newSymbolDictionary(s[:maxOrder]).predict
	}
	predict(s[maxOrder : maxOrder+1])
	var t tally
	for at := maxOrder + 1; at < len(s); at += roundSize {
		round := s[at:min(at+roundSize, len(s))]
		hits := predict(round)
		t.add(hits, lowBits(len(round))&^hits, len(round))
	}
	return lvl.predictability(t, src.alphabet)
}

type bitDictionary struct {
	counts  [2 << maxOrder][2]uint32 // by context, behind a leading 1, and successor
	context int
	size    int
}

func (d *bitDictionary) predict(samples []byte) (hits uint64) {
	for i, v := range samples {
		// A vote holds the count, then the order, then whether it is for v.
		var best uint64
		for lead := 1 << maxOrder; lead > 1; lead >>= 1 {
			c := &d.counts[(lead|d.context&(lead-1))&(len(d.counts)-1)]
			right, wrong := c[v&1], c[^v&1]
			most := max(right, wrong)
			best = max(best, uint64(most)<<32|uint64(lead)|bit(right+uint32(v) > wrong))
			if d.size < lz78yContexts {
				d.size += int(bit(most == 0))
				c[v&1] = right + 1
			} else {
				c[v&1] = right + uint32(bit(most != 0))
			}
		}
		hits |= best & bit(best>>32 != 0) << i
		d.context = d.context<<1&(1<<maxOrder-1) | int(v)
	}
	return hits
}

type symbolDictionary struct {
	tables  [maxOrder]*successors // by order - 1
	context context
	size    int
}

func newSymbolDictionary(first []byte) *symbolDictionary {
	d := new(symbolDictionary)
	for i, v := range first {
		d.tables[i], d.context = newSuccessors(), d.context.push(v)
	}
	return d
}

func (d *symbolDictionary) predict(samples []byte) (hits uint64) {
	for i, v := range samples {
		var best successor
		for order := maxOrder; order > 0; order-- {
			table, key := d.tables[order-1], d.context.last(order)
			if known := table.find(key); known != nil {
				if known.count > best.count {
					best = *known
				}
				table.count(known, v, true)
			} else if d.size < lz78yContexts {
				table.add(key, v)
				d.size++
			}
		}
		hits |= bit(best.count > 0 && best.value == v) << i
		d.context = d.context.push(v)
	}
	return hits
}
