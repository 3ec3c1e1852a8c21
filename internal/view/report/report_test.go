package report

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/fadekey/fadekey/csi"
	"github.com/fadekey/fadekey/internal/bitstring"
	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/experiments/replay"
)

// fading returns n probes of each party. Alice and Bob share one first-order process for each
// subcarrier, or for the RSSI if there are none, and Eve has her own.
func fading(n, subcarriers int) *Experiment {
	e, noise := &Experiment{Config: config.Default()}, rand.New(rand.NewPCG(1, 0))
	for who := range e.Parties {
		channel, level := rand.New(rand.NewPCG(2, uint64(who/Eve))), make([]float64, 1+subcarriers)
		t := &csi.Trace{Layout: csi.Layout{Fields: csi.HasSeq, RSSIs: 1, Paths: min(subcarriers, 1)}}
		for k := range subcarriers {
			t.Subcarriers = append(t.Subcarriers, k)
		}
		for seq := range n {
			for k := range level {
				level[k] = 0.6*level[k] + 3*channel.NormFloat64()
			}
			p := csi.Probe{Seq: int64(seq), RSSI: []float64{level[0] - 60 + 0.1*noise.NormFloat64()}}
			for _, dB := range level[1:] {
				p.CSI = append(p.CSI, complex(math.Pow(10, dB/20), 0))
			}
			t.Probes = append(t.Probes, p)
		}
		e.Parties[who].Trace = t
	}
	return e
}

func (e *Experiment) agree(t testing.TB) *Experiment {
	t.Helper()
	run, err := replay.Agree(t.Context(), e.Config.Key, e.Parties[Alice].Trace, e.Parties[Bob].Trace, e.Parties[Eve].Trace, replay.Options{})
	if err != nil {
		t.Fatal(err)
	}
	e.AddKey(&run.Result, run.AliceKey.Key, run.Details())
	return e
}

var imageID = regexp.MustCompile(`<img id="([a-z-]+)"`)

func (e *Experiment) render(t testing.TB) (html, figures string) {
	t.Helper()
	var page strings.Builder
	if err := e.writePage(&page, e.plots()); err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, match := range imageID.FindAllStringSubmatch(page.String(), -1) {
		if names = append(names, match[1]); !slices.Contains(panelNames, match[1]) {
			t.Errorf("Check does not know the figure %s", match[1])
		}
	}
	return page.String(), strings.Join(names, " ")
}

func TestAKeyIsAccountedForAndNotShown(t *testing.T) {
	e := fading(1500, 0).agree(t)
	html, figures := e.render(t)
	if want := "ledger rssi alice-bob alice-bob-decorrelated alice-eve-decorrelated autocorrelation level"; figures != want || len(e.Key) < 16 {
		t.Fatalf("figures %q, key of %d bytes", figures, len(e.Key))
	}
	sum := 0
	for _, step := range waterfall(e.Result).Steps {
		if sum += step.Change; step.Name == "entropy" && sum != e.Result.EntropyBits {
			t.Errorf("the waterfall has %d bits of entropy and the ledger %d", sum, e.Result.EntropyBits)
		}
	}
	if sum != e.Result.SecretBits {
		t.Errorf("the waterfall ends at %d and the ledger at %d", sum, e.Result.SecretBits)
	}
	for _, secret := range []string{hex.EncodeToString(e.Key[:6]), base64.StdEncoding.EncodeToString(e.Key[:6]), string(e.Key[:6])} {
		if strings.Contains(html, secret) {
			t.Errorf("the page holds %q of the key", secret)
		}
	}
	white := e.Parties[Alice].Series.White[0]
	before, after := autocorrelation("", e.views()[0].level, 1, 1, 1), autocorrelation("", white, 1, 1, 1)
	if math.Abs(before.Y[1]-0.6) > 0.06 || math.Abs(after.Y[1]) > 0.06 {
		t.Errorf("correlation at lag 1: %.2f before and %.2f after", before.Y[1], after.Y[1])
	}
}

