package convert

import (
	"context"
	"errors"
	"io"
	"math"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/capture/tracefile"
	"github.com/fadekey/fadekey/internal/csi/schema"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// A Recording describes IQ. What the file does not state is null.
type Recording struct {
	Format      string   `json:"format"`
	Datatype    string   `json:"datatype"`
	Samples     int64    `json:"samples"`
	Rate        *float64 `json:"rate"`
	Seconds     *float64 `json:"seconds"`
	Frequency   *float64 `json:"frequency"`
	Channels    int      `json:"channels"`
	Captures    int      `json:"captures"`
	Lost        int64    `json:"lost"`
	Role        string   `json:"role,omitempty"`
	Simulated   bool     `json:"simulated,omitempty"`
	Hardware    string   `json:"hardware,omitempty"`
	Description string   `json:"description,omitempty"`
}

// DescribeIQ returns nil and no error if path holds something else.
func DescribeIQ(ctx context.Context, path string, opt tracefile.Options, verify bool) (*Recording, error) {
	r, err := tracefile.OpenIQ(path, opt)
	if r == nil {
		return nil, err
	}
	defer func() { _ = r.Close() }()
	info := r.Info()
	opt.WarnOfUnheeded(path, info.Container)
	if info.Samples < 0 {
		info.Samples, err = countSamples(ctx, r)
	} else if verify {
		err = r.Verify(ctx)
	}
	if err != nil {
		return nil, err
	}
	d := &Recording{Format: info.Container, Datatype: string(info.Format), Samples: info.Samples, Channels: info.Channels,
		Captures: len(info.Captures), Lost: info.Lost(), Role: info.Node.Role, Simulated: info.Node.Simulated,
		Hardware: info.Hardware, Description: info.Description}
	if info.RateHz > 0 {
		d.Rate, d.Seconds = &info.RateHz, new(float64(info.Samples+d.Lost)/info.RateHz)
	} else if opt.Warn != nil {
		opt.Warn(path + ": " + iqfile.ErrNoRate.Error())
	}
	if hz := info.Captures[0].CarrierHz; hz != 0 {
		d.Frequency = &hz
	}
	return d, nil
}

func countSamples(ctx context.Context, r *iqfile.Reader) (n int64, err error) {
	for buf := make([]complex64, 1<<16); ; {
		block, err := r.Read(ctx, buf)
		if errors.Is(err, io.EOF) {
			return n, nil
		} else if err != nil {
			return 0, err
		}
		n += int64(block.Len)
	}
}

// A Summary describes a trace. That of a joined file is Alice's, and lists all sides.
type Summary struct {
	Result
	Side        string           `json:"side,omitempty"`
	Fields      []string         `json:"fields"`
	Seconds     *float64         `json:"seconds"`
	RSSIs       int              `json:"rssi_columns"`
	MeanRSSI    *float64         `json:"mean_rssi"`
	Paths       int              `json:"paths"`
	Subcarriers int              `json:"subcarriers"`
	Usable      int              `json:"usable_subcarriers"`
	Senders     map[string]int64 `json:"senders,omitempty"` // probes by address or role
	schema.Meta
	Sides []Summary `json:"sides,omitempty"`
}

// Summarize reads all of a file of probes.
func Summarize(ctx context.Context, path string, opt tracefile.Options) (Summary, error) {
	sources, err := openAll(ctx, path, opt)
	if err != nil {
		return Summary{}, err
	}
	defer tracefile.CloseAll(sources)
	sides := make([]Summary, len(sources))
	for i, s := range sources {
		if sides[i], err = summarize(s); err != nil {
			return Summary{}, err
		}
	}
	whole := sides[0]
	if len(sides) > 1 {
		whole.Sides = sides
	}
	return whole, nil
}

func summarize(s *tracefile.Source) (Summary, error) {
	l, c := s.Layout(), &counter{Reader: s, source: s}
	d := Summary{Side: s.Side, Meta: s.Meta, Fields: schema.NewHeader(l, s.Meta).Fields, Senders: map[string]int64{},
		RSSIs: l.RSSIs, Paths: l.Paths, Subcarriers: len(l.Subcarriers), Usable: len(l.Subcarriers)}
	for _, unusable := range l.Unusable {
		if unusable {
			d.Usable--
		}
	}
	addresses := map[csi.Address]int64{}
	first, last, mean, levels := math.Inf(1), math.Inf(-1), 0.0, 0.0
	var p csi.Probe
	for {
		if err := c.Read(&p); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return d, err
		}
		if l.Fields.Has(csi.HasTime) && plausible(p.Time) {
			first, last = min(first, p.Time), max(last, p.Time)
		}
		for _, v := range p.RSSI {
			if plausible(v) {
				levels++
				mean += (v - mean) / levels
			}
		}
		if l.Fields.Has(csi.HasAddress) {
			addresses[p.Address]++
		} else if p.From != csi.Unknown {
			d.Senders[p.From.String()]++
		}
	}
	for a, n := range addresses {
		d.Senders[a.String()] = n
	}
	if d.Result = resultOf(s, c.probes); first <= last {
		d.Seconds = new(last - first)
	}
	if levels > 0 {
		d.MeanRSSI = &mean
	}
	return d, nil
}

// plausible keeps NaN and overflow out of the summary, since JSON has no form for them.
func plausible(v float64) bool { return math.Abs(v) < 1e300 }
