package ledger

import (
	"math"

	"github.com/fadekey/fadekey/internal/quantizer/adaptive"
	"github.com/fadekey/fadekey/internal/quantizer/word"
)

// ceilingShare is the part of the channel's estimated information that a key may take. The rest
// covers the error of a noise that is known only coarsely.
const ceilingShare = 0.85

// information returns the bits that both sides share in the cells that count, by the Gaussian formula
// from Bob's report. The components of the spectra get no more than the complex channel holds.
//
// The report is coarse. If reconciliation left more bits undisclosed than it allows, it was too low.
func (e Evidence) information(counted func(word.Cell) bool, undisclosed int) float64 {
	var levels, shapes float64
	rows, firstShape := 0, levelColumns(e.Plan)
	for row := range e.Plan.Rows() {
		columns, before := 0, shapes
		for c, marks := range e.Word.Mask {
			if marks == nil {
				continue
			}
			// A sample in a guard band was measured too: the band only gathers what is shared in the others.
			guarded, kept := e.Noise != nil && adaptive.Guarded(marks[row]), marks[row].Width > 0 && counted(word.Cell{Col: int32(c), Row: int32(row)})
			if !guarded && !kept {
				continue
			}
			bits := float64(marks[row].Width) / ceilingShare // all that is known of a plugged-in quantizer
			if e.Noise != nil {
				bits = -math.Log2(e.Noise[c].At(marks[row].Class)) / 2
			}
			if columns++; columns > e.Survey.Columns {
				break
			} else if c < firstShape || e.Plan.Plain {
				levels += bits
			} else {
				shapes += bits
			}
		}
		if shapes > before {
			rows++
		}
	}
	if low := float64(undisclosed) / ceilingShare / (levels + shapes); low > 1 && e.Noise != nil && levels+shapes > 0 {
		levels, shapes = low*levels, low*shapes
	}
	if rows > 0 {
		shapes = min(shapes, float64(rows)*e.Survey.shapeBits)
	}
	return (levels + shapes) * e.Survey.share
}
