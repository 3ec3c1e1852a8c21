package simd

const (
	// Period is the lag that Periodicity tests, and the distance between its windows.
	Period = 16
	// Window is the number of samples behind one score.
	Window = (windowBlocks + 1) * Period

	windowBlocks = 9
	batch        = 256  // windows scored at once
	roundoff     = 1e-5 // a window with less than this share of its energy outside DC is constant
)

// blockSums holds, for each block of Period samples, its correlation with the next block, its
// energy and its sum. The generator of the assembly knows this layout.
type blockSums = [5][batch + 16]float32

const (
	lagRe = iota
	lagIm
	energy
	sumRe
	sumIm
)

// Periodicity sets scores[i] to the squared correlation coefficient, from 0 to 1, between
// x[Period*i:][:Window] and itself Period samples later. It ignores the window's mean.
func Periodicity(scores []float32, x []complex64) {
	var sums blockSums
	for len(scores) > 0 {
		n := min(len(scores), batch)
		span := x[:Period*(n-1)+Window]
		if !fastPeriodicity(scores[:n], span, &sums) {
			sumBlocks(&sums, span)
			scoreWindows(scores[:n], &sums)
		}
		scores, x = scores[n:], x[Period*n:]
	}
}

func sumBlocks(sums *blockSums, x []complex64) {
	for i := 0; len(x) >= Period; i, x = i+1, x[Period:] {
		block := (*[Period]complex64)(x)
		next := block // the correlation of the last block is not used
		if len(x) >= 2*Period {
			next = (*[Period]complex64)(x[Period:])
		}
		var lag, sum complex64
		var power float32
		for j, v := range block {
			lag += mul(v, complex(real(next[j]), -imag(next[j])))
			power += real(v)*real(v) + imag(v)*imag(v)
			sum += v
		}
		sums[lagRe][i], sums[lagIm][i], sums[energy][i] = real(lag), imag(lag), power
		sums[sumRe][i], sums[sumIm][i] = real(sum), imag(sum)
	}
}

func scoreWindows(scores []float32, sums *blockSums) {
	const perSample = 1.0 / (Period * windowBlocks)
	for i := range scores {
		var early, late [len(sums)]float32
		for row := range sums {
			w := (*[windowBlocks + 1]float32)(sums[row][i:])
			shared := w[1] + w[2] + (w[3] + w[4]) + (w[5] + w[6] + (w[7] + w[8]))
			early[row], late[row] = w[0]+shared, shared+w[windowBlocks]
		}
		re0, im0, re1, im1 := early[sumRe], early[sumIm], late[sumRe], late[sumIm]
		whole := early[energy] + late[energy]
		power := whole - (re0*perSample*re0 + im0*perSample*im0 + re1*perSample*re1 + im1*perSample*im1)
		scores[i] = 0
		if power > roundoff*whole {
			re := (early[lagRe] - (re0*perSample*re1 + im0*perSample*im1)) / power
			im := (early[lagIm] - (im0*perSample*re1 - re0*perSample*im1)) / power
			scores[i] = 4 * (re*re + im*im)
		}
	}
}
