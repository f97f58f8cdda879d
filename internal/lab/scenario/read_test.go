package scenario

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/config"
	"aqmd/internal/link"
)

const plain = `duration = "200s"
warmup = "100s"
seed = 7
packet = 1000

[[link]]
name = "a"
rate = "10mbit"
buffer = "100p"
aqm = "pi"
params = { target = "50p", a = 1.822e-5, b = 1.816e-5, interval = "6.25ms" }

[[flows]]
count = 40
rtt = "80ms"
path = ["a"]
tcp = "reno"
ecn = true
`

// edited is plain with each pair of old and new text replaced.
func edited(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plain) }

const plainParams = `params = { target = "50p", a = 1.822e-5, b = 1.816e-5, interval = "6.25ms" }`

func mustParse(t *testing.T, text string) []*Scenario {
	t.Helper()
	runs, err := Parse("test.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return runs
}

func TestPlainFileIsThePapersFIFO(t *testing.T) {
	runs := mustParse(t, plain)
	s := runs[0]
	if len(runs) != 1 || s.Swept != nil || s.Title != "test" || s.Duration != 200*time.Second || s.Warmup != 100*time.Second || s.Seed != 7 {
		t.Errorf("%d runs, the first %+v", len(runs), s)
	}
	config := s.LinkConfig(0)
	if config.Rate != 10e6 || config.Packet != 1000 || config.Buffer != (aqm.Value{Number: 100, Unit: aqm.Packets}) ||
		config.Mode != link.Shape || config.Fairness != link.NoFairness || !config.NoGuard || config.Headroom != 0 ||
		config.Law.Name != "pi" || config.Params["a"].Number != 1.822e-5 {
		t.Errorf("link: %+v", config)
	}
	want := Class{
		Name: "flows", Host: "flows", Kind: Long, Count: 40, RTT: 80 * time.Millisecond, Path: []int{0},
		TCP: Reno, Timestamps: true, ECN: true, Stop: 200 * time.Second, Spread: 2 * time.Second,
	}
	if !reflect.DeepEqual(s.Classes, []Class{want}) {
		t.Errorf("classes: %+v", s.Classes)
	}
}

func TestFileReadsAsPeopleSaveIt(t *testing.T) {
	want := mustParse(t, plain)
	for name, text := range map[string]string{
		"BOM and CRLF": "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"letter case":  edited("duration", "Duration", "[[link]]", "[[LINK]]", `"pi"`, `"PI"`, `["a"]`, `["A"]`, "reno", "Reno", "target", "TARGET"),
		"other units":  edited("10mbit", "10 Mbit/s", "80ms", "0,08 s", "200s", "3m20s"),
		"lists of one": edited("count = 40", "count = [40]", `"pi"`, `["pi"]`, `["a"]`, `"a"`),
	} {
		if got := mustParse(t, text); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v", name, got[0])
		}
	}
}

func TestOnlyAShapingLawKnowsTheBuffer(t *testing.T) {
	for name, text := range map[string]string{
		"virtual":  edited(`aqm =`, "mode = \"virtual\"\naqm ="),
		"unstated": edited(`buffer = "100p"`, ""),
	} {
		if s := mustParse(t, text)[0]; s.LinkConfig(0).Buffer.Number != 0 || s.Links[0].Buffer.Number == 0 {
			t.Errorf("%s: the law has %v of %v", name, s.LinkConfig(0).Buffer, s.Links[0].Buffer)
		}
	}
}

