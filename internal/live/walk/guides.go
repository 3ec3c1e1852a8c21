package walk

import (
	"context"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/protocol/proximity"
	"github.com/fadekey/fadekey/internal/textfile/grid"
)

// Draw returns a route that nobody can predict.
func Draw(cfg config.Proximity) []proximity.Point {
	var seed [32]byte
	_, _ = cryptorand.Read(seed[:]) // never fails
	return cfg.Room().Route(cfg.Positions, rand.New(rand.NewChaCha8(seed)))
}

// Follow leads along a route without waiting, for an Alice that is moved by other means.
func Follow(route []proximity.Point) Guide {
	return func(ctx context.Context) (proximity.Point, error) {
		if len(route) == 0 {
			return proximity.Point{}, io.EOF
		}
		at := route[0]
		route = route[1:]
		return at, ctx.Err()
	}
}

// Prompt asks a person to carry Alice along a route. An empty line confirms the position, two
// numbers replace it, and "done" ends the route early. It reads nothing beyond its own lines.
func Prompt(route []proximity.Point, in io.Reader, out io.Writer) Guide {
	visited := 0
	return func(ctx context.Context) (proximity.Point, error) {
		for visited < len(route) {
			at := route[visited]
			_, _ = fmt.Fprintf(out, "position %d of %d: go to x = %g m, y = %g m and press Enter (or type 'X Y', or 'done'): ",
				visited+1, len(route), at.X, at.Y)
			line, err := readLine(ctx, in)
			if err != nil {
				_, _ = fmt.Fprintln(out)
				return at, err
			}
			if strings.EqualFold(line, "done") {
				break
			}
			if line != "" {
				if at, err = ParsePoint(line); err != nil {
					_, _ = fmt.Fprintln(out, err)
					continue
				}
			}
			visited++
			return at, nil
		}
		return proximity.Point{}, io.EOF
	}
}

// readLine reads byte by byte, because what follows on in may be the user's data.
func readLine(ctx context.Context, in io.Reader) (string, error) {
	const longest = 1000
	var line []byte
	done := make(chan error, 1)
	go func() {
		var b [1]byte
		for len(line) < longest {
			_, err := io.ReadFull(in, b[:])
			switch {
			case err == nil && b[0] != '\n':
				line = append(line, b[0])
				continue
			case errors.Is(err, io.EOF) && len(line) == 0:
				done <- errors.New("the input ended before the route did")
			case errors.Is(err, io.EOF):
				done <- nil
			default:
				done <- err
			}
			return
		}
		done <- errors.New("the answer is too long to be a position")
	}()
	select {
	case err := <-done:
		return strings.TrimSpace(string(line)), err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

// ParsePoint reads "X Y" or "X,Y", in metres.
func ParsePoint(text string) (proximity.Point, error) {
	fields := strings.Fields(strings.NewReplacer(", ", " ", ";", " ").Replace(text))
	if len(fields) == 1 {
		fields = strings.Split(fields[0], ",")
	}
	if len(fields) == 2 {
		x, errX := grid.Number(fields[0])
		y, errY := grid.Number(fields[1])
		if errX == nil && errY == nil && onMap(x) && onMap(y) {
			return proximity.Point{X: x, Y: y}, nil
		}
	}
	return proximity.Point{}, fmt.Errorf("%q is not a position such as 2.5,4", text)
}
