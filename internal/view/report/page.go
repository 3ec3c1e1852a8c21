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
	Points            float64 // its width
}

// Images serves the template.
func (s section) Images() ([]picture, error) {
	var images []picture
	for _, p := range s.panels {
		var svg bytes.Buffer
		if err := p.Encode(&svg, figure.SVG); err != nil {
			return nil, err
		}
		url := "data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg.Bytes())
		images = append(images, picture{p.name, p.description, template.URL(url), p.Width.Points()})
	}
	return images, nil
}

func (e *Experiment) writePage(w io.Writer, plots plots) error {
	p := page{Experiment: e, plots: plots, Tested: min(len(e.Bits), testedBits), Shell: shellLine(e.Command), Version: version.String()}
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