func TestSweeps(t *testing.T) {
	const second = "[[link]]\nname = \"b\"\nrate = %s\naqm = %s\n[[flows]]"
	for _, test := range []struct {
		name, text string
		labels     []string
	}{
		{
			"lists multiply", edited(`"pi"`, `["pi", "avq"]`, "count = 40", "count = [1, 2]"),
			[]string{"aqm=pi count=1", "aqm=pi count=2", "aqm=avq count=1", "aqm=avq count=2"},
		},
		{
			"equal lists move together", edited(`"pi"`, `["pi", "avq"]`, "[[flows]]", fmt.Sprintf(second, `"1mbit"`, `["pi", "avq"]`)),
			[]string{"aqm=pi", "aqm=avq"},
		},
		{
			"one key in two tables", edited(`"10mbit"`, `["1 M", "2M"]`, "[[flows]]", fmt.Sprintf(second, `["3M", "4M"]`, `"red"`)),
			[]string{"a.rate=1M b.rate=3M", "a.rate=1M b.rate=4M", "a.rate=2M b.rate=3M", "a.rate=2M b.rate=4M"},
		},
		{
			"a law's list leaves the others alone", edited(`"pi"`, `["pi", "avq"]`, plainParams, "params.avq.gamma = [0.9, 1]"),
			[]string{"aqm=pi", "aqm=avq gamma=0.9", "aqm=avq gamma=1"},
		},
		{
			"a list of tables", edited(`"pi"`, `["pi", "avq"]`, plainParams, `params.pi = [{name = "design rule", a = [0.1, 0.2]}, {}]`),
			[]string{"aqm=pi tuning=design-rule a=0.1", "aqm=pi tuning=design-rule a=0.2", "aqm=pi tuning=2", "aqm=avq"},
		},
		{
			"a law's list that moves with the traffic's", edited(`"pi"`, `["pi", "codel"]`, plainParams, `params.rtt = ["5ms", "9ms"]`, `"80ms"`, `["5ms", "9ms"]`),
			[]string{"aqm=pi rtt=5ms", "aqm=pi rtt=9ms", "aqm=codel rtt=5ms", "aqm=codel rtt=9ms"},
		},
		{"a count of seeds", edited("seed = 7", "seed = 7\nseeds = 3"), []string{"seed=7", "seed=8", "seed=9"}},
	} {
		var labels []string
		for _, s := range mustParse(t, test.text) {
			labels = append(labels, s.Label)
		}
		if !slices.Equal(labels, test.labels) {
			t.Errorf("%s: %q", test.name, labels)
		}
	}
}

func TestOnlyRunsThatHappenCountAgainstTheLimit(t *testing.T) {
	lists := fmt.Sprintf("params = { avq.flows = %s, pi.flows = %s, rem.flows = %s }", numbers(100), numbers(101), numbers(102))
	if runs := mustParse(t, edited(`"pi"`, `["avq", "pi", "rem", "vrc"]`, plainParams, lists)); len(runs) != 304 {
		t.Errorf("%d runs", len(runs))
	}
}

func TestSeedsFromFlagsReplaceTheFiles(t *testing.T) {
	for _, test := range []struct {
		file  string
		flags Seeds
		want  []uint64
	}{
		{"seeds = 3", Seeds{Seed: []string{"9"}}, []uint64{9}},
		{"seed = [4, 6]", Seeds{Seed: []string{"9", "2"}}, []uint64{9, 2}},
		{"seed = [4, 6]", Seeds{Seeds: "3"}, []uint64{4, 5, 6}},
		{"", Seeds{Seed: []string{"0"}, Seeds: "2"}, []uint64{0, 1}},
	} {
		runs, err := test.flags.Parse("test.toml", []byte(edited("seed = 7", test.file)))
		var seeds []uint64
		for _, s := range runs {
			seeds = append(seeds, s.Seed)
		}
		if !slices.Equal(seeds, test.want) {
			t.Errorf("%+v: %v, %v", test, seeds, err)
		}
	}
}

