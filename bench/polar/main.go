// Command polar times the polar decoder in turn with GNU Radio's, on the same frozen sets.
// Its argument is the program built from gnuradio/main.cc; make bench-polar-peer runs both.
package main

import (
	"bytes"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"time"

	"github.com/fadekey/fadekey/bench/internal/cputime"
	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/codes/polar"
)

const (
	crossover = 0.05
	turns     = 9
	crcBits   = 11
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: polar GNURADIO-PROGRAM")
	}
	fmt.Printf("Polar decoding at p = %g, µs of processor time per frame, medians of %d turns\n\n", crossover, turns)
	fmt.Println("| n | list | fadekey | GNU Radio | ratio | frames wrong: fadekey | GNU Radio |")
	fmt.Println("|---|---|---|---|---|---|---|")
	for _, n := range []int{512, 1024} {
		for _, list := range []int{1, 8, 32, 128} {
			if err := compare(os.Args[1], n, list); err != nil {
				log.Fatal(err)
			}
		}
		if err := adaptive(n); err != nil {
			log.Fatal(err)
		}
	}
}

// adaptive times a decoder to which GNU Radio has no counterpart.
func adaptive(n int) error {
	code, err := polar.New(polar.Params{N: n, SyndromeBits: n / 2, DesignP: crossover, List: polar.MaxList, Adaptive: true})
	if err != nil {
		return err
	}
	var ours tally
	for turn := range turns {
		ours.run(code, 1<<23/n, uint64(turn))
	}
	fmt.Printf("| %d | adaptive | %.1f | | | %d of %d | |\n", n, median(ours.micros), ours.wrong, ours.frames)
	return nil
}

// A tally collects the turns of one decoder.
type tally struct {
	micros        []float64
	wrong, frames int
}

func (t *tally) add(micros float64, wrong, frames int) {
	t.micros, t.wrong, t.frames = append(t.micros, micros), t.wrong+wrong, t.frames+frames
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func compare(peer string, n, list int) error {
	code, err := polar.New(polar.Params{N: n, SyndromeBits: n / 2, DesignP: crossover, List: list})
	if err != nil {
		return err
	}
	frozen := frozenSet(code)
	var ours, theirs tally
	var ratios []float64
	for turn := range turns {
		ours.run(code, 1<<23/n/list, uint64(turn))
		if err := theirs.runPeer(peer, n, list, max(3, 1<<17/n/list), turn, frozen); err != nil {
			return err
		}
		ratios = append(ratios, theirs.micros[turn]/ours.micros[turn])
	}
	fmt.Printf("| %d | %d | %.1f | %.0f | %.0f | %d of %d | %d of %d |\n", n, list,
		median(ours.micros), median(theirs.micros), median(ratios), ours.wrong, ours.frames, theirs.wrong, theirs.frames)
	return nil
}

// frozenSet finds the frozen positions by disclosing, for each i, the word whose transform is bit i.
func frozenSet(code codes.Code) (frozen []int) {
	n, _, most := code.Size()
	word := make([]byte, n)
	for i := range n {
		for j := range word {
			word[j] = 0
			if j&^i == 0 {
				word[j] = 1
			}
		}
		if slices.Contains(code.Syndrome(nil, word)[:most-crcBits], 1) {
			frozen = append(frozen, i)
		}
	}
	return frozen
}

type frame struct {
	word, syndrome []byte
	llr            []float32
}

func (f *frame) draw(code codes.Code, r *rand.Rand) {
	n, _, _ := code.Size()
	f.word, f.llr = f.word[:0], f.llr[:0]
	size := float32(math.Log((1 - crossover) / crossover))
	for range n {
		bit := byte(r.Uint32() & 1)
		llr := size * (1 - 2*float32(bit))
		if r.Float64() < crossover {
			llr = -llr
		}
		f.word, f.llr = append(f.word, bit), append(f.llr, llr)
	}
	f.syndrome = code.Syndrome(f.syndrome[:0], f.word)
}

func (t *tally) run(code codes.Code, frames int, seed uint64) {
	n, _, _ := code.Size()
	r, decoder, decoded := rand.New(rand.NewPCG(seed, 0)), code.NewDecoder(), make([]byte, n)
	var batch [64]frame // reading the clock takes too long to do it for each frame
	var spent time.Duration
	wrong := 0
	for range frames / len(batch) {
		for i := range batch {
			batch[i].draw(code, r)
		}
		start := cputime.Now()
		for _, f := range batch {
			if !decoder.Decode(decoded, f.llr, f.syndrome, nil) || !bytes.Equal(decoded, f.word) {
				wrong++
			}
		}
		spent += cputime.Now() - start
	}
	t.add(spent.Seconds()*1e6/float64(frames), wrong, frames)
}

func (t *tally) runPeer(peer string, n, list, frames, seed int, frozen []int) error {
	args := []string{strconv.Itoa(n), strconv.Itoa(list), fmt.Sprint(crossover), strconv.Itoa(frames), strconv.Itoa(seed)}
	for _, i := range frozen {
		args = append(args, strconv.Itoa(i))
	}
	cmd := exec.Command(peer, args...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return fmt.Errorf("%s: %w", peer, err)
	}
	var micros float64
	var wrong int
	if _, err := fmt.Sscan(string(out), &micros, &wrong); err != nil {
		return fmt.Errorf("%s printed %q: %w", peer, out, err)
	}
	t.add(micros, wrong, frames)
	return nil
}
