package simd

// A Lag is a period that Periodicity can test, in samples.
type Lag int

// The lags.
const (
	ShortLag Lag = Stride
	LongLag  Lag = 4 * Stride
)

const (
	// Window is the number of samples behind one score of Periodicity.
	Window = windowBlocks * Stride
	// Stride is the distance between its windows.
	Stride = 16

	windowBlocks = 10
	batch        = 256  // windows scored at once
	roundoff     = 1e-5 // a window with less than this share of its energy outside DC is constant
)

// blockSums holds, for each block of Stride samples, its correlation with the one a lag on, its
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
// x[Stride*i:][:Window] and itself one lag later. It ignores the window's mean.
func Periodicity(scores []float32, x []complex64, lag Lag) {
	var sums blockSums
	for len(scores) > 0 {
		n := min(len(scores), batch)
		span := x[:Stride*(n-1)+Window]
		if !fastPeriodicity(scores[:n], span, lag, &sums) {
			sumBlocks(&sums, span, int(lag))
			scoreWindows(scores[:n], &sums, int(lag)/Stride)
		}
		scores, x = scores[n:], x[Stride*n:]
	}
}

func sumBlocks(sums *blockSums, x []complex64, lag int) {
	for i := 0; len(x) >= Stride; i, x = i+1, x[Stride:] {
		block := (*[Stride]complex64)(x)
		next := block // the correlation of the last blocks is not used
		if len(x) >= lag+Stride {
			next = (*[Stride]complex64)(x[lag:])
		}
		var product, sum complex64
		var power float32
		for j, v := range block {
			product += mulConj(v, next[j])
			power += real(v)*real(v) + imag(v)*imag(v)
			sum += v
		}
		sums[lagRe][i], sums[lagIm][i], sums[energy][i] = real(product), imag(product), power
		sums[sumRe][i], sums[sumIm][i] = real(sum), imag(sum)
	}
}

func scoreWindows(scores []float32, sums *blockSums, lagBlocks int) {
	perSample := 1 / float32(Stride*(windowBlocks-lagBlocks))
	for i := range scores {
		var early, late [len(sums)]float32
		for row := range sums {
			w := (*[windowBlocks]float32)(sums[row][i:])
			first, second, third, last := w[0], w[1]+w[2]+w[3], w[6]+w[7]+w[8], w[9]
			shared := w[4] + w[5]
			if lagBlocks == 1 {
				shared += second + third
			} else {
				first, last = first+second, third+last
			}
			early[row], late[row] = first+shared, shared+last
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
