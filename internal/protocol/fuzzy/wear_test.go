package fuzzy_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"testing"

	"github.com/fadekey/fadekey/internal/bitstring"
	"github.com/fadekey/fadekey/internal/protocol/authtest"
	"github.com/fadekey/fadekey/internal/protocol/fuzzy"
	"github.com/fadekey/fadekey/internal/testenv"
)

// A thief has the layout and a syndrome of each enrolment. They are linear relations among the
// cells; he knows their right-hand sides, so only their span matters.
type thief []fuzzy.Layout

// A basis holds independent rows over GF(2), by their highest bit.
type basis map[int]*big.Int

// add reports whether row is independent of those before it.
func (b basis) add(row *big.Int) bool {
	for row.Sign() != 0 {
		pivot, ok := b[row.BitLen()]
		if !ok {
			b[row.BitLen()] = row
			return true
		}
		row.Xor(row, pivot)
	}
	return false
}

// unknowns joins the voters that any layout relates. It returns the unknown behind each bit of each
// layout, and the number of voters in each unknown. A bit without voters is a coin, which has none.
func (th thief) unknowns() (behind [][]int, voters []int) {
	parent := map[int]int{}
	var root func(int) int
	root = func(cell int) int {
		if p, ok := parent[cell]; ok && p != cell {
			return root(p)
		}
		parent[cell] = cell
		return cell
	}
	for _, l := range th {
		cells := slices.Repeat([]int{-1}, l.Code.N)
		fuzzy.Voters(l, func(cell, bit int) {
			if cells[bit] < 0 {
				cells[bit] = cell
			}
			parent[root(cell)] = root(cells[bit])
		})
		behind = append(behind, cells)
	}
	number := map[int]int{}
	for cell := range parent {
		if _, ok := number[root(cell)]; !ok {
			number[root(cell)], voters = len(voters), append(voters, 0)
		}
		voters[number[root(cell)]]++
	}
	for _, cells := range behind {
		for bit, cell := range cells {
			if cell < 0 {
				cells[bit], voters = len(voters), append(voters, 0)
			} else {
				cells[bit] = number[root(cell)]
			}
		}
	}
	return behind, voters
}

var checksOf = map[fuzzy.Code][][]int{}

// parityChecks returns, for each bit of a word, the bits of the helper data that it enters.
func parityChecks(t *testing.T, code fuzzy.Code) [][]int {
	for bit := len(checksOf[code]); bit < code.N; bit++ {
		unit := make([]byte, code.ResponseSize())
		unit[bit/8] = 0x80 >> (bit % 8)
		helper, err := code.Helper(unit)
		if err != nil {
			t.Fatal(err)
		}
		var column []int
		for j := range 8 * len(helper) {
			if bitstring.At(helper, j) == 1 {
				column = append(column, j)
			}
		}
		checksOf[code] = append(checksOf[code], column)
	}
	return checksOf[code]
}

// left returns the dimension of what the thief does not know of the word of enrolment k, and a lower
// bound on its entropy if he also guesses each voter with probability 2^−voterEntropy.
func (th thief) left(t *testing.T, k int, voterEntropy float64) (free int, bits float64) {
	behind, voters := th.unknowns()
	known := basis{}
	for i, l := range th {
		rows := make([]big.Int, l.Code.N)
		for bit, column := range parityChecks(t, l.Code) {
			for _, j := range column {
				rows[j].SetBit(&rows[j], behind[i][bit], rows[j].Bit(behind[i][bit])^1)
			}
		}
		for j := range rows {
			known.add(&rows[j])
		}
	}
	for _, unknown := range slices.Compact(slices.Sorted(slices.Values(behind[k]))) {
		if voters[unknown] == 0 {
			continue
		}
		bits += fuzzy.BitEntropy(voterEntropy, voters[unknown])
		if known.add(new(big.Int).SetBit(new(big.Int), unknown, 1)) {
			free++
		} else {
			bits--
		}
	}
	return free, max(bits, 0)
}

