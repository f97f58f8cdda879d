package kernel

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"aqmd/internal/config"
	"aqmd/internal/lab/scenario"
)

func parse(t *testing.T, text string) *scenario.Scenario {
	t.Helper()
	runs, err := scenario.Parse("test.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return runs[0]
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*want) {
		t.Errorf("%s = %.4g, want %.4g within %g%%", what, got, want, 100*tolerance)
	}
}

func TestTheDaemonGetsTheLinkThatTheModelsRun(t *testing.T) {
	for _, link := range []string{
		`aqm = "pi", buffer = "100p", params = { target = "50p", a = 1.822e-5, b = 1.816e-5, interval = "6.25ms" }`,
		`aqm = "red", buffer = "80ms", params = { min = "9kB", gentle = false }`,
		`aqm = "avq", mode = "virtual", fairness = "host", guard = true, headroom = "3.5%", downstream = true`,
		`aqm = "dualpi2"`,
	} {
		s := parse(t, "duration = '9s'\npacket = 1000\nflows.rtt = '20ms'\nlink = { rate = '12.5mbit', "+link+" }")
		loaded, err := config.Parse("aqmd.toml", daemonConfig(s, s.Links[0].Rate))
		if err != nil {
			t.Fatal(err)
		}
		want := s.LinkConfig(0)
		want.Seed = 0
		for name, direction := range loaded.Links[0].Directions() {
			if got := direction.LinkConfig(name == "down", s.Packet); !reflect.DeepEqual(got, want) {
				t.Errorf("the daemon gets %+v, want %+v", got, want)
			}
		}
	}
}

func TestRefusalsNameThePart(t *testing.T) {
	const link, flows = "link = { name = 'a', rate = '10mbit' }\n", "flows = { name = 'bulk', rtt = '20ms' }\n"
	for _, c := range []struct{ text, want string }{
		{"link = [{ name = 'a', rate = '1mbit' }, { name = 'b', rate = '1mbit' }]\nflows = { rtt = '9ms', path = 'a' }", `link "b"`},
		{flows + "link = { name = 'a', rate = '10gbit' }", `link "a": 10gbit is`},
		{flows + "link = { name = 'a', rate = '10mbit', changes = [{ at = '1s', rate = '2kbit' }] }", `link "a"`},
		{"packet = 9000\n" + link + flows, "packets of 9000 bytes"},
		{link + "flows = { name = 'bulk', rtt = '20ms', tcp = 'dctcp' }", `flows "bulk"`},
		{flows + "link = { name = 'a', rate = '10mbit', changes = [{ at = '1s', rate = 0 }] }", "outage"},
		{flows + "link = { name = 'a', rate = '10mbit', buffer = '9p', defaults = 'daemon' }", "leave out buffer"},
		{link + "udp = { name = 'video', rate = '1mbit', fps = 30 }", `udp "video"`},
		{link + "flows = { name = 'bulk', rtt = '20ms', window = 9 }", `flows "bulk"`},
		{link + "flows = { name = 'bulk', rtt = '20ms', count = 1000000 }", "the limit is 2000"},
		{link + "flows = { rtt = '9s' }", "round-trip time 9s"},
		{link + "short = { name = 'web', rtt = '20ms', arrivals = 1e4 }", `short "web"`},
		{link + "udp = { name = 'video', rate = '1mbit', stages = 2 }", `udp "video"`},
		{link + "udp = { name = 'video', rate = '10gbit' }", `udp "video"`},
	} {
		if err := check(parse(t, "duration = '9s'\n"+c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("error = %v, want %q in it", err, c.want)
		}
	}
	if err := check(parse(t, "duration = '9s'\n"+link+flows)); err != nil {
		t.Error(err)
	}
}

func TestFindDaemon(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "aqmd")
	t.Setenv("PATH", dir)
	t.Setenv("AQMD", path)
	if _, err := findDaemon(); err == nil || !strings.Contains(err.Error(), "$AQMD") {
		t.Errorf("error = %v, want one that names $AQMD", err)
	}
	if err := os.WriteFile(path, nil, 0o700); err != nil { //nolint:gosec // it must be executable
		t.Fatal(err)
	}
	t.Setenv("AQMD", "")
	if got, err := findDaemon(); got != path {
		t.Errorf("found %q, %v; want %q", got, err, path)
	}
}

func TestGapsKeepTheMeanRate(t *testing.T) {
	for source, deviation := range map[string]float64{
		"rate = '1mbit'": 0,
		"rates = [500]":  1,
		"rate = '8mbit', on = '10ms', off = '30ms'":    math.NaN(),
		"rates = [900, 0, 100], switch = [50, 20, 10]": math.NaN(),
	} {
		s := parse(t, "duration = '9s'\nlink.rate = '10mbit'\nudp = { "+source+" }")
		c := newChain(&s.Classes[0].Source, rand.New(rand.NewPCG(1, 2)))
		gaps := make([]float64, 200_000)
		for i := range gaps {
			gaps[i] = c.gap()
		}
		mean, sd := stat.MeanStdDev(gaps, nil)
		near(t, source, mean, 1, 0.03)
		if bursty := math.IsNaN(deviation); bursty && sd < 1.5 || !bursty && math.Abs(sd-deviation) > 0.02 {
			t.Errorf("%s: gaps deviate by %.2f of their mean", source, sd)
		}
	}
}

func TestRecorder(t *testing.T) {
	s := parse(t, "duration = '100.01s'\nwarmup = '50.003s'\npacket = 1000\nlink.rate = '10mbit'\nflows.rtt = '20ms'")
	record := newRecorder(s)
	for record.due >= 0 {
		// A steady 1000 packets a second, and a queue that steps up at the end of the warm-up.
		at := record.due + time.Millisecond
		packets, queue := 1000*at.Seconds(), 0.0
		if record.due > s.Warmup {
			queue = 40
		}
		link := reading{queue: queue, arrived: packets, dropped: packets / 10, marked: packets / 5, sentBytes: 900 * packets}
		record.add(at, link, func() []classTotals { return []classTotals{{bytes: 900 * packets, sent: packets, lost: packets / 10}} })
	}
	r := record.finish()
	l, last := r.Links[0], r.Points()-1
	near(t, "queue", l.QueueMean, 40, 1e-9)
	near(t, "utilisation", l.Utilization, 0.72, 1e-9)
	near(t, "loss", l.Loss, 0.1, 1e-9)
	near(t, "delay", l.DelayMean, 40.0/900, 1e-9)
	near(t, "last probability", l.Probability[last], 0.3, 1e-6)
	near(t, "last goodput", r.Classes[0].Throughput[last], 7.2e6, 1e-6)
}
