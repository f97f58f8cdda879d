package report

import (
	"bytes"
	"encoding/csv"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"
	"gonum.org/v1/gonum/stat"

	"aqmd/internal/aqm"
	"aqmd/internal/chart"
	"aqmd/internal/lab/fluid"
	"aqmd/internal/lab/packetsim"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

func runAll(t *testing.T, text string) []*result.Result { return runOn(t, fluid.Engine, text) }

func runOn(t *testing.T, engine result.Engine, text string) (results []*result.Result) {
	t.Helper()
	runs, err := scenario.Parse("test.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range runs {
		r, err := engine.Run(t.Context(), s, result.NoProgress)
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

func render(t *testing.T, results []*result.Result) document {
	t.Helper()
	var out strings.Builder
	if err := New(results).WriteHTML(&out); err != nil {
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
	if strings.Contains(out.String(), "NaN") || strings.Contains(out.String(), "Inf") {
		t.Error("the page holds a number that is not one")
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
	page := render(t, runAll(t, "title = 'Two laws'\n"+hollot))
	page.want(t, "Two laws", "|pi|", "|pie|", "|175.0|", "Queue (packets)", "Delay (ms)", "Probability", "Phase (degrees)",
		"target=175p", "a=1.822e-05", "60 s with", "a buffer of 800p, and the papers' defaults")
}

func TestLinearisesAtTheMeasuredRoundTrip(t *testing.T) {
	pi, obstacle := linearise(runAll(t, hollot)[0], 0)
	if margins := pi.loop.Margins(); obstacle != "" || math.Abs(pi.point.RTT-0.2467) > 1e-3 || math.Abs(margins.Crossover-0.53) > 0.02 {
		t.Errorf("point %+v with margins %+v, want the paper's crossover of 0.53; %s", pi.point, margins, obstacle)
	}
}

func TestNoVerdictWhereTheModelDoesNotApply(t *testing.T) {
	const ten = "count = 10, ecn = true"
	for _, c := range []struct{ link, flows, want string }{
		{`mode = "observe"`, ten, "only observes"},
		{`aqm = "pi", fairness = "flow"`, ten, "fairness"},
		{`aqm = "pi"`, "count = 2", "under 5"},
		{`aqm = "pi"`, ten + `, tcp = "cubic"`, "of Reno"},
		{`aqm = "pie"`, ten, "no linear model"},
		{`aqm = "avq"`, ten, "virtual buffer"},
		{`aqm = "avq", buffer = "100p"`, "count = 50", "not drops"},
		{`aqm = "pi", buffer = "100p"`, "count = 100", "buffer is full"},
		{`aqm = "vrc", buffer = "100p"`, "count = 150, ecn = true", "timeouts rule"},
	} {
		results := runOn(t, packetsim.Engine, fmt.Sprintf("duration = '20s'\nwarmup = '10s'\nlink = {rate = '10mbit', %s}\nflows = {rtt = '80ms', %s}", c.link, c.flows))
		if section := newStudy(results).stabilitySection(); len(section.Tables[0].Rows)+len(section.Figures) > 0 || !strings.Contains(section.Notes[0], c.want) {
			t.Errorf("%+v: %v, %q", c, section.Tables[0].Rows, section.Notes)
		}
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const nasty = `</text></svg></style><script>alert(1)</script> & "$\x$" 日本`
	results := runAll(t, hollot)[:1]
	r := results[0]
	r.Swept[0].Value, r.Links[0].Name, r.Classes[0].Name, r.Notes = nasty+"\x1b[2J", nasty, nasty, []string{nasty + "\x1b[2J"}
	r.Scenario.Title = nasty

	page := render(t, results)
	page.want(t, "Link "+nasty)
	if page.elements["script"] > 0 {
		t.Error("a name became a script")
	}

	var svg, terminal strings.Builder
	if err := errors.Join(New(results).Find("queue")[0].Charts[0].WriteSVG(&svg, ""), WriteText(&terminal, results)); err != nil {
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

func TestCSVKeepsNamesAsText(t *testing.T) {
	var text strings.Builder
	err := WriteLinksCSV(&text, []*result.Result{{Engine: "packet", Links: []result.Link{{Name: `=cmd("a,b")`, QueueMean: 1.5}}}})
	if want := `packet,,"'=cmd(""a,b"")",1.5,0,0,0,0,0,,,` + "\n"; err != nil || !strings.HasSuffix(text.String(), want) {
		t.Errorf("%q, %v", text.String(), err)
	}
}

func TestText(t *testing.T) {
	var out strings.Builder
	if err := WriteText(&out, runAll(t, hollot)); err != nil {
		t.Fatal(err)
	}
	if !regexp.MustCompile(`\na +aqm=pi +fluid +175\.0 +0\.0 +100\.00% +0\.00% +0\.\d\d% +46\.7 ms`).MatchString(out.String()) {
		t.Errorf("no row for PI in:\n%s", out.String())
	}
	if strings.Contains(out.String(), "COMPLETION") || strings.Contains(out.String(), "JITTER") {
		t.Errorf("an empty column in:\n%s", out.String())
	}
}

func TestAMarginHasTheUnitOfItsMean(t *testing.T) {
	if got := seconds.write(result.Estimate{Mean: 0.018, Margin: 0.00072, Seeds: 5}); got != "18.0±0.7 ms" {
		t.Error(got)
	}
}

func TestIdleAndVeryShortRuns(t *testing.T) {
	for _, duration := range []string{"1ms", "15ms", "1s"} {
		for _, engine := range []result.Engine{fluid.Engine, packetsim.Engine} {
			results := runOn(t, engine, fmt.Sprintf("duration = %q\nlink.rate = '1gbit'\nudp.rate = ['1kbit', '2kbit']", duration))
			render(t, results).want(t, "Queue (packets)", "Throughput (Mbit/s)")
		}
	}
}

func TestALargeNetworkPlotsItsBusiestLinks(t *testing.T) {
	text := "duration = '100ms'\nudp = { rate = '20mbit', path = ['l77'] }\n"
	for i := range 100 {
		text += fmt.Sprintf("[[link]]\nname = 'l%d'\nrate = '10mbit'\naqm = 'taildrop'\n", i)
	}
	render(t, runAll(t, text)).want(t, "Link l77|", "1 of 100 links", "Links (100 rows)")
}

const lawsByLoads = `duration = "3s"
seeds = 3
link = { rate = "5mbit", buffer = "50p", aqm = ["avq", "pi", "red", "rem"] }
flows = { count = [2, 20, 10], rtt = "20ms", ecn = true }`

func TestALawKeepsItsColourAndEachLoadHasAPanel(t *testing.T) {
	page := New(runOn(t, packetsim.Engine, lawsByLoads))
	for plot := range page.plots() {
		for _, line := range plot.chart.Lines {
			if law, _, _ := strings.Cut(line.Name, " "); line.Color != LawStyle(law, 0, 1).Color {
				t.Errorf("%s: %s is %s", plot.name, line.Name, line.Color)
			}
		}
	}
	if panels := page.Find("queue"); len(panels) != 3 || len(panels[1].Charts[0].Lines) != 4 || panels[1].Heading != "Link link1, count=20" {
		t.Errorf("%+v", panels)
	}
	colors := map[color]bool{{}: true}
	for _, law := range aqm.All() {
		if colors[lawColors[law.Name]] {
			t.Errorf("%s has no colour of its own", law.Name)
		}
		colors[lawColors[law.Name]] = true
	}
}

func TestASweepIsPlottedWithItsIntervals(t *testing.T) {
	results := runOn(t, packetsim.Engine, lawsByLoads)
	var queues []float64
	for _, r := range results {
		if strings.HasSuffix(r.Label, "aqm=pi count=10") {
			queues = append(queues, r.Links[0].QueueMean)
		}
	}
	mean, sd := stat.MeanStdDev(queues, nil)
	const student = 4.303 // for 95% and two degrees of freedom
	line := New(results).Find("sweep-queue_mean")[0].Charts[0].Lines[1]
	if !slices.Equal(line.X, []float64{2, 10, 20}) || line.Y[1] != mean || math.Abs((line.High[1]-mean)/(student*sd/math.Sqrt(3))-1) > 1e-3 {
		t.Errorf("%+v for %v", line, queues)
	}
}

func TestSweptValuesAreReadWithTheirUnits(t *testing.T) {
	for values, want := range map[string]string{
		"2mbit 500kbit": "x (Mbit/s) [2 0.5]", "1s 20ms": "x (ms) [1000 20]", "0 1% 0.02": "x (%) [0 1 2]",
		"5p 9p": "x (packets) [5 9]", "5p 9ms": "", "reno bbr": "",
	} {
		got := ""
		if axis, ok := numericAxis("x", strings.Fields(values)); ok {
			var places []float64
			for value := range strings.FieldsSeq(values) {
				places = append(places, axis.places[value])
			}
			got = fmt.Sprint(axis.axis.Label, " ", places)
		}
		if got != want {
			t.Errorf("%s: %q, want %q", values, got, want)
		}
	}
}

func TestEveryPlottedPointIsInTheCSV(t *testing.T) {
	results, directory := runAll(t, hollot), t.TempDir()
	page := New(results)
	stale := filepath.Join(directory, plotsFolder, "999-queue.svg")
	if err := errors.Join(os.Mkdir(filepath.Dir(stale), 0o700), os.WriteFile(stale, nil, 0o600), page.WriteDirectory(directory, results, results)); err != nil {
		t.Fatal(err)
	}
	data, _ := os.ReadFile(filepath.Join(directory, "plots.csv"))
	rows, err := csv.NewReader(bytes.NewReader(data)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	points := map[string]int{}
	for _, row := range rows[1:] {
		points[row[0]+" "+row[2]]++
	}
	plots := 0
	for plot := range page.plots() {
		plots++
		for _, line := range plot.chart.Lines {
			if got := points[plot.name+" "+line.Name]; got != len(line.X) || got == 0 {
				t.Errorf("%s, %s: %d of %d points", plot.name, line.Name, got, len(line.X))
			}
		}
	}
	if files, err := os.ReadDir(filepath.Dir(stale)); len(files) != plots {
		t.Errorf("%d files for %d plots; %v", len(files), plots, err)
	}
}

func TestASpikeInTheWarmUpRunsOffThePlot(t *testing.T) {
	for spikeAt, want := range map[int]float64{1: 12.5, 3: 0} {
		c := &chart.Chart{X: chart.Axis{Max: 4}, ShadeUntil: 2, Lines: []chart.Line{{X: []float64{0, 1, 2, 3}, Y: []float64{10, 10, 10, 10}}}}
		c.Lines[0].Y[spikeAt] = 500
		if cutSpikes(c, 1); c.Y.Max != want {
			t.Errorf("a spike at %d s: the top is %g, want %g", spikeAt, c.Y.Max, want)
		}
	}
}

func TestTheBandKeepsAFastOscillation(t *testing.T) {
	r := runAll(t, hollot)[0]
	series := slices.Repeat([]float64{0, 30, math.NaN(), 60}, plotPoints)
	if line := timeLine(chart.Line{}, r, series, 1); len(line.Y) != plotPoints || line.Y[7] != 30 || line.Low[7] != 0 || line.High[7] != 60 {
		t.Errorf("%d points; one is %v, from %v to %v", len(line.Y), line.Y[7], line.Low[7], line.High[7])
	}
}