// releasedLayout chooses as the first release did at 5% noise: three votes from all the stable pairs.
func releasedLayout(readings [][]byte) fuzzy.Layout {
	const n, votes = 255, 3
	var pairs []int
	for cell := 0; cell < 8*len(readings[0]) && len(pairs) < 1<<15; cell += 2 {
		value := bitstring.At(readings[0], cell)
		if !slices.ContainsFunc(readings, func(r []byte) bool { return bitstring.At(r, cell) != value || bitstring.At(r, cell+1) == value }) {
			pairs = append(pairs, cell)
		}
	}
	l := fuzzy.Layout{Code: fuzzy.Code{N: n, T: 7}, Cells: 8 * len(readings[0])}
	for bit := range n {
		pick := func(vote int) int { return pairs[(vote*n+bit)*len(pairs)/(votes*n)] }
		for vote := range votes {
			inverted := bitstring.At(readings[0], pick(vote)) ^ bitstring.At(readings[0], pick(0))
			l.Voters = binary.BigEndian.AppendUint32(l.Voters, uint32(pick(vote))|uint32(inverted))
		}
	}
	return l
}

// firstBytes returns the start of every reading of the larger SRAM recording.
func firstBytes(t *testing.T, size int) [][]byte {
	readings := authtest.Readings(t, testenv.Data(t, "puf/sram/L45"), 28)
	for i := range readings {
		readings[i] = readings[i][:size]
	}
	return readings
}

// checkWear enrols a chip from other readings and with other options each time, and holds every
// claim against a thief who has them all.
func checkWear(t *testing.T, readings [][]byte) {
	var th thief
	var claims []fuzzy.Account
	for i, opt := range []fuzzy.Options{{}, {}, {}, {Noise: 0.11}, {Noise: 0.03, MinBits: 1}, {MinBits: 400}, {}, {Noise: 0.08}, {}, {}} {
		var taken [][]byte
		for j := range []int{5, 5, 5, 1, 2}[i%5] {
			taken = append(taken, readings[(5*i+j)%len(readings)])
		}
		e, err := fuzzy.Enroll(taken, opt)
		if errors.As(err, new(*fuzzy.Shortfall)) {
			continue // some of these ask too much of some chips
		} else if err != nil {
			t.Fatal(err)
		}
		th, claims = append(th, e.Layout), append(claims, e.Account)
	}
	if len(th) < 6 {
		t.Fatalf("only %d enrolments succeeded", len(th))
	}
	for _, k := range []int{0, len(th) - 1} {
		free, bits := th.left(t, k, claims[k].PairEntropy)
		alone, _ := th[k:k+1].left(t, 0, 1)
		t.Logf("enrolment %d of %d claims %d bits; %d are free, worth %.0f", k+1, len(th), claims[k].SecretBits, free, bits)
		if free != alone || bits < float64(claims[k].SecretBits) {
			t.Errorf("the claim does not hold; alone it leaves %d free", alone)
		}
	}
}

func TestSimulatedChipsDoNotWear(t *testing.T) {
	for _, query := range []string{"cells=6144", "cells=8192&noise=0.08", "cells=24576&ones=0.72", "cells=65536", "noise=0.14"} {
		t.Run(query, func(t *testing.T) { checkWear(t, authtest.Readings(t, "sim:3?"+query, 50)) })
	}
}

func TestRecordedChipsDoNotWear(t *testing.T) {
	for _, size := range []int{1024, 2048, 56320} {
		t.Run(fmt.Sprint(size), func(t *testing.T) { checkWear(t, firstBytes(t, size)) })
	}
	t.Run("copies", func(t *testing.T) {
		readings := authtest.Readings(t, testenv.Data(t, "puf/sram-biased/B"), 2)
		first, second := enroll(t, readings[:1], fuzzy.Options{}), enroll(t, readings[1:], fuzzy.Options{})
		if _, bits := (thief{first.Layout, second.Layout}).left(t, 1, second.Account.PairEntropy); bits < float64(second.Account.SecretBits) {
			t.Errorf("%.0f bits are left of %d", bits, second.Account.SecretBits)
		}
	})
}

