package echo_test

import (
	"math"
	"math/cmplx"
	"testing"

	"github.com/fadekey/fadekey/internal/dsp/echo"
)

// channel has two equal paths, the first 8 samples late.
func channel(apart float64) (h []complex128) {
	for k := -26.0; k <= 26; k++ {
		if k != 0 {
			h = append(h, cmplx.Rect(1, -2*math.Pi*k*8/64)+cmplx.Rect(1, -2*math.Pi*k*(8+apart)/64))
		}
	}
	return h
}

func TestBound(t *testing.T) {
	holed := channel(0)
	holed[7], holed[30] = 0, cmplx.NaN()
	if got := echo.Bound(holed); !(got < 1e-12) {
		t.Errorf("one path gives %g", got)
	}
	if got := echo.Bound(channel(3)); !(got < 1e-3) {
		t.Errorf("close paths give %g", got)
	}
	// Half the power comes 8 samples beyond the guard; it misses those, and brings as many wrong ones.
	if got, disturbance := echo.Bound(channel(24)), 0.5*2*8/64; !(got > disturbance) {
		t.Errorf("distant paths give %g", got)
	}
	if got := echo.Bound(make([]complex128, 52)); got != 0 {
		t.Errorf("no channel gives %g", got)
	}
}
