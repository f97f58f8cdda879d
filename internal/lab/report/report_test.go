package report

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"aqmd/internal/lab/fluid"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

func runAll(t *testing.T, text string) (results []*result.Result) {
	t.Helper()
	runs, err := scenario.Parse("test.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range runs {
		r, err := fluid.Engine.Run(t.Context(), s, result.NoProgress)
		if err != nil {
			t.Fatal(err)
		}
		results = append(results, r)
	}
	return results
}

// hollot is the PI paper's design point: 60 flows, 3750 packets a second, 246 ms.
const hollot = `duration = "60s"
warmup = "40s"
packet = 500
link = { name = "a", rate = "15mbit", buffer = "800p", aqm = ["pi", "pie"], params.target = "175p" }
flows = { count = 60, rtts = ["199ms", "201ms"], ecn = true }`

// A document is a page as a browser reads it.
type document struct {
	elements map[string]int
	text     string
}

func render(t *testing.T, title string, results []*result.Result) document {
	t.Helper()
	var out strings.Builder
	if err := Write(&out, title, results); err != nil {
		t.Fatal(err)
	}
	root, err := html.Parse(strings.NewReader(out.String()))
	if err != nil {
		t.Fatal(err)
	}
	d := document{elements: map[string]int{}}
	var text strings.Builder
	for node := range root.Descendants() {
		switch node.Type {
		case html.ElementNode:
			d.elements[node.Data]++
		case html.TextNode:
			text.WriteString(node.Data + "|")
		default:
		}
		for _, attribute := range node.Attr {
			if attribute.Key == "src" || attribute.Key == "href" && !strings.HasPrefix(attribute.Val, "#") {
				t.Errorf("the page refers to %q", attribute.Val)
			}
		}
	}
	if strings.Contains(out.String(), "NaN") || strings.Contains(out.String(), "ZgotmplZ") {
		t.Error("the page holds a NaN or a value that the template refused")
	}
	d.text = text.String()
	return d
}

func (d document) want(t *testing.T, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(d.text, text) {
			t.Errorf("the page lacks %q", text)
		}
	}
}

func TestPage(t *testing.T) {
	page := render(t, "Two laws", runAll(t, hollot))
	page.want(t, "Two laws", "fluid aqm=pi|", "fluid aqm=pie|", "|175.0|", "Queue (packets)", "Phase (degrees)", "target=175p", "60 s with")
	// Three of the link, two for PI's loop, and the classes of each run.
	if page.elements["svg"] != 7 {
		t.Errorf("%d plots, want 7", page.elements["svg"])
	}
}

func TestLinearisesAtTheMeasuredRoundTrip(t *testing.T) {
	results := runAll(t, hollot)
	pi, ok := linearise(results[0], 0)
	if margins := pi.loop.Margins(); !ok || math.Abs(pi.point.RTT-0.2467) > 1e-3 || math.Abs(margins.Crossover-0.53) > 0.02 {
		t.Errorf("point %+v with margins %+v, want the paper's crossover of 0.53", pi.point, margins)
	}
	if _, ok := linearise(results[1], 0); ok {
		t.Error("PIE has no linear model")
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const nasty = `</text></svg><script>alert(1)</script> & "$\x$" 日本`
	results := runAll(t, hollot)[:1]
	r := results[0]
	r.Label, r.Links[0].Name, r.Classes[0].Name, r.Notes = nasty+"\x1b[2J", nasty, nasty, []string{nasty + "\x1b[2J"}
	r.Scenario.Links[0].Name, r.Scenario.Classes[0].Name = nasty, nasty

	page := render(t, nasty, results)
	page.want(t, "Link "+nasty)
	if page.elements["script"] > 0 {
		t.Error("a name became a script")
	}

	var svg, terminal strings.Builder
	if err := errors.Join(QueuePlot(&svg, results, 0), WriteText(&terminal, results)); err != nil {
		t.Fatal(err)
	}
	var drawn string
	for decoder := xml.NewDecoder(strings.NewReader(svg.String())); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		if text, ok := token.(xml.CharData); ok {
			drawn += string(text)
		}
	}
	if !strings.Contains(drawn, nasty) {
		t.Errorf("the legend lacks the name: %q", drawn)
	}
	if strings.Contains(terminal.String(), "\x1b") {
		t.Error("a name sends the terminal an escape sequence")
	}
}

func TestText(t *testing.T) {
	var out strings.Builder
	if err := WriteText(&out, runAll(t, hollot)); err != nil {
		t.Fatal(err)
	}
	if !regexp.MustCompile(`\na +aqm=pi +fluid +175\.0 +0\.0 +46\.7 ms +100\.00% +0\.00% +0\.\d\d%\n`).MatchString(out.String()) {
		t.Errorf("no row for PI in:\n%s", out.String())
	}
	if strings.Contains(out.String(), "COMPLETION") {
		t.Errorf("an empty column in:\n%s", out.String())
	}
}

func TestIdleAndVeryShortRuns(t *testing.T) {
	for _, duration := range []string{"1ms", "15ms", "1s"} {
		results := runAll(t, fmt.Sprintf("duration = %q\nlink.rate = '1gbit'\nudp.rate = '1kbit'", duration))
		if page := render(t, "Idle", results); page.elements["svg"] != 3 {
			t.Errorf("%s: %d plots, want 3", duration, page.elements["svg"])
		}
	}
}

func TestALargeNetworkPlotsItsBusiestLinks(t *testing.T) {
	text := "duration = '100ms'\nudp = { rate = '20mbit', path = ['l77'] }\n"
	for i := range 100 {
		text += fmt.Sprintf("[[link]]\nname = 'l%d'\nrate = '10mbit'\naqm = 'taildrop'\n", i)
	}
	page := render(t, "Large", runAll(t, text))
	page.want(t, "Link l77|", "8 of 100 sets", "Links (100 rows)")
}

func TestEnginesOfOneRunShareAPlot(t *testing.T) {
	var results []*result.Result
	for _, engine := range []string{"packet", "fluid"} {
		for run := range 5 {
			results = append(results, &result.Result{Engine: engine, Label: fmt.Sprint(run)})
		}
	}
	groups := overlayGroups(results)
	if len(groups) != 2 || len(groups[0]) != 6 || groups[1][0].Name() != "packet 3" || groups[1][1].Name() != "fluid 3" {
		t.Errorf("groups = %v", groups)
	}
}

func TestTheBandKeepsAFastOscillation(t *testing.T) {
	r := runAll(t, hollot)[0]
	series := slices.Repeat([]float64{0, 30, 60}, plotPoints)
	if line := timeLine("", r, series, 1); len(line.Y) != plotPoints || line.Y[7] != 30 || line.Low[7] != 0 || line.High[7] != 60 {
		t.Errorf("%d points; one is %v, from %v to %v", len(line.Y), line.Y[7], line.Low[7], line.High[7])
	}
}

// The legend hides a line and its band by their colour.
func TestABandHasTheColourOfItsLine(t *testing.T) {
	line := Line{X: []float64{0, 1}, Y: []float64{2, 2}, Low: []float64{1, 1}, High: []float64{3, 3}}
	chart := Chart{Lines: slices.Repeat([]Line{line}, len(palette))}
	svg, err := chart.svg(chartHeight, false)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range palette {
		if hex := fmt.Sprintf("#%02X%02X%02X", c.R, c.G, c.B); !strings.Contains(svg, "fill:"+hex) || !strings.Contains(svg, "stroke:"+hex) {
			t.Errorf("no line and band of %s", hex)
		}
	}
}
