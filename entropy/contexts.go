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
			models[d].predict(s[order : order+1])
		}
	}
	board := newScoreboard(maxOrder)
	for at := 2; at < len(s); at += roundSize {
		end := min(at+roundSize, len(s))
		for d, model := range models {
			if from := max(at, d+2); from < end {
				hits, silent := model.predict(s[from:end])
				board.hits[d], board.silent[d] = hits<<(from-at), silent<<(from-at)
			}
		}
		board.play(end - at)
	}
	return lvl.predictability(board.tally, src.alphabet)
}

// A markovModel predicts and then learns each of up to 64 further samples. It returns where it
// was right, and where the context was new to it.
type markovModel interface {
	predict(samples []byte) (hits, silent uint64)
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

func (m *bitModel) predict(samples []byte) (hits, silent uint64) {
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

func (m *symbolModel) predict(samples []byte) (hits, silent uint64) {
	for i, v := range samples {
		key, room := m.context.last(m.order), len(m.table.counts) < mmcEntries
		if id, ok := m.table.ids[key]; ok {
			hits |= bit(m.table.likeliest[id].value == v) << i
			m.table.count(id, v, room)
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
			if id, ok := table.ids[key]; ok {
				if table.likeliest[id].count > best.count {
					best = table.likeliest[id]
				}
				table.count(id, v, true)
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

// A context is the last 16 samples, the latest in the low byte of recent.
type context struct{ earlier, recent uint64 }

func (c context) push(v byte) context {
	return context{c.earlier<<8 | c.recent>>56, c.recent<<8 | uint64(v)}
}

func (c context) last(n int) context {
	return context{c.earlier & lowBits(8*max(n-8, 0)), c.recent & lowBits(8*min(n, 8))}
}

type successor struct {
	count uint32
	value byte
}

// successors counts what has followed each context of one order.
type successors struct {
	ids       map[context]uint32
	likeliest []successor       // by id; a tie goes to the greater value
	counts    map[uint32]uint32 // by id<<8 | value
}

func newSuccessors() *successors {
	return &successors{ids: map[context]uint32{}, counts: map[uint32]uint32{}}
}

func (t *successors) add(key context, v byte) {
	id := uint32(len(t.likeliest))
	t.ids[key] = id
	t.likeliest = append(t.likeliest, successor{1, v})
	t.counts[id<<8|uint32(v)] = 1
}

// count notes that v followed a known context. A new pair is kept only if there is room.
func (t *successors) count(id uint32, v byte, room bool) {
	best := &t.likeliest[id]
	if best.value == v {
		best.count++ // its entry in counts is brought up to date when it loses the lead
		return
	}
	pair := id<<8 | uint32(v)
	n := t.counts[pair] + 1
	if n == 1 && !room {
		return
	}
	t.counts[pair] = n
	if n > best.count || n == best.count && v > best.value {
		t.counts[id<<8|uint32(best.value)] = best.count
		*best = successor{n, v}
	}
}
