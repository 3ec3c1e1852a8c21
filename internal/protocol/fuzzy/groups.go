package fuzzy

import (
	"cmp"
	"encoding/binary"
	"slices"
)

// A layout tells how the voters of a bit relate, and a syndrome how the bits do. So that the
// relations of many enrolments cannot add up, neither the cells that may vote for a bit nor the code
// depend on readings or options. Changing groups or corrects wears out every chip ever enrolled.
const (
	// groups is the length of the word. It is odd, so that no power-of-two stride of a memory stays
	// in one group, and 1 kB and 4 kB fill the groups of cells and of pairs.
	groups   = 819
	corrects = 16

	cellReach = 10 // cells of a group that may vote
	// pairsFromBytes is the least reading whose groups have enough pairs that differ. The length
	// decides, since a measure of bias would fall on either side from one enrolment to the next.
	pairsFromBytes = 3072
)

// pairReach is how many pairs of a group may vote, in each bank. The later banks are for chips whose
// first falls short, as with much noise or bias.
var pairReach = [...]int{20, 40, 60}

// groupOf returns the bit that a cell may vote for.
func groupOf(cell int) int { return cell / 2 % groups }

// A bank is a stretch of cells that fills every group once. Banks share no cells.
type bank struct {
	form   Form
	reach  int     // voters that a group has or could have
	voters []voter // in order of position
	end    int     // the cell after the last one
	copies bool    // some were skipped
}

// bank returns the bank that starts at a cell and has up to depth voters in a group.
func (s *survey) bank(form Form, start, depth int) bank {
	b := bank{form: form}
	var filled, spanned [groups]int
	room := groups * depth
	for b.end = start; room > 0 && b.end < 8*len(s.copied); b.end += b.form.width() {
		g := groupOf(b.end)
		spanned[g]++
		b.reach = min(max(b.reach, spanned[g]), depth)
		if s.copied[b.end/8] {
			b.copies = true
		} else if filled[g] < depth {
			filled[g]++
			room--
			if v, ok := s.poll(b.form, b.end); ok {
				b.voters = append(b.voters, v)
			}
		}
	}
	return b
}

// members returns the voters of each group, the steadiest first.
func (b bank) members() [][]voter {
	members := make([][]voter, groups)
	for _, v := range b.voters {
		members[groupOf(v.cell)] = append(members[groupOf(v.cell)], v)
	}
	for _, m := range members {
		slices.SortStableFunc(m, func(x, y voter) int { return cmp.Compare(y.margin, x.margin) })
	}
	return members
}

// enroll takes the fewest votes that are reliable enough. The layout has no voters if there are none
// such. The entropy is that of a bit whose whole group has been related, whichever voters are taken now.
func (b bank) enroll(src source, a Account) (Layout, Account, error) {
	l := Layout{Code: Code{groups, corrects}, Cells: a.Cells, Form: b.form}
	members := b.members()
	sizes := make([]int, b.reach+1) // how many groups have each number of voters
	for _, m := range members {
		defer clear(m)
		sizes[len(m)]++
	}
	var err error
	a.Pairs, a.SingleCells = len(b.voters), b.form == CellVotes
	if a.PairEntropy, err = minEntropy(b.voters); err != nil {
		return l, a, err
	}
	for votes := 1; votes <= b.reach; votes++ {
		wrong := 0.0
		for size, count := range sizes {
			wrong += float64(count) / groups * src.bitError(b.form, min(size, votes))
		}
		if rate := l.Code.failureRate(wrong); rate < MaxFailureRate {
			for _, m := range members {
				for _, v := range m[:min(len(m), votes)] {
					l.Voters = binary.BigEndian.AppendUint32(l.Voters, uint32(v.cell)<<1|uint32(v.value^m[0].value))
				}
			}
			a.Votes, a.FailureRate = votes, rate
			err = a.settle(l.Code, float64(groups-sizes[0])*bitEntropy(a.PairEntropy, b.reach))
			break
		}
	}
	return l, a, err
}

// enrollGroups returns the first bank that leaves minBits, or else the one that leaves most.
func (s *survey) enrollGroups(src source, blank Account, minBits int) (best Layout, account Account, err error) {
	form, depths, start := PairVotes, pairReach[:], 0
	if len(s.readings[0]) < pairsFromBytes {
		form, depths = CellVotes, []int{cellReach}
	}
	for i, depth := range depths {
		b := s.bank(form, start, depth)
		l, a, err := b.enroll(src, blank)
		if clear(b.voters); err != nil {
			return l, a, err
		}
		if i == 0 || a.SecretBits > account.SecretBits {
			best, account = l, a
		}
		// Noise can move the edge of a copy, and with it the start of the next bank.
		if account.SecretBits >= minBits || b.copies {
			break
		}
		start = b.end
	}
	return best, account, nil
}
