package puf

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"

	"gonum.org/v1/gonum/stat/distuv"
)

// simulated models SRAM: a cell reads 1 when its fixed Gaussian mismatch plus fresh Gaussian noise
// is positive. So most cells never change and a few change often.
type simulated struct {
	seed, taken uint64
	mismatch    []float64
	jitter      float64 // standard deviation of the noise
}

func openSimulated(text string, taken uint64) (PUF, error) {
	noise, ones, cells := 0.05, 0.5, 65536.0
	target, err := parseURI(text, map[string]option{
		"noise": {&noise, 0, 0.5}, "ones": {&ones, 0.01, 0.99}, "cells": {&cells, 8, 1 << 23},
	})
	if err != nil {
		return nil, err
	}
	seed, err := strconv.ParseUint(target, 10, 64)
	if err != nil {
		return nil, fmt.Errorf("the seed must be a whole number, as in sim:7, not %q", target)
	}
	if most := 2 * ones * (1 - ones); noise > most {
		return nil, fmt.Errorf("cells that are %g ones differ in at most %.3g of readings, not %g", ones, most, noise)
	}
	mean := distuv.UnitNormal.Quantile(ones)
	angle := noiseAngle(mean, noise)
	s := &simulated{seed: seed, taken: taken, mismatch: make([]float64, int(cells)/8*8), jitter: math.Sin(angle)}
	random, spread := s.stream(0), math.Cos(angle)
	for i := range s.mismatch {
		s.mismatch[i] = mean + spread*random.NormFloat64()
	}
	return s, nil
}

// noiseAngle splits unit variance into mismatch (cos²) and noise (sin²) so that two readings differ
// with the given chance. Two unit normals about mean, of correlation cos θ, differ in sign with
// chance (1/π) ∫ exp(−mean²/(1 + cos t)) dt over t from 0 to θ.
func noiseAngle(mean, noise float64) float64 {
	const step = 1e-4
	theta := 0.0
	for chance := 0.0; chance < noise && theta < math.Pi/2; theta += step {
		chance += step / math.Pi * math.Exp(-mean*mean/(1+math.Cos(theta+step/2)))
	}
	return math.Acos(math.Sqrt(max(math.Cos(theta), 0)))
}

func (s *simulated) stream(number uint64) *rand.Rand {
	var key [32]byte
	copy(key[:], fmt.Sprintf("%016x%016x", s.seed, number))
	return rand.New(rand.NewChaCha8(key))
}

func (s *simulated) Read(context.Context) ([]byte, error) {
	s.taken++
	random, reading := s.stream(s.taken), make([]byte, len(s.mismatch)/8)
	for i, m := range s.mismatch {
		if m+s.jitter*random.NormFloat64() > 0 {
			reading[i/8] |= 0x80 >> (i % 8)
		}
	}
	return reading, nil
}
