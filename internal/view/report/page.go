package report

import (
	"bytes"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"gonum.org/v1/plot/vg"

	"github.com/fadekey/fadekey/internal/config"
	"github.com/fadekey/fadekey/internal/figure"
	"github.com/fadekey/fadekey/internal/version"
)

//go:embed page.html
var pageText string

// A page is what the template sees.
type page struct {
	*Experiment
	plots
	Headline, Account []Fact
	Tests             []testRow
	Tested            int
	Failures          [2]string // before hashing, and of the key
	Sources           []source
	Shell, Settings   string
	Version           string
}

type source struct {
	Name  string
	Facts []Fact
}

// A picture is a panel as the page embeds it. Inside an img element an SVG can run nothing.
type picture struct {
	Name, Description string
	URL               template.URL
	Spread            template.Srcset // the same for wide screens, if it differs
}

// Images serves the template.
func (s section) Images() (images []picture, err error) {
	for _, p := range s.panels {
		image := picture{Name: p.name, Description: p.description}
		if image.URL, err = dataURL(*p.Figure, p.Width); err != nil {
			return nil, err
		}
		if len(s.panels) == 1 && !s.beside {
			url, err := dataURL(*p.Figure, spread)
			if err != nil {
				return nil, err
			}
			image.Spread = template.Srcset(url)
		}
		images = append(images, image)
	}
	return images, nil
}

func dataURL(f figure.Figure, width vg.Length) (template.URL, error) {
	var svg bytes.Buffer
	f.Width = width
	err := f.Encode(&svg, figure.SVG)
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg.Bytes())), err
}

func (e *Experiment) writePage(w io.Writer, plots plots) error {
	p := page{Experiment: e, plots: plots, Tested: min(e.Bits.Len, testedBits), Shell: shellLine(e.Command), Version: version.String()}
	if e.Result != nil {
		p.Headline, p.Account = headline(e.Result), account(e.Result)
	}
	for who, party := range e.Parties {
		if party.Trace != nil {
			p.Sources = append(p.Sources, source{partyNames[who], party.facts()})
		}
	}
	settings, err := e.settings()
	if p.Settings = string(settings); err != nil {
		return err
	}
	if p.Tests, err = e.tests(); err != nil {
		return err
	}
	p.Failures = failures(p.Tests)
	t, err := template.New("page").Parse(pageText)
	if err != nil {
		return err
	}
	var html bytes.Buffer
	if err := t.Execute(&html, p); err != nil {
		return err
	}
	_, err = w.Write(bytes.ToValidUTF8(html.Bytes(), []byte("\uFFFD"))) // file names are any bytes
	return err
}

func (e *Experiment) settings() ([]byte, error) {
	if !e.KeyOnly {
		return e.Config.Marshal()
	}
	return toml.Marshal(struct {
		Version int        `toml:"version"`
		Key     config.Key `toml:"key"`
	}{e.Config.Version, e.Config.Key})
}

func (p Party) facts() []Fact {
	holds := fmt.Sprintf("%d probes of RSSI", len(p.Trace.Probes))
	if t := p.Trace; t.Paths > 0 {
		holds = fmt.Sprintf("%d probes of CSI, %d × %d subcarriers", len(t.Probes), t.Paths, len(t.Subcarriers))
	}
	if p.Meta.Simulated {
		holds += ", simulated"
	}
	facts := []Fact{{"Source", p.Source}, {"Holds", holds}, {"Format", p.Meta.Source}, {"Radio", p.Meta.Radio}, {"Notes", p.Meta.Notes}}
	for _, name := range slices.Sorted(maps.Keys(p.Meta.Labels)) {
		facts = append(facts, Fact{name, p.Meta.Labels[name]})
	}
	return slices.DeleteFunc(facts, func(f Fact) bool { return f.Value == "" })
}

var plainWord = regexp.MustCompile(`^[\w@%+:,./-][\w@%+=:,./-]*$`)

// shellLine quotes arguments so that a POSIX shell reads them back as they were.
func shellLine(args []string) string {
	line := "fadekey"
	for _, arg := range args {
		if !plainWord.MatchString(arg) {
			arg = "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
		}
		line += " " + arg
	}
	return line
}