// docs/puf.md quotes the worst of these figures. They also show that the thief finds wear where there is some.
func TestChipsOfTheFirstRelease(t *testing.T) {
	for _, c := range []struct {
		size, enrolments int
		free, bitsToday  int // of the release's last word; of a word of today's after them
	}{
		{1024, 1, 199, 237}, {1024, 2, 124, 22}, {1024, 5, 1, 0},
		{2048, 1, 199, 428}, {2048, 2, 172, 306}, {2048, 5, 1, 48},
		{4096, 1, 199, 438}, {4096, 2, 196, 327}, {4096, 5, 141, 0},
		{8192, 1, 199, 502}, {8192, 2, 196, 486}, {8192, 5, 188, 393},
	} {
		readings := firstBytes(t, c.size)
		var th thief
		for five := range slices.Chunk(readings[:5*c.enrolments], 5) {
			th = append(th, releasedLayout(five))
		}
		today := enroll(t, readings[23:], fuzzy.Options{})
		free, _ := th.left(t, len(th)-1, 1)
		_, bits := append(th, today.Layout).left(t, len(th), today.Account.PairEntropy)
		if free != c.free || int(bits) != c.bitsToday {
			t.Errorf("%+v: got %d and %.1f", c, free, bits)
		}
	}
}

// Turning all the voters of one group over changes one bit of the word, and nothing in the layout.
func TestLayoutHidesEveryBit(t *testing.T) {
	for _, query := range []string{"cells=8192", "cells=32768&ones=0.7"} {
		readings := authtest.Readings(t, "sim:1?"+query, 5)
		e := enroll(t, readings, fuzzy.Options{})
		flips := make([]byte, len(e.Word))
		_, _ = authtest.Random(query).Read(flips)
		for _, r := range readings {
			for cell := 0; cell < 8*len(r); cell += 2 {
				turns := e.Account.SingleCells || bitstring.At(r, cell) != bitstring.At(r, cell+1)
				if turns && bitstring.At(flips, cell/2%e.Layout.Code.N) == 1 {
					r[cell/8] ^= 0xc0 >> (cell % 8)
				}
			}
		}
		twin := enroll(t, readings, fuzzy.Options{})
		if !bytes.Equal(twin.Layout.Voters, e.Layout.Voters) {
			t.Errorf("%s: the layout tells the twins apart", query)
		}
		fuzzy.Voters(e.Layout, func(_, bit int) {
			if bitstring.At(e.Word, bit)^bitstring.At(twin.Word, bit) != bitstring.At(flips, bit) {
				t.Fatalf("%s: bit %d does not follow its group", query, bit)
			}
		})
	}
}

func TestReleasedLayoutIsKeptForItsChipAlone(t *testing.T) {
	readings := authtest.Readings(t, "sim:1?noise=0.08", 11)
	opt := fuzzy.Options{Earlier: releasedLayout(readings[:5]), Noise: 0.1}
	e, err := fuzzy.Enroll(readings[5:10], opt)
	if err != nil || !e.Account.Kept || !bytes.Equal(e.Layout.Voters, opt.Earlier.Voters) || e.Layout.Code != opt.Earlier.Code {
		t.Fatalf("got %+v, %v", e, err)
	}
	word, _ := e.Layout.Condense(readings[10], authtest.Random("coins"))
	helper, _ := e.Layout.Code.Helper(word)
	if got, _ := e.Layout.Code.Reproduce(e.Word, helper); !bytes.Equal(got, word) {
		t.Error("the chip does not pass for itself")
	}
	for _, other := range []string{"sim:2", "sim:1?cells=32768"} {
		if enroll(t, authtest.Readings(t, other, 5), opt).Account.Kept {
			t.Errorf("%s took another chip's layout", other)
		}
	}
	opt.MinBits = 220
	if _, err := fuzzy.Enroll(readings[5:10], opt); !errors.As(err, new(*fuzzy.Shortfall)) {
		t.Errorf("asking for more than the layout holds gave %v", err)
	}
}