func TestDefaultsCanBeChosen(t *testing.T) {
	for keys, want := range map[string]string{
		"":                                     "daemon 100ms",
		`defaults = "paper"`:                   "paper 500ms",
		`buffer = "300ms"`:                     "paper 300ms",
		"buffer = '50ms'\ndefaults = 'daemon'": "daemon 50ms",
		`mode = "observe"`:                     "daemon 500ms",
	} {
		s := mustParse(t, edited(`buffer = "100p"`, keys, `"pi"`, `"taildrop"`, plainParams, ""))[0]
		if got := fmt.Sprint(s.Links[0].DefaultsInForce(), " ", config.FormatValue(s.BufferInForce(0))); got != want {
			t.Errorf("%q: %s, want %s", keys, got, want)
		}
	}
}

func TestParetoLengthsKeepTheirMeanAndHaveATail(t *testing.T) {
	c, random := Class{Packets: 20, Pareto: 2.5}, rand.New(rand.NewPCG(1, 2))
	const draws = 200_000
	var sum, long float64
	for range draws {
		packets := float64(c.DrawPackets(random))
		if sum += packets; packets > 120 {
			long++
		}
	}
	// The least length is 12, so 10^−2.5 of them are over ten times that.
	if math.Abs(sum/draws-20) > 0.3 || math.Abs(long/draws/math.Pow(10, -2.5)-1) > 0.15 {
		t.Errorf("a mean of %g, and %g long ones", sum/draws, long)
	}
}

func TestParametersGoToTheLawsThatHaveThem(t *testing.T) {
	runs := mustParse(t, edited(`"pi"`, `["pi", "rem", "taildrop"]`, plainParams, `params = { rem.target = "20p", target = "50p", phi = 1.002 }`))
	packets := func(n float64) aqm.Value { return aqm.Value{Number: n, Unit: aqm.Packets} }
	for i, want := range []aqm.Params{{"target": packets(50)}, {"target": packets(20), "phi": {Number: 1.002}}, {}} {
		if got := runs[i].Links[0].Params; !maps.Equal(got, want) {
			t.Errorf("%s: %v", runs[i].Swept, got)
		}
	}
}

func TestFlowsAreDealtAmongRoundTripTimes(t *testing.T) {
	const rtts = `rtts = ["10ms", "20ms", "30ms"]`
	for count, want := range map[string]string{"count = 7": "[3 2 2]", "count = 2": "[1 1]", "": "[1 1 1]"} {
		var counts []int
		s := mustParse(t, edited(`rtt = "80ms"`, rtts, "count = 40", count))[0]
		for _, class := range s.Classes {
			counts = append(counts, class.Count)
		}
		if fmt.Sprint(counts) != want || (len(s.Warnings) > 0) != (len(counts) < 3) {
			t.Errorf("%q: %v, %q", count, counts, s.Warnings)
		}
	}
	short := mustParse(t, plain+"[[short]]\narrivals = 30\n"+rtts)[0].Classes[3]
	if short.Name != "short 30ms" || short.Arrivals != 10 || short.Packets != 20 {
		t.Errorf("short: %+v", short)
	}
}

func TestSources(t *testing.T) {
	for keys, want := range map[string]float64{
		`rate = "80kbit"`: 10,
		"rate = \"80kbit\"\npacket = 100\non = \"1s\"\noff = \"3s\"": 25,
		"rates = [900, 100]\nswitch = [2, 1]":                        1100.0 / 3,
		"rates = 50":                                                 50,
	} {
		if got := mustParse(t, plain+"[[udp]]\n"+keys)[0].Classes[1].Source.MeanRate(); math.Abs(got-want) > 1e-9 {
			t.Errorf("%s: %g packets a second, want %g", keys, got, want)
		}
	}
}

func TestRateChanges(t *testing.T) {
	l := mustParse(t, edited("aqm =", `changes = [{at = "10s", rate = "2M"}, {at = "20s", rate = "4M"}]`+"\naqm ="))[0].Links[0]
	if rate, bits := l.RateAt(10*time.Second), l.Capacity(5*time.Second, 21*time.Second); rate != 2e6 || bits != 74e6 {
		t.Errorf("rate %g, capacity %g", rate, bits)
	}
}

