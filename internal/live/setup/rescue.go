package setup

import "math/bits"

const (
	glance = 8          // exchanges
	dead   = glance - 1 // losses in one, at which a timing is no use
	sound  = glance / 4 // and up to which it is
)

// A rescue answers the loss of nearly every exchange, which cannot wait for a ladder's window to end.
// It climbs until replies come, and then goes back for one glance: a fade or a jammer may just have passed.
type rescue struct {
	losses     uint8 // of the latest glance, one bit each
	wait       int   // exchanges before the next verdict
	active     bool
	base, cure Rung // cure is 0 until replies have come
}

// note counts an exchange on a rung, and returns the rung for the next, and the share lost if that is a proven cure.
func (r *rescue) note(completed bool, on Rung) (next Rung, cured float64) {
	if r.losses <<= 1; !completed {
		r.losses |= 1
	}
	lost := bits.OnesCount8(r.losses)
	if r.wait = max(r.wait-1, 0); r.wait > 0 || !r.active && (lost < dead || on == TopRung) {
		return on, 0
	}
	r.losses, r.wait = 0, glance
	switch {
	case !r.active:
		r.active, r.base, r.cure = true, on, 0
		return on + 1, 0
	case r.cure > 0 && lost >= dead-1:
		r.active = false
		return r.cure, float64(lost) / glance
	case r.cure > 0:
		r.active = false
		return r.base, 0
	case lost <= sound:
		r.cure = on
		return r.base, 0
	case on < TopRung:
		return on + 1, 0
	}
	r.active, r.wait = false, 4*window
	return r.base, 0
}
