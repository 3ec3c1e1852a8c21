package grid

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// DateOrder says how to read a date such as 01/02/2024.
type DateOrder uint8

// The orders. With DetectOrder the dates themselves decide; failing that the day comes first, with
// a warning, and a later date that speaks against this is an error.
const (
	DetectOrder DateOrder = iota
	DayFirst
	MonthFirst
)

const secondsPerDay = 86400

var (
	stampPattern = regexp.MustCompile(`(?i)^(?:(.*?)[T_ ,]+)??(\d{1,2}):(\d\d)(?::(\d\d))?(?:[.,](\d+))?[ \x{202f}]*([AP]M)? *(?:Z|UTC|GMT)? *(?:([-+]\d\d):?(\d\d)?)?$`)
	numericDate  = regexp.MustCompile(`^(\d{1,2})([-/.])(\d{1,2})[-/.](\d{4}|\d\d)$`)
	dateLayouts  = []string{"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2 Jan 2006", "2-Jan-2006", "2-Jan-06",
		"2 January 2006", "Jan 2, 2006", "Jan 2 2006", "January 2, 2006"}
)

// A stamp is a timestamp whose date is still text.
type stamp struct {
	date     string
	seconds  int // after midnight, in UTC
	fraction float64
}

func readStamp(text string) (s stamp, ok bool) {
	if strings.IndexByte(text, ':') < 0 {
		return s, false
	}
	m := stampPattern.FindStringSubmatch(text)
	if m == nil {
		return s, false
	}
	hour, minute, second := atoi(m[2]), atoi(m[3]), atoi(m[4])
	if m[4] == "" && m[5] != "" { // 12:34.5, as spreadsheets show it: minutes and seconds
		hour, minute, second = 0, hour, minute
	}
	if m[6] != "" {
		if hour %= 12; strings.EqualFold(m[6], "PM") {
			hour += 12
		}
	}
	zone := atoi(m[7])*3600 + atoi(m[8])*60
	if strings.HasPrefix(m[7], "-") {
		zone -= 2 * atoi(m[8]) * 60
	}
	s = stamp{date: m[1], seconds: hour*3600 + minute*60 + second - zone}
	s.fraction, _ = strconv.ParseFloat("0."+m[5], 64) // digits only
	_, named := namedDate(s.date)
	return s, hour < 24 && minute < 60 && second <= 60 && (s.date == "" || named || numericDate.MatchString(s.date))
}

func atoi(digits string) int {
	n, _ := strconv.Atoi(digits) // matched as digits, or empty for 0
	return n
}

// namedDate reads the forms in which the month cannot be mistaken.
func namedDate(date string) (time.Time, bool) {
	for _, layout := range dateLayouts {
		if t, err := time.Parse(layout, date); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

// A clock turns the timestamps of one table into seconds.
type clock struct {
	order    DateOrder
	warn     func(string)
	date     string // of the last stamp
	midnight int64  // of that date
	previous int    // seconds of the last stamp without a date
	assumed  bool   // the day is taken to come first
}

// learn takes the order from the first date that shows it.
func (c *clock) learn(rows []row) {
	for _, w := range rows {
		for _, cell := range w.cells {
			if s, ok := readStamp(string(trim(cell))); ok && c.order == DetectOrder {
				c.order = ownOrder(numericDate.FindStringSubmatch(s.date))
			}
		}
	}
}

func ownOrder(date []string) DateOrder {
	switch {
	case date == nil:
		return DetectOrder
	case atoi(date[3]) > 12:
		return MonthFirst
	case atoi(date[1]) > 12 || date[2] == ".":
		return DayFirst
	}
	return DetectOrder
}

func (c *clock) parse(text string, line int) (float64, error) {
	s, ok := readStamp(text)
	if !ok {
		return math.NaN(), fmt.Errorf("%.40q is not a time: write seconds, or 2024-01-31T12:00:00.5", text)
	}
	if s.date == "" {
		if s.seconds < c.previous-secondsPerDay/2 {
			c.midnight += secondsPerDay
		}
		c.previous = s.seconds
	} else if s.date != c.date {
		day, err := c.day(s.date, line)
		if err != nil {
			return math.NaN(), err
		}
		c.date, c.midnight = s.date, day.Unix()
	}
	return float64(c.midnight+int64(s.seconds)) + s.fraction, nil
}

func (c *clock) day(date string, line int) (time.Time, error) {
	if t, ok := namedDate(date); ok {
		return t, nil
	}
	m := numericDate.FindStringSubmatch(date)
	day, month, year := atoi(m[1]), atoi(m[3]), atoi(m[4])
	if len(m[4]) == 2 {
		year += 2000
	}
	if c.order == MonthFirst {
		day, month = month, day
	}
	t := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if t.Day() != day || int(t.Month()) != month {
		return t, fmt.Errorf("the date %s is %w: it does not fit the order of day and month in use", date, ErrAmbiguous)
	}
	if c.order != DetectOrder {
		return t, nil
	}
	// Within one day the order shifts all times alike. Across days it must give a steady calendar.
	if c.date != "" && ownOrder(m) != DayFirst && t.Unix() != c.midnight+secondsPerDay {
		return t, fmt.Errorf("the step from %s to %s is %w: the day or the month may come first", c.date, date, ErrAmbiguous)
	}
	if day != month && !c.assumed {
		c.assumed = true
		c.warn(fmt.Sprintf("line %d: the date %s is ambiguous and is read with the day first", line, date))
	}
	return t, nil
}

// Time reads one number, or one timestamp as seconds since 1970.
func Time(text string) (float64, error) {
	if !strings.Contains(text, ":") {
		return Number(text)
	}
	return (&clock{warn: func(string) {}}).parse(text, 0)
}