func TestAnOutageInAnySpelling(t *testing.T) {
	for _, zero := range []string{"0", "0.0", `"0mbit"`, `"0,0 Mbit/s"`} {
		l := mustParse(t, edited("aqm =", `changes = [{at = "10s", rate = `+zero+"}]\naqm ="))[0].Links[0]
		if bits := l.Capacity(0, time.Minute); bits != 100e6 {
			t.Errorf("%s: capacity %g", zero, bits)
		}
	}
}

func TestAmbiguousRateWarns(t *testing.T) {
	if warnings := mustParse(t, edited("10mbit", "10mbps"))[0].Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "line 8") {
		t.Errorf("%q", warnings)
	}
}

func numbers(count int) string {
	var list strings.Builder
	for i := range count {
		fmt.Fprintf(&list, "%d,", i+1)
	}
	return "[" + list.String() + "]"
}

var badFiles = []struct{ text, place, cause string }{
	{"", "test.toml", "no [[link]]"},
	{edited(`duration = "200s"`, ""), "test.toml", `"duration" is missing`},
	{edited(`"200s"`, `"200h"`), "line 1", "out of range"},
	{edited(`"100s"`, `"200s"`), "line 2", "not before the end"},
	{edited("1000", "10"), "line 4", "64 to 65535"},
	{edited(`"a"`, `"a\u001b[2J"`), "line 7", "control character"},
	{edited(`"10mbit"`, "10"), "line 8", "10"},
	{edited(`"10mbit"`, `["10mbit", "fast"]`), "line 8", "fast"},
	{edited("100p", "500B"), "line 9", "cannot hold one packet"},
	{edited(`"pi"`, `"pii"`), "line 10", `did you mean "pi"`},
	{edited(`"pi"`, "[]"), "line 10", "empty"},
	{edited("target", "targt"), "line 11", `did you mean "target"`},
	{edited(plainParams, `params.red.min = "5p"`), "line 11", "not this link's aqm"},
	{edited(`"pi"`, `"red"`, plainParams, `params = {min = "50p", max = "20p"}`), "line 11", "red"},
	{edited(`"pi"`, `"dualpi2"`, plainParams, `mode = "virtual"`), "line 11", "shape"},
	{edited(plainParams, `changes = [{at = "9s", rate = "1M"}, {at = "8s", rate = "2M"}]`), "line 11", "order of time"},
	{edited(plainParams, `changes = [{at = "9s", rate = "0 cats"}]`), "line 11", "0 cats"},
	{edited(plainParams, `loss = "150%"`), "line 11", "0 to 100%"},
	{edited(plainParams, `params.pi = []`), "line 11", "empty"},
	{edited(plainParams, `loss = -0.1`), "line 11", "0 to 100%"},
	{edited(plainParams, `params.pi = [{name = "x"}, {name = "x"}]`), "line 11", "another tuning"},
	{edited(plainParams, "params = { flows = "+numbers(40)+", target = ["+strings.Repeat(`"5p",`, 30)+"] }"), "test.toml", "past the limit"},
	{edited("seed = 7", "seed = [1, 2]\nseeds = 2"), "line 4", "not both"},
	{edited("reno", "bbr", "ecn = true", "sack = false"), "line 18", "without SACK"},
	{plain + `return = "a"`, "line 19", "goes one way"},
	{plain + "[[short]]\nrtt = '1ms'\nsessions = 5", "line 19", `"think" is missing`},
	{plain + "[[short]]\nrtt = '1ms'\narrivals = 5\npareto = 1", "line 22", "out of range"},
	{plain + "[[udp]]\nrate = '1M'\nkeyframe = '2s'", "line 21", "without fps"},
	{edited("count = 40", "count = 0"), "line 14", "from 1 to"},
	{edited("count = 40", "cuont = 40"), "line 14", `did you mean "count"`},
	{edited("count = 40", "count = "+numbers(MaxRuns+1)), "line 14", "past the limit"},
	{edited(`rtt = "80ms"`, ""), "line 13", `"rtt" is missing`},
	{edited(`rtt = "80ms"`, `rtts = ["1ms", "1000us"]`), "line 15", "twice"},
	{edited(`["a"]`, `["b"]`), "line 16", `no link is named "b"`},
	{edited(`["a"]`, `["a", "a"]`), "line 16", "twice"},
	{edited("reno", "dctcp", "true", "false"), "line 18", "without ECN"},
	{plain + "start = \"9s\"\nstop = \"8s\"", "line 20", "not after the start"},
	{plain + "[[link]]\nname = \"A\"\nrate = \"1M\"", "line 20", "another link"},
	{plain + "[[link]]\nrate = \"1M\"\n[[udp]]\nrate = \"1M\"", "line 21", `"path" is missing`},
	{plain + "[[udp]]\nrate = \"1M\"\non = \"1s\"", "line 19", `"off" is missing`},
	{plain + "[[udp]]\nrates = [1, 2]\nswitch = [1]", "line 21", "2 rates of leaving"},
	{plain + "[[udp]]\nrates = [1, 2]\nswitch = [1, 0]", "line 21", "never left"},
	{plain + "[[udp]]\nrates = " + numbers(MaxStates+1), "line 20", "past the limit"},
	{plain + strings.Repeat("[[link]]\n", MaxLinks), "line 1018", "past the limit"},
	{edited("seed = 7", "seed = "+numbers(MaxRuns)) + strings.Repeat("[[udp]]\nrate = \"1M\"\n", 20), "test.toml", "past the limit"},
}

