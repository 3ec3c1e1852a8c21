//go:build long

package polar

const effort = 8
