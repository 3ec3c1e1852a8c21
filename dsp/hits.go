package dsp

import (
	"math/bits"
	"slices"

	"github.com/fadekey/fadekey/internal/dsp/echo"
	"github.com/fadekey/fadekey/internal/dsp/simd"
)

// What was hit becomes public, so it must say nothing of the channel. It is therefore judged
// against the burst's own noise, and never by the strength of the pilot, except that distortion,
// which grows with the pilot, is not to be taken for an interferer.
const (
	// Multiples of the noise in the quietest quarter of the band. Tones are looked for if a
	// subcarrier holds the first. It is hit by what one leaves over if it holds the second, and by
	// anything else if it holds the third, which echoes beyond the guard seldom reach.
	lookAbove, hitBesideToneAbove, hitAbove = 4.5, 6.5, 20
	// A symbol is hit if it holds this many times the noise of the second quietest.
	hitSymbolAbove = 3
	// Distortion may put this share of the pilot's power in one subcarrier, or in one symbol.
	subcarrierDistortion, symbolDistortion = 0.002, 0.01
	// At most, it may put this share of a subcarrier's own power in it.
	maxOwnDistortion = 0.05
	// Echoes may disturb one symbol this many times as much as a whole burst.
	symbolEchoes = 2
	// A probe is flagged if more subcarriers than this are hit.
	maxHitSubcarriers = subcarriers / 3
)

// A binSet has a bit for each place in a symbol.
type binSet uint64

func (s *binSet) add(k int)     { *s |= 1 << bin(k) }
func (s binSet) has(k int) bool { return s>>bin(k)&1 != 0 }
func (s binSet) count() int     { return bits.OnesCount64(uint64(s)) }

func (s binSet) clear(values *symbol) {
	for ; s != 0; s &= s - 1 {
		values[bin(bits.TrailingZeros64(uint64(s)))] = 0
	}
}

var usedBins = func() (s binSet) {
	for _, k := range used {
		s.add(k)
	}
	return s
}()

// A scatter says how the symbols of a burst differ from their average.
type scatter struct {
	without      binSet // the subcarriers that were left out
	channel      symbol
	residual     float32
	bySubcarrier symbol // real: the variance of one symbol's value
	bySymbol     [pilotSymbols]float32
}

// set takes the symbols, and clears in them the subcarriers to leave out.
func (sc *scatter) set(seen *[pilotSymbols]symbol, without binSet) {
	*sc = scatter{without: without}
	for s := range seen {
		without.clear(&seen[s])
		simd.AddScaled(&sc.channel, &seen[s], 1.0/pilotSymbols)
	}
	var mirror symbol
	for s, rest := range seen {
		simd.AddScaled(&rest, &sc.channel, -1)
		sc.bySymbol[s] = energy(&rest)
		sc.residual += sc.bySymbol[s]
		simd.Conjugate(&mirror, &rest)
		multiply(&rest, &rest, &mirror, 1)
		simd.AddScaled(&sc.bySubcarrier, &rest, 1.0/(pilotSymbols-1))
	}
}

// noisySubcarriers returns those that hold more than a multiple of the noise, and more than a
// share of the pilot's mean power.
func (sc *scatter) noisySubcarriers(above, distortion float32) (hit binSet) {
	const quarter = subcarriers / 4
	var noise, signal float32 // of a subcarrier in the quietest quarter
	for q := range 4 {
		var n, s, count float32
		for _, k := range used[q*quarter:][:quarter] {
			if v := real(sc.bySubcarrier[bin(k)]); v > 0 {
				n, s, count = n+v, s+power(sc.channel[bin(k)]), count+1
			}
		}
		if count > quarter/2 && (noise == 0 || n/count < noise) {
			noise, signal = n/count, s/count
		}
	}
	allowance := distortion * energy(&sc.channel) / subcarriers
	for i := range sc.bySubcarrier {
		v := real(sc.bySubcarrier[i])
		if !(v > max(above*noise, allowance)) {
			continue
		}
		// All that noise may be distortion, which is greater where the channel is stronger.
		if own := power(sc.channel[i]); v > min(above*noise/signal, maxOwnDistortion)*own {
			hit.add(i)
		}
	}
	return hit
}

// setSpared is set for symbols from which tones have been cancelled. It leaves out the subcarriers
// under those, and any others that are still noisy.
func (sc *scatter) setSpared(seen *[pilotSymbols]symbol, underTones binSet) {
	sc.set(seen, underTones)
	above := float32(hitAbove)
	if underTones != 0 {
		above = hitBesideToneAbove
	}
	if more := sc.noisySubcarriers(above, max(subcarrierDistortion, echoes(&sc.channel))); more != 0 {
		sc.set(seen, underTones|more)
	}
}

// noisySymbols returns which of the symbols were hit, and whether any was. Two never are.
func (sc *scatter) noisySymbols(seen *[pilotSymbols]symbol) (hit [pilotSymbols]bool, some bool) {
	signal := energy(&sc.channel)
	limit := func(noise [pilotSymbols]float32) float32 {
		slices.Sort(noise[:])
		return max(hitSymbolAbove*noise[1], symbolDistortion*signal)
	}
	if !(slices.Max(sc.bySymbol[:]) > limit(sc.bySymbol)) {
		return hit, false
	}
	// The channel itself disturbs symbols unequally, by its echoes and by fading within the burst,
	// which changes their size.
	var noise [pilotSymbols]float32
	for s, rest := range seen {
		simd.AddScaled(&rest, &sc.channel, scaled(dot(&rest, &sc.channel), -1/signal))
		noise[s] = energy(&rest)
	}
	most := max(limit(noise), symbolEchoes*echoes(&sc.channel)*signal)
	for s := range hit {
		hit[s] = noise[s] > most
	}
	return hit, slices.Contains(hit[:], true)
}

// echoes returns the share of a pilot's power that a channel's late echoes may turn into noise.
func echoes(channel *symbol) float32 {
	var values [subcarriers]complex128
	for i, k := range &used {
		values[i] = complex128(channel[bin(k)])
	}
	return float32(echo.Bound(values[:]))
}

// bridge replaces the hit subcarriers of a channel by interpolating between the others.
func bridge(channel *symbol, hit binSet) {
	if hit&usedBins == 0 {
		return
	}
	// The channel is smooth only once its mean delay, a steady turn of the phase, is taken out.
	hit.clear(channel)
	turn := simd.Dot(channel[1:], channel[:bins-1])
	delay := angle(turn, 1)
	var below, above [subcarriers]int // the nearest good subcarriers; 0 if there is none
	for i, last, next := 0, 0, 0; i < subcarriers; i++ {
		j := subcarriers - 1 - i
		if !hit.has(used[i]) {
			last = used[i]
		}
		if !hit.has(used[j]) {
			next = used[j]
		}
		below[i], above[j] = last, next
	}
	for i, k := range &used {
		if !hit.has(k) {
			continue
		}
		from := func(good int) complex64 { return channel[bin(good)] * phasor(delay*float64(k-good)) }
		switch low, high := below[i], above[i]; {
		case low == 0:
			channel[bin(k)] = from(high)
		case high == 0:
			channel[bin(k)] = from(low)
		default:
			share := float32(k-low) / float32(high-low)
			channel[bin(k)] = scaled(from(low), 1-share) + scaled(from(high), share)
		}
	}
}