func TestFaultsNameTheirLineAndCause(t *testing.T) {
	for _, bad := range badFiles {
		_, err := Parse("test.toml", []byte(bad.text))
		if err == nil || !strings.Contains(err.Error(), bad.place+":") || !strings.Contains(err.Error(), bad.cause) {
			t.Errorf("want %s and %q, got %v", bad.place, bad.cause, err)
		}
	}
}

func examples(t testing.TB) []string {
	paths, _ := filepath.Glob("../../../examples/lab/*.toml")
	paths = slices.DeleteFunc(paths, func(path string) bool { return strings.Contains(filepath.Base(path), "mmpp") })
	if len(paths) == 0 {
		t.Fatal("no examples")
	}
	return paths
}

func TestExamplesLoad(t *testing.T) {
	for _, path := range examples(t) {
		if _, err := Load(path); err != nil {
			t.Error(err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(plain))
	for _, bad := range badFiles {
		if len(bad.text) < 1000 {
			f.Add([]byte(bad.text))
		}
	}
	for _, path := range examples(f) {
		data, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		runs, err := Parse("fuzz.toml", data)
		if (err == nil) != (len(runs) > 0) || len(runs) > MaxRuns {
			t.Fatalf("%d runs, and %v", len(runs), err)
		}
		for _, s := range runs {
			checkSound(t, s)
		}
	})
}

// checkSound tests what the engines take on trust.
func checkSound(t *testing.T, s *Scenario) {
	if s.Warmup >= s.Duration || len(s.Links) == 0 || len(s.Classes) == 0 {
		t.Fatalf("%+v", s)
	}
	for _, l := range s.Links {
		if l.Law == nil || !(l.Capacity(0, s.Duration) >= 0) || !(l.Loss >= 0 && l.Loss <= 1) || !(l.Buffer.Number > 0) {
			t.Fatalf("%+v", l)
		}
	}
	for _, c := range s.Classes {
		if c.Count < 1 || c.Start >= c.Stop || c.Stop > s.Duration || len(c.Path) == 0 || slices.Max(c.Path) >= len(s.Links) {
			t.Fatalf("%+v", c)
		}
		if c.Kind == UDP && !(c.Source.MeanRate() >= 0 && len(c.Source.Switch) == len(c.Source.Rates)) || c.Kind != UDP && c.RTT <= 0 {
			t.Fatalf("%+v", c)
		}
	}
}
