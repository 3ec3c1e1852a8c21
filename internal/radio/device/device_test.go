package device

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fadekey/fadekey/radio"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// A fake delivers 1000 samples each millisecond, the first of them clipped, and loses every tenth block.
type fake struct {
	blocks int64
	atEnd  func() error // called in place of block 20, if set
	events *[]string
}

func (*fake) Stream() radio.Stream {
	return radio.Stream{RateHz: 1e6, CarrierHz: 1e8, Format: radio.CS8}
}

func (f *fake) Read(_ context.Context, buf []complex64) (radio.Block, error) {
	block := radio.Block{Len: 1000, CarrierHz: 1e8}
	if f.blocks == 20 && f.atEnd != nil {
		return radio.Block{}, f.atEnd()
	} else if f.blocks%10 == 5 {
		f.blocks, block.Lost = f.blocks+1, 1000
	}
	time.Sleep(time.Duration(1000+block.Lost) * time.Microsecond)
	clear(buf)
	buf[0], block.Index = -1, 1000*f.blocks
	f.blocks++
	return block, nil
}

func (f *fake) note(event string) error {
	*f.events = append(*f.events, event)
	return nil
}

func (f *fake) Send(context.Context, []complex64) error {
	time.Sleep(40 * time.Millisecond)
	return f.note("send")
}

func (f *fake) Tune(context.Context, float64) error { return f.note("tune") }
func (f *fake) Close() error                        { return f.note("close") }

func TestRecordEndsInEveryWayWithValidFiles(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	unplugged := errors.New("unplugged")
	for _, c := range []struct {
		o             RecordOptions
		atEnd         func() error
		samples, lost int64
		err           error
	}{
		{RecordOptions{Samples: 5000}, nil, 5000, 0, nil},
		{RecordOptions{Samples: 5001}, nil, 5001, 1000, nil},
		{RecordOptions{Duration: 16500 * time.Microsecond}, nil, 14500, 2000, nil},
		{RecordOptions{}, func() error { return io.EOF }, 18000, 2000, nil},
		{RecordOptions{}, func() error { return unplugged }, 18000, 2000, unplugged},
		{RecordOptions{}, func() error { interrupt(); return ctx.Err() }, 18000, 2000, nil},
	} {
		c.o.Path = filepath.Join(t.TempDir(), "x.sigmf-meta")
		got, err := Record(ctx, &fake{atEnd: c.atEnd}, c.o)
		if !errors.Is(err, c.err) || got.Samples != c.samples || got.Lost != c.lost || got.Stopped != (ctx.Err() != nil) {
			t.Fatalf("%+v: %+v, %v", c.o, got, err)
		}
		file, err := iqfile.Open(c.o.Path, iqfile.Options{})
		if err != nil {
			t.Fatal(err)
		}
		info := file.Info()
		if err := errors.Join(file.Verify(t.Context()), file.Close()); err != nil || info.Samples != c.samples || info.Lost() != c.lost || info.Format != radio.CS8 {
			t.Errorf("%+v: %+v, %v", c.o, info, err)
		}
	}
}

func fakes(events *[]string) Opener {
	return Opener{Extra: map[string]Driver{
		"fake": func(context.Context, string, radio.Settings) (radio.Receiver, error) {
			return &fake{events: events}, nil
		},
		"ear": func(context.Context, string, radio.Settings) (radio.Receiver, error) {
			return struct{ radio.Receiver }{&fake{events: events}}, nil
		},
	}}
}

func TestCheck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, transmit := range []bool{false, true} {
			var events []string
			r, err := fakes(&events).Open(t.Context(), "fake:", "", radio.Settings{Transmit: transmit})
			if err != nil {
				t.Fatal(err)
			}
			h, err := Check(t.Context(), r, time.Second)
			if err != nil || h.RateReachedHz < 0.89e6 || h.RateReachedHz > 0.91e6 || h.Overflows != 100 || h.ClippedShare != 1e-3 ||
				h.LevelDBFS != -30 || h.DCDBFS != -60 || len(h.Problems) != 3 {
				t.Errorf("%+v, %v", h, err)
			}
			if slices.Contains(events, "send") != transmit || (transmit && *h.TurnaroundMs != 41) {
				t.Errorf("transmit %v: %v", transmit, events)
			}
		}
	})
}

func TestSeparateDevices(t *testing.T) {
	var events []string
	s := radio.Settings{Transmit: true, Warn: func(text string) { events = append(events, text[:9]) }}
	r, err := fakes(&events).Open(t.Context(), "fake:1", "fake:2", s)
	if err != nil {
		t.Fatal(err)
	}
	err = errors.Join(r.Tune(t.Context(), 1), r.Send(t.Context(), nil), r.Close())
	if got := strings.Join(events, " "); err != nil || got != "receiving tune tune send close close" {
		t.Errorf("%s, %v", got, err)
	}
	events = nil
	if _, err := fakes(&events).Open(t.Context(), "fake:", "ear:", s); !errors.Is(err, radio.ErrReceiveOnly) || len(events) != 1 {
		t.Errorf("a receiver as the transmitter: %v after %v", err, events)
	}
}

func TestAddresses(t *testing.T) {
	for given, want := range map[string]string{"": "127.0.0.1:1234", ":7": "127.0.0.1:7", "pi/": "pi:1234", "[::1]": "[::1]:1234", "[::1]:7": "[::1]:7"} {
		if got := withPort(given, "1234"); got != want {
			t.Errorf("%q gives %q", given, got)
		}
	}
}
