package node

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/dsp"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/csi/dataset"
	"github.com/fadekey/fadekey/internal/outfile"
	"github.com/fadekey/fadekey/radio/iqfile"
)

// files are what a node leaves behind. Their names begin with its role, so that three nodes can
// share a folder. Only their owner may read them: probes, or samples, and a transcript give the key.
type files struct {
	origin  int64 // the number of a run's first probe
	role    Role
	options Options
	probes  *dataset.Writer
	iq      *iqfile.Writer

	naming sync.Mutex
	began  time.Time
}

// clockGrain is how far a file's time may lag the clock.
const clockGrain = 20 * time.Millisecond

func (f *files) path(dir, suffix string) string { return filepath.Join(dir, string(f.role)+suffix) }

// check finds now what would stop a file from being written later, when a key would be lost by it.
func (f *files) check() error {
	o := f.options
	f.began = time.Now().Add(-clockGrain)
	for _, dir := range []string{o.OutDir, o.KeyDir} {
		if dir == "" {
			continue
		}
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return err
		}
		trial, err := os.CreateTemp(dir, ".fadekey")
		if err != nil {
			return fmt.Errorf("cannot write in the folder %s: %w", dir, err)
		}
		_, _ = trial.Close(), os.Remove(trial.Name())
	}
	if o.OutDir != "" {
		if err := dataset.Check(f.path(o.OutDir, ""), o.Force); err != nil {
			return err
		}
	}
	return cmp.Or(f.checkEarlier(o.OutDir, ".toml"), f.checkEarlier(o.OutDir, ".transcript"), f.checkEarlier(o.KeyDir, ".key"))
}

func (f *files) checkEarlier(dir, extension string) error {
	if dir == "" {
		return nil
	}
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		name, ours := strings.CutSuffix(e.Name(), extension)
		if ours && (name == string(f.role) || strings.HasPrefix(name, string(f.role)+"-")) {
			err = cmp.Or(err, outfile.Check(filepath.Join(dir, e.Name()), f.options.Force))
		}
	}
	return err
}

func (f *files) create(cfg config.Config, about description, s source) (err error) {
	o := f.options
	if o.OutDir == "" {
		return nil
	}
	meta := o.Meta
	meta.Receiver, meta.Radio, meta.Simulated = string(f.role), about.Device, about.Simulated
	if p, ok := s.(*pilots); ok {
		meta.RSSIUnit = "dBFS"
		if o.RecordIQ {
			if f.iq, err = iqfile.Create(f.path(o.OutDir, ".sigmf-meta"), f.iqHeader(cfg, about, p), o.Force); err != nil {
				return err
			}
			p.listener.Recording = f.iq
		}
	} else if o.RecordIQ {
		return fmt.Errorf("%s has no IQ samples to record", about.Kind)
	}
	settings, err := cfg.Marshal()
	if err == nil {
		err = outfile.WriteBytes(f.path(o.OutDir, ".toml"), 0o600, o.Force, settings)
	}
	if err == nil {
		f.probes, err = dataset.Create(f.path(o.OutDir, ""), about.Layout, meta, o.Force)
	}
	return cmp.Or(err, f.restrict())
}

// restrict closes to others what the writers of datasets and recordings have made.
func (f *files) restrict() error {
	var made []string
	if dir := f.options.OutDir; f.iq != nil {
		made = append(made, f.path(dir, ".sigmf-data"), f.path(dir, ".sigmf-meta"))
	}
	if f.probes != nil {
		made = append(made, f.path(f.options.OutDir, ""))
	}
	return outfile.Restrict(made...)
}

func (f *files) iqHeader(cfg config.Config, about description, p *pilots) iqfile.Header {
	stream := p.radio.Stream()
	return iqfile.Header{
		Format: stream.Format, RateHz: stream.RateHz, CarrierHz: stream.CarrierHz, Time: time.Now(), Hardware: about.Device,
		Node: iqfile.Node{
			Role: string(f.role), Pilot: dsp.Pilot.String(), PilotBandwidthHz: p.band.BandwidthHz, ShiftHz: p.band.ShiftHz,
			PeriodSeconds: cfg.Probing.Period.Seconds(), Simulated: about.Simulated,
		},
	}
}

func (f *files) addProbe(p *csi.Probe) error {
	if f.probes == nil {
		return nil
	}
	return local(f.probes.Write(p))
}

// addKey saves a key, unless it is empty. Later keys are named by their first
// probe, which both sides know: a count of keys could differ after a broken connection.
func (f *files) addKey(firstSeq int64, key []byte) error {
	return f.addNumbered(f.options.KeyDir, firstSeq, ".key", key)
}

func (f *files) addTranscript(firstSeq int64, transcript []byte) error {
	return f.addNumbered(f.options.OutDir, firstSeq, ".transcript", transcript)
}

func (f *files) addNumbered(dir string, firstSeq int64, extension string, data []byte) error {
	if dir == "" || len(data) == 0 {
		return nil
	}
	number := ""
	if firstSeq > f.origin && !f.options.OneKey {
		number = fmt.Sprintf("-%09d", firstSeq)
	}
	f.naming.Lock()
	defer f.naming.Unlock()
	// The peer has a say in the numbers, so a name that is taken must not be an error.
	path := f.path(dir, number+extension)
	for again := 2; f.taken(path); again++ {
		path = f.path(dir, fmt.Sprintf("%s-again%d%s", number, again, extension))
	}
	return local(outfile.WriteBytes(path, 0o600, f.options.Force, data))
}

// taken reports whether path holds a file that must stay. Force replaces only those of earlier runs.
func (f *files) taken(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular() && (!f.options.Force || info.ModTime().After(f.began))
}

func (f *files) close() error {
	var probesErr, iqErr error
	if f.probes != nil {
		probesErr = f.probes.Close()
	}
	if f.iq != nil {
		iqErr = f.iq.Close()
	}
	return cmp.Or(probesErr, iqErr, f.restrict())
}
