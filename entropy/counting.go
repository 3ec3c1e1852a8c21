package entropy

import "math"

// mostCommon is the estimate of 6.3.1.
func mostCommon(src source, lvl level) guess {
	n := len(src.samples)
	if n < 2 {
		return tooFew(2)
	}
	return guess{p: lvl.upper(float64(src.modeCount)/float64(n), n)}
}

// collision is the estimate of 6.3.2. Among bits a value repeats after two or three samples,
// so the mean time is 2 + 2p(1-p) and the standard's search for p has a closed form.
func collision(bits []byte, lvl level) guess {
	if len(bits) < 6 {
		return tooFew(6)
	}
	var collisions, late int
	for i := 0; i+1 < len(bits); {
		differ := int(bits[i] ^ bits[i+1])
		if i += 2 + differ; i > len(bits) {
			break
		}
		collisions++
		late += differ
	}
	share := float64(late) / float64(collisions)
	share -= lvl.z * math.Sqrt(share*(1-share)/float64(collisions-1))
	return guess{p: 0.5 + math.Sqrt(0.25-min(max(share, 0), 0.5)/2)}
}

// markov is the estimate of 6.3.3: the likeliest 128 bits of a first-order chain.
func markov(bits []byte) guess {
	if len(bits) < 2 {
		return tooFew(2)
	}
	var pairs [4]int
	for i, b := range bits[1:] {
		pairs[(bits[i]<<1|b)&3]++
	}
	logShare := func(part, whole int) float64 { return math.Log(float64(part) / float64(max(whole, 1))) }
	from0, from1 := pairs[0]+pairs[1], pairs[2]+pairs[3]
	ones := from1 + int(bits[len(bits)-1])
	p0, p1 := logShare(len(bits)-ones, len(bits)), logShare(ones, len(bits))
	p00, p01 := logShare(pairs[0], from0), logShare(pairs[1], from0)
	p10, p11 := logShare(pairs[2], from1), logShare(pairs[3], from1)
	likeliest := max(
		p0+127*p00, p0+64*p01+63*p10, p0+p01+126*p11,
		p1+127*p11, p1+64*p10+63*p01, p1+p10+126*p00)
	return guess{p: max(0.5, math.Exp(likeliest/128))}
}

// Constants of the compression estimate.
const (
	compressionWidth    = 6    // bits per block
	compressionTraining = 1000 // blocks that only fill the dictionary
	compressionSpread   = 0.5907
)

// compression is the estimate of 6.3.4, from the distances between equal blocks.
func compression(bits []byte, lvl level) guess {
	const values = 1 << compressionWidth
	blocks := len(bits) / compressionWidth
	tested := float64(blocks - compressionTraining)
	if tested < 2 {
		return tooFew((compressionTraining + 2) * compressionWidth)
	}
	log2 := make([]float64, blocks+1)
	for i := 1; i <= blocks; i++ {
		log2[i] = math.Log2(float64(i))
	}
	var lastSeen [values]int
	var sum, squares float64
	for i := 1; i <= blocks; i++ {
		block := number(bits[(i-1)*compressionWidth:][:compressionWidth])
		if i > compressionTraining {
			d := log2[i-lastSeen[block]]
			sum += d
			squares += d * d
		}
		lastSeen[block] = i
	}
	mean := sum / tested
	mean -= lvl.z * compressionSpread * math.Sqrt(max(0, squares/(tested-1)-mean*mean)/tested)

	tooLow := func(p float64) bool {
		return meanLogDistance(p, log2)+(values-1)*meanLogDistance((1-p)/(values-1), log2) > mean
	}
	p := 1.0 / values
	if tooLow(p) {
		p = bisect(p, 1, tooLow)
	}
	return guess{p: math.Pow(p, 1.0/compressionWidth)}
}

// meanLogDistance is the standard's G(z) with its double sum exchanged, which leaves one term
// per distance u. log2 tabulates the logarithm up to the number of blocks.
func meanLogDistance(z float64, log2 []float64) float64 {
	blocks := len(log2) - 1
	var sum float64
	absent := 1 - z // (1-z)^(u-1)
	for u := 2; u <= blocks && absent > 1e-20; u++ {
		weight := z * float64(blocks-max(u, compressionTraining))
		if u > compressionTraining {
			weight++ // the value's first occurrence
		}
		sum += log2[u] * absent * weight
		absent *= 1 - z
	}
	return z * sum / float64(blocks-compressionTraining)
}

// number reads bits as an integer, most significant first.
func number(bits []byte) int {
	v := 0
	for _, b := range bits {
		v = v<<1 | int(b)
	}
	return v
}
