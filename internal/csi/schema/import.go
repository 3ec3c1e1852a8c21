package schema

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/fadekey/fadekey/csi"
)

// Counts say what became of the records that did not pass as they were.
type Counts struct {
	Skipped    int64 `json:"skipped"`      // damaged, or not fitting the layout
	Filtered   int64 `json:"filtered"`     // from another sender
	Incomplete int64 `json:"incomplete"`   // with empty cells or NaN
	Repeated   int64 `json:"repeated"`     // with the number of an earlier probe, or its time and values
	OutOfOrder int64 `json:"out_of_order"` // earlier than the record before them
	Wraps      int64 `json:"wraps"`        // times that the probe number overflowed
	Restarts   int64 `json:"restarts"`     // times that it began again
}

// An Import is the reading of one file. The reader of its format fills in what it finds.
type Import struct {
	Options
	Format string
	Meta   Meta
	Sides  []string // those that the file holds, if it names any
	Taken  Taken
	Counts Counts

	firstFault error
	warned     []string
	heeded     []Flag
	negative   bool // an amplitude was
	closers    []io.Closer
}

// maxWarnings is how many damaged records are named one by one.
const maxWarnings = 5

// Skip counts a damaged record, and warns of the first few.
func (im *Import) Skip(cause error) {
	if im.Counts.Skipped++; im.Counts.Skipped == 1 {
		im.firstFault = cause
	}
	if im.Counts.Skipped <= maxWarnings {
		im.Warnf("%v; record skipped", cause)
	}
}

// NothingRead returns the reason why no probe came, or else an error with the text otherwise.
func (im *Import) NothingRead(otherwise string) error {
	switch {
	case im.Counts.Filtered > 0 && (im.Addresses != nil || im.From != csi.Unknown):
		return fmt.Errorf("none of its %d records is from the sender that was asked for", im.Counts.Filtered)
	case im.Counts.Incomplete > 0:
		return errors.New("every value is empty, NaN or infinite")
	case im.firstFault != nil:
		return fmt.Errorf("no record can be read: %w", im.firstFault)
	}
	return errors.New(otherwise)
}

// Summarize ends the warnings with the total, if some records were not named.
func (im *Import) Summarize() {
	if im.Counts.Skipped > maxWarnings {
		im.Warnf("%d records skipped in all", im.Counts.Skipped)
	}
}

// Warnf gives a warning, unless the same one has been given.
func (im *Import) Warnf(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); im.Warn != nil && !slices.Contains(im.warned, text) {
		im.warned = append(im.warned, text)
		im.Warn(text)
	}
}

// Wants reports whether the address passes the filter.
func (im *Import) Wants(a csi.Address) bool {
	return im.Addresses == nil || slices.Contains(im.Addresses, a)
}

// Hold keeps c open until Close.
func (im *Import) Hold(c io.Closer) { im.closers = append(im.closers, c) }

// Close releases the files of the import.
func (im *Import) Close() error {
	var err error
	for _, c := range im.closers {
		err = errors.Join(err, c.Close())
	}
	im.closers = nil
	return err
}

// ChooseSide notes the sides of the file and returns the one to read.
func (im *Import) ChooseSide(sides []string) (string, error) {
	switch im.Sides = sides; {
	case len(sides) == 0:
		return "", nil
	case im.Side == "":
		return sides[0], nil
	case !slices.Contains(sides, im.Side):
		return "", fmt.Errorf("holds nothing that %s measured", im.Side)
	}
	return im.Side, nil
}
