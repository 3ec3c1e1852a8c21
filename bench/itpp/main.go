// Command itpp times the LDPC and BCH decoders in turn with IT++'s. Run it by make bench-itpp.
package main

import (
	"bytes"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"

	"github.com/fadekey/fadekey/bench/internal/cputime"
	"github.com/fadekey/fadekey/codes"
	"github.com/fadekey/fadekey/codes/bch"
	"github.com/fadekey/fadekey/codes/ldpc"
	"github.com/fadekey/fadekey/internal/codes/codetest"
	"github.com/fadekey/fadekey/internal/outfile"
)

const (
	p      = 0.05
	rounds = 5
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: itpp PEER-PROGRAM")
	}
	peer, alist := os.Args[1], os.Args[1]+".alist"
	matrix := must(ldpc.Regular(512, 256))
	if err := outfile.Write(alist, 0o644, true, matrix.WriteAlist); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("Processor time for one frame at p = %g, median of %d rounds\n\n", p, rounds)
	fmt.Println("| decoder | fadekey, µs | FER | IT++, µs | FER | ratio | AFF3CT's ratio |\n|---|---|---|---|---|---|---|")
	compare("BCH(511,259,30)", must(bch.New(511, 30, bch.Options{})), 15, 500, peer, "bch")
	compare("LDPC (3,6) 512, sum-product", must(ldpc.New(matrix, ldpc.Options{Order: ldpc.NoOSD})), 9, 2000, peer, "ldpc", alist)
}

func compare(name string, code codes.Code, target, frames int, peer string, args ...string) {
	var ours, theirs, ratios [rounds]float64
	var ourErrors, theirErrors int
	for i := range rounds {
		ours[i], ourErrors = measure(code, frames)
		out := must(exec.Command(peer, append([]string{fmt.Sprint(p), fmt.Sprint(frames)}, args...)...).Output())
		must(fmt.Sscan(string(out), &theirs[i], &theirErrors))
		ratios[i] = theirs[i] / ours[i]
	}
	median := func(x [rounds]float64) float64 { return slices.Sorted(slices.Values(x[:]))[rounds/2] }
	fmt.Printf("| %s | %.1f | %.3g | %.0f | %.3g | %.1f | %d |\n", name, median(ours), float64(ourErrors)/float64(frames),
		median(theirs), float64(theirErrors)/float64(frames), median(ratios), target)
}

func measure(code codes.Code, frames int) (microseconds float64, errors int) {
	n, _, _ := code.Size()
	random := rand.New(rand.NewPCG(1, 1))
	words, syndromes, llrs := make([][]byte, frames), make([][]byte, frames), make([][]float32, frames)
	for i := range words {
		words[i] = codetest.Word(random, n)
		syndromes[i], llrs[i] = code.Syndrome(nil, words[i]), codetest.BSC(random, words[i], p)
	}
	decoder, decoded := code.NewDecoder(), make([]byte, n)
	start := cputime.Now()
	for i, word := range words {
		if !decoder.Decode(decoded, llrs[i], syndromes[i], nil) || !bytes.Equal(decoded, word) {
			errors++
		}
	}
	return float64((cputime.Now() - start).Microseconds()) / float64(frames), errors
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
