// Package walkstudy fits a room's path loss, simulates walks in it, and measures how often the
// mobility test errs.
package walkstudy

import (
	"maps"
	"math"
	"slices"

	"github.com/fadekey/fadekey/internal/live/walk"
	"github.com/fadekey/fadekey/internal/protocol/proximity"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// A Station holds the readings taken at one known distance, in order.
type Station struct {
	Distance float64
	Readings []float64
}

// A Survey is a room's calibration, by rising distance.
type Survey []Station

// ReadSurvey reads a table with columns distance and rssi, and adds offset to each reading.
func ReadSurvey(path string, offset float64, opt grid.Options) (Survey, error) {
	readings, err := walk.ReadByDistance(path, offset, opt)
	var survey Survey
	for _, d := range slices.Sorted(maps.Keys(readings)) {
		survey = append(survey, Station{d, readings[d]})
	}
	return survey, err
}

// decisions filters each whole batch of the station's readings.
func (s Station) decisions(filter proximity.Filter) []float64 {
	var levels []float64
	for rest := s.Readings; ; rest = rest[filter.Readings:] {
		level, err := filter.Decide(rest)
		if err != nil {
			return levels
		}
		levels = append(levels, level)
	}
}

// A Fit is the path loss that a survey shows.
type Fit struct {
	proximity.Model     // of all the readings, unfiltered
	Readings        int `json:"readings"`
	Distances       int `json:"distances"`
	// SigmaFiltered is the spread of the filter's decisions about the model, which is what the
	// checks meet. It is nil if there are too few readings at each distance.
	SigmaFiltered *float64 `json:"sigma_filtered"`
	// RightRegion is the share of decisions whose estimated distance is in the true one's region.
	RightRegion *float64 `json:"right_region"`
}

// Filtered returns the model for filtered levels.
func (f Fit) Filtered() proximity.Model {
	m := f.Model
	if f.SigmaFiltered != nil {
		m.Sigma = *f.SigmaFiltered
	}
	return m
}

// Fit fits the model to every reading by least squares.
func (s Survey) Fit(filter proximity.Filter) (Fit, error) {
	var distances, levels []float64
	for _, station := range s {
		for _, reading := range station.Readings {
			distances, levels = append(distances, station.Distance), append(levels, reading)
		}
	}
	model, err := proximity.Fit(distances, levels)
	if err != nil {
		return Fit{}, err
	}
	fit := Fit{Model: model, Readings: len(levels), Distances: len(s)}

	var squares, count, right float64
	s.eachDecision(filter, func(distance, level float64) {
		off := level - model.Level(distance)
		squares += off * off
		count++
	})
	if count < 3 {
		return fit, nil
	}
	fit.SigmaFiltered = new(math.Sqrt(squares / (count - 2)))
	s.eachDecision(filter, func(distance, level float64) {
		if proximity.RegionOf(fit.Filtered().Distance(level)) == proximity.RegionOf(distance) {
			right++
		}
	})
	fit.RightRegion = new(right / count)
	return fit, nil
}

func (s Survey) eachDecision(filter proximity.Filter, visit func(distance, level float64)) {
	for _, station := range s {
		for _, level := range station.decisions(filter) {
			visit(station.Distance, level)
		}
	}
}
