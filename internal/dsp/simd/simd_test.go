package simd

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mjibson/go-dsp/fft"
)

func random(seed uint64, n int) []complex64 {
	r := rand.New(rand.NewPCG(seed, 0))
	x := make([]complex64, n)
	for i := range x {
		x[i] = complex(float32(r.NormFloat64()), float32(r.NormFloat64()))
	}
	return x
}

func near(t *testing.T, got complex64, want complex128, tolerance float64) {
	t.Helper()
	if !(cmplx.Abs(complex128(got)-want) <= tolerance) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

var lengths = []int{0, 1, 3, 4, 7, 8, 15, 16, 17, 100, 259}

func TestConversions(t *testing.T) {
	bothForms(t, func(t *testing.T) {
		for _, n := range lengths {
			src, dst := make([]byte, 4*n), make([]complex64, n)
			for i := range src {
				src[i] = byte(i * 37)
			}
			check := func(value func(i int) float64) {
				t.Helper()
				for i, got := range dst {
					near(t, got, complex(value(2*i), value(2*i+1))/128, 0)
				}
			}
			FromU8(dst, src, 127.5, 1.0/128)
			check(func(i int) float64 { return float64(src[i]) - 127.5 })
			FromS8(dst, src, 1.0/128)
			check(func(i int) float64 { return float64(int8(src[i])) })
			FromS16(dst, src, 1.0/128)
			check(func(i int) float64 { return float64(int8(src[2*i+1]))*256 + float64(src[2*i]) })
		}
	})
}

func TestPeakFindsEveryPosition(t *testing.T) {
	bothForms(t, func(t *testing.T) {
		for i := range 37 {
			x := random(1, 37)
			x[i] = complex(0, -50)
			near(t, complex(Peak(x), 0), 50, 0)
			x[36-i] = complex(float32(math.NaN()), 0)
			if p := Peak(x); !math.IsNaN(float64(p)) {
				t.Fatalf("peak %v with NaN at %d", p, 36-i)
			}
		}
	})
}

func TestArithmetic(t *testing.T) {
	t.Run("general", func(t *testing.T) { testArithmetic(t, 0.5-2i, -0.6+0.8i) })
	t.Run("plain", func(t *testing.T) { testArithmetic(t, 0, 1) })
}

func testArithmetic(t *testing.T, offset, gain complex64) {
	bothForms(t, func(t *testing.T) {
		for _, n := range lengths {
			x, y, mixed := random(2, n), random(3, n), make([]complex64, n)
			Mix(mixed, x, y, offset, gain)
			var dot complex128
			for i := range x {
				near(t, mixed[i], complex128((x[i]-offset)*y[i]*gain), 1e-5)
				var alone [1]complex64
				Mix(alone[:], x[i:], y[i:], offset, gain)
				near(t, alone[0], complex128(mixed[i]), 0)
				dot += complex128(x[i]) * cmplx.Conj(complex128(y[i]))
			}
			near(t, Dot(x, y), dot, 1e-4)
		}
		x, y := [Points]complex64(random(4, Points)), [Points]complex64(random(5, Points))
		sum := x
		AddScaled(&sum, &y, gain)
		Conjugate(&sum, &sum)
		for i := range sum {
			near(t, sum[i], cmplx.Conj(complex128(x[i]+y[i]*gain)), 1e-5)
		}
	})
}

func TestFFTAgreesWithGoDSP(t *testing.T) {
	bothForms(t, func(t *testing.T) {
		x := [Points]complex64(random(6, Points))
		wide := make([]complex128, Points)
		for i, v := range x {
			wide[i] = complex128(v)
		}
		FFT(&x, &x)
		for i, want := range fft.FFT(wide) {
			near(t, x[i], want, 1e-5)
		}
	})
}

func TestFilter(t *testing.T) {
	rows := make([][]float64, 3)
	for p := range rows {
		for _, v := range random(uint64(p), 24) {
			rows[p] = append(rows[p], float64(real(v)))
		}
	}
	const start, step = 5 << 30, 27 << 28
	bothForms(t, func(t *testing.T) {
		x, dst := random(7, 100), make([]complex64, 45)
		NewBank(rows).Filter(dst, x, start, step)
		for i, got := range dst {
			whole, fraction := math.Modf(float64(start+i*step) / (1 << 32))
			var want complex128
			for j, tap := range rows[int(3*fraction)] {
				want += complex128(x[int(whole)+j]) * complex(tap, 0)
			}
			near(t, got, want, 1e-5)
		}
	})
}

func plainPeriodicity(x []complex64, lag Lag) float64 {
	centred := func(x []complex64) (out []complex128) {
		var mean complex128
		for _, v := range x {
			mean += complex128(v) / complex(float64(len(x)), 0)
		}
		for _, v := range x {
			out = append(out, complex128(v)-mean)
		}
		return out
	}
	early, late := centred(x[:Window-lag]), centred(x[lag:Window])
	var product, power complex128
	for i := range early {
		product += early[i] * cmplx.Conj(late[i])
		power += (early[i]*cmplx.Conj(early[i]) + late[i]*cmplx.Conj(late[i])) / 2
	}
	return math.Pow(cmplx.Abs(product/power), 2)
}

func TestPeriodicity(t *testing.T) {
	t.Run("short", func(t *testing.T) { testPeriodicity(t, ShortLag) })
	t.Run("long", func(t *testing.T) { testPeriodicity(t, LongLag) })
}

func testPeriodicity(t *testing.T, lag Lag) {
	bothForms(t, func(t *testing.T) {
		scores := make([]float32, batch+21)
		x := random(8, Stride*(len(scores)-1)+Window)
		for i := range x {
			x[i] += 3 - 1i + complex64(cmplx.Rect(float64(i)/1000, 0.3*float64(i)))
		}
		Periodicity(scores, x, lag)
		for i, got := range scores {
			near(t, complex(got, 0), complex(plainPeriodicity(x[Stride*i:], lag), 0), 1e-4)
			var alone [1]float32
			Periodicity(alone[:], x[Stride*i:], lag)
			near(t, complex(alone[0], 0), complex(float64(got), 0), 0)
		}
		for _, level := range []complex64{0, 0.3 + 0.1i} {
			Periodicity(scores, slices.Repeat([]complex64{level}, len(x)), lag)
			near(t, complex(slices.Max(scores), 0), 0, 0)
		}
	})
}
