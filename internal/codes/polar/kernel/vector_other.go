//go:build !amd64

package kernel

const hasVector = false

// These are never called.

func quantizeAVX2(*int16, *float32, int)                    {}
func fAVX2(_, _ *int16, _, _ int)                           {}
func gAVX2(_, _ *int16, _ *uint16, _ *uint8, _, _ int)      {}
func combineAVX2(_, _, _ *uint16, _ *uint8, _, _ int)       {}
func hardenAVX2(_ *uint16, _, _ *int16, _, _ int)           {}
func enterAVX2(_, _ *int16, _ int)                          {}
func advanceAVX2(_ *int16, _, _, _ int, _, _, _ uint64) int { return 0 }
func cutAVX2(*int16, int)                                   {}
func normalizeAVX2(*int16, int) bool                        { return false }