func TestBitsAreTestedBeforeHashing(t *testing.T) {
	e := &Experiment{Bits: bitstring.Of(bytes.Repeat([]byte{1, 1, 0}, 400)), Key: make([]byte, 64)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(e.Key)
	rows, err := e.tests()
	if err != nil || len(rows) != 15 {
		t.Fatal(rows, err)
	}
	if first := rows[0]; !strings.HasPrefix(first.Before.Text, "failed, p") || first.Key.Text != "passed" {
		t.Errorf("biased bits under a good key: %+v", first)
	}
}

func TestWhateverThereIsGetsAReport(t *testing.T) {
	each := func(change func(who, i int, p *csi.Probe)) func(*Experiment) {
		return func(e *Experiment) {
			for who, party := range e.Parties {
				party.Trace.Fields |= csi.HasCarrier
				for i := range party.Trace.Probes {
					change(who, i, &party.Trace.Probes[i])
				}
			}
		}
	}
	const all = "csi-alice csi-bob csi-eve alice-bob autocorrelation response level"
	for name, c := range map[string]struct {
		change        func(*Experiment)
		figures, says string
	}{
		"all three":  {func(*Experiment) {}, all, "no IQ samples"},
		"no Eve":     {func(e *Experiment) { e.Parties[Eve] = Party{} }, strings.Replace(all, "csi-eve ", "", 1), ""},
		"Eve alone":  {func(e *Experiment) { e.Parties[Alice], e.Parties[Bob] = Party{}, Party{} }, "csi-eve autocorrelation response level", "both sides"},
		"RSSI Eve":   {func(e *Experiment) { e.Parties[Eve] = fading(200, 0).Parties[Eve] }, strings.Replace(all, "csi-eve", "rssi", 1), ""},
		"no probes":  {func(e *Experiment) { e.Parties = [3]Party{{Trace: &csi.Trace{}}} }, "", "no probes"},
		"one probe":  {func(e *Experiment) { e.Parties = fading(1, 4).Parties; e.agree(t) }, "", "No key"},
		"hopping":    {each(func(_, i int, p *csi.Probe) { p.CarrierHz = float64(1 + i%4) }), all, "12 of 50 probes"},
		"late Eve":   {each(func(who, _ int, p *csi.Probe) { p.Seq += int64(who / Eve * 1000) }), strings.Replace(all, "csi-eve ", "", 1), "No probe of Eve"},
		"missing":    {each(func(_, i int, p *csi.Probe) { p.CSI[i%4], p.CSI[0] = cmplx.NaN(), 0 }), all, ""},
		"huge":       {each(func(_, i int, p *csi.Probe) { p.RSSI[0], p.CSI[i%4] = p.RSSI[0]*1e90, 1e200 }), all, ""},
		"never vary": {each(func(_, _ int, p *csi.Probe) { p.RSSI[0], p.CSI = -50, []complex128{1, 1, 1, 1} }), "csi-alice csi-bob csi-eve response level", "never change"},
	} {
		e := fading(200, 4)
		c.change(e)
		if html, figures := e.render(t); figures != c.figures || !strings.Contains(html, c.says) {
			t.Errorf("%s: figures %q, want %q and the words %q", name, figures, c.figures, c.says)
		}
	}
}

func TestHeatMapsAreAnExcerptInStep(t *testing.T) {
	for _, n := range []int{100, 2000} {
		e := fading(n, 52)
		bob := e.Parties[Bob].Trace
		bob.Probes = slices.Delete(bob.Probes, n/2, n/2+1)[5:]
		views := e.views()
		x := excerptOf(views[0])
		alice, _ := x.cells(views[Alice])
		peer, _ := x.cells(views[Bob])
		if len(alice) > excerptRows || len(alice[0]) != min(n/4, excerptColumns) {
			t.Errorf("%d probes give %d rows of %d", n, len(alice), len(alice[0]))
		}
		lost := slices.IndexFunc(peer[0], math.IsNaN)
		if lost != n/2-x.from {
			t.Fatalf("the lost probe is in column %d", lost)
		}
		if r := stat.Correlation(slices.Delete(alice[0], lost, lost+1), slices.Delete(peer[0], lost, lost+1), nil); r < 0.99 {
			t.Errorf("Alice's row and Bob's correlate by %.2f", r)
		}
	}
}

func TestSpectrumFindsABurstBelowTheCentre(t *testing.T) {
	const rateHz, toneHz, amplitude = 2e6, -250e3, 0.1
	samples := make([]complex64, 400_000)
	for i := 100_000; i < 150_000; i++ {
		samples[i] = complex64(cmplx.Rect(amplitude, 2*math.Pi*toneHz/rateHz*float64(i)))
	}
	samples[7] = complex64(cmplx.NaN())
	var s Spectrum
	for block := range slices.Chunk(samples, 5000) {
		s.Add(block, rateHz)
	}
	hz, dB := s.density()
	power := 0.0
	for _, v := range dB {
		power += math.Pow(10, v/10) * rateHz / segmentLen
	}
	if peak := hz[floats.MaxIdx(dB)]; peak != toneHz || !(math.Abs(power/(amplitude*amplitude)-1) < 0.01) {
		t.Errorf("peak at %v Hz, power %v", peak, power)
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const hostile = "</pre><script>alert(1)</script><x y=\"'&\xff"
	e := fading(50, 0)
	e.Title, e.Warnings, e.Command, e.Config.Radio.URI = hostile, []string{hostile}, []string{hostile}, hostile
	e.Parties[Bob].Source, e.Parties[Bob].Meta.Labels = hostile, map[string]string{hostile: hostile}
	html, _ := e.render(t)
	if strings.Contains(html, "<script") || strings.Contains(html, "<x ") || strings.Count(html, "&lt;script&gt;") != 8 || !utf8.ValidString(html) {
		t.Errorf("the text is escaped in %d of 8 places", strings.Count(html, "&lt;script&gt;"))
	}
}

func TestTheCommandSurvivesAShell(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip(err)
	}
	args := []string{"--set", "a.b=1", "", "it's", "$HOME `x` \"y\"", "a\nb", "*", "~", "plain\n"}
	out, err := exec.Command("sh", "-c", `fadekey() { printf '%s|' "$@"; }; `+shellLine(args)).Output()
	if want := strings.Join(args, "|") + "|"; err != nil || string(out) != want {
		t.Errorf("the shell reads %q, want %q: %v", out, want, err)
	}
}

func TestFindTakesEachSideFromItsFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{
		"a/alice/probes.npy", "a/alice.sigmf-meta", "a/alice.toml", "a/alice-000000900.transcript", "a/alice.transcript",
		"b/bob/probes.npy", "b/bob.toml", "b/bob.transcript", "c/bob.csv", "d/other.csv",
	} {
		if err := os.MkdirAll(filepath.Dir(name), 0o755); err != nil {
			t.Fatal(err)
		} else if err := os.WriteFile(name, nil, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	s, found, err := Find([]string{"b", "a"})
	got := filepath.ToSlash(strings.Join(slices.Concat(s.Traces[:], s.IQ[:1], []string{s.Settings}, s.Transcripts), " "))
	if want := "a/alice b/bob  a/alice.sigmf-meta a/alice.toml a/alice.transcript a/alice-000000900.transcript"; got != want || !found || err != nil {
		t.Errorf("found %q, want %q: %v", got, want, err)
	}
	for _, dirs := range [][]string{{"b", "c"}, {"a", "d"}, {"a", "missing"}} {
		if _, _, err := Find(dirs); err == nil {
			t.Errorf("%v pass for one run", dirs)
		}
	}
}

// BenchmarkMillionProbes times the report alone, after the key agreement.
func BenchmarkMillionProbes(b *testing.B) {
	e := fading(1_000_000, 0).agree(b)
	for b.Loop() {
		html, _ := e.render(b)
		b.ReportMetric(float64(len(html))/1000, "kB")
	}
}
