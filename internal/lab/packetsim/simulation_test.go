package packetsim

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"aqmd/internal/aqm"
	"aqmd/internal/config"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
	"aqmd/internal/link"
)

func parse(t testing.TB, format string, arguments ...any) *scenario.Scenario {
	t.Helper()
	runs, err := scenario.Parse("test.toml", fmt.Appendf(nil, format, arguments...))
	if err != nil {
		t.Fatal(err)
	}
	return runs[0]
}

func simulate(t testing.TB, format string, arguments ...any) *result.Result {
	t.Helper()
	s := parse(t, format, arguments...)
	if err := Engine.Check(s); err != nil {
		t.Fatal(err)
	}
	r, err := Engine.Run(t.Context(), s, result.NoProgress)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func within(t *testing.T, what string, got, least, most float64) {
	t.Helper()
	t.Logf("%s: %.4g", what, got)
	if !(got >= least && got <= most) {
		t.Errorf("%s is %.4g, want %.4g to %.4g", what, got, least, most)
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	within(t, what, got, want*(1-tolerance), want*(1+tolerance))
}

const mixed = `duration = "%ds"
	seed = %d
	link = [{name = "a", rate = "5mbit", aqm = "red", buffer = "60p", loss = 0.001}, {name = "b", rate = "4mbit", mode = "virtual"}]
	flows = [{count = 3, rtt = "30ms", path = ["a", "b"]}, {count = 2, rtt = "50ms", path = "a", tcp = "cubic"}]
	short = [{arrivals = 4, rtt = "20ms", path = "b", tcp = "newreno"}]
	udp = [{rates = [100, 10], switch = [1, 2], path = "a"}]`

func TestSeedDecidesTheRun(t *testing.T) {
	first, again, other := simulate(t, mixed, 10, 1), simulate(t, mixed, 10, 1), simulate(t, mixed, 10, 2)
	if !reflect.DeepEqual(first.Links[0].Queue, again.Links[0].Queue) || !reflect.DeepEqual(first.Classes, again.Classes) {
		t.Error("one seed gave two results")
	}
	if reflect.DeepEqual(first.Links[0].Queue, other.Links[0].Queue) {
		t.Error("two seeds gave one result")
	}
}

func TestMemoryDoesNotGrowWithTime(t *testing.T) {
	liveHeap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	sim := newSimulation(parse(t, mixed, 3600, 1))
	newRecorder(sim)
	sim.advance(200_000)
	early := liveHeap()
	sim.advance(2_000_000)
	within(t, "bytes gained in ten times as long", liveHeap()-early, math.Inf(-1), 100_000)
	runtime.KeepAlive(sim)
}

func TestCancellationStopsTheRun(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	reports := 0
	_, err := Engine.Run(ctx, parse(t, mixed, 3600, 1), func(float64) { reports++; cancel() })
	if !errors.Is(err, context.Canceled) || reports != 1 {
		t.Errorf("after %d reports of progress: %v", reports, err)
	}
}

func TestLimitsRefuseBeforeRunning(t *testing.T) {
	for want, text := range map[string]string{
		"flows":              `link = {rate = "1gbit"}` + "\n" + `flows = {count = 1000000, rtt = "10ms"}`,
		"packet events":      `link = {rate = "40gbit"}` + "\n" + `flows = {rtt = "10ms"}`,
		"packets in flight":  `link = {rate = "10gbit"}` + "\n" + `flows = {rtt = "50s"}`,
		"packets a second":   `link = {rate = "1000gbit"}` + "\n" + `flows = {rtt = "10ms"}`,
		"packets in a frame": `link = {rate = "1mbit"}` + "\n" + `udp = {rate = "1gbit", fps = 0.1}`,
		"packet events,":     `link = {rate = "1mbit"}` + "\n" + `udp = {rates = [1, 1], switch = [1e9, 1e9]}`,
	} {
		if err := Engine.Check(parse(t, "duration = \"1000s\"\n%s", text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want the limit on %s, got %v", want, err)
		}
	}
}

// Whatever the law, mode and senders, packets are conserved and no figure is out of range.
func TestFiguresStayPossible(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		law := rapid.SampledFrom(aqm.All()).Draw(r, "law")
		mode := rapid.SampledFrom(link.Modes).Draw(r, "mode")
		if law.DualQueue {
			mode = link.Shape
		}
		s := parse(t, `duration = "5s"
			link = [
				{name = "out", rate = "%dkbit", aqm = %q, mode = %q, fairness = %q, guard = %t, loss = %g, buffer = "%dp"},
				{name = "back", rate = "50kbit", loss = 0.1, changes = [{at = "2s", rate = 0}, {at = "3s", rate = "1mbit"}]},
			]
			flows = {count = %d, rtt = "%dms", tcp = %q, ecn = true, stop = "4s", path = "out", return = "back", delayed_ack = true}
			short = {arrivals = 5, packets = %d, rtt = "10ms", tcp = %[10]q, path = "out", sack = true}
			udp = [{rate = "500kbit", on = "100ms", off = "300ms", path = "out"}, {rate = "200kbit", fps = 10, feedback = "1s", path = "out"}]`,
			rapid.IntRange(100, 5000).Draw(r, "rate"), law.Name, mode, rapid.SampledFrom(link.Fairnesses).Draw(r, "fairness"),
			rapid.Bool().Draw(r, "guard"), rapid.SampledFrom([]float64{0, 0.02, 0.5, 0.99}).Draw(r, "loss"), rapid.IntRange(20, 200).Draw(r, "buffer"),
			rapid.IntRange(1, 30).Draw(r, "flows"), rapid.IntRange(1, 300).Draw(r, "rtt"), rapid.SampledFrom(scenario.TCPs).Draw(r, "tcp"),
			rapid.IntRange(1, 50).Draw(r, "packets"))
		sim := newSimulation(s)
		recorder := newRecorder(sim)
		if sim.advance(1_000_000) {
			r.Fatalf("still at %v after a million events", sim.now)
		}
		figures, totals := recorder.finish(), sim.ports[0].totals
		if totals.arrivals != totals.departures+totals.drops+totals.queue {
			r.Fatalf("packets went astray: %+v", totals)
		}
		goodput := 0.0
		for _, c := range figures.Classes {
			goodput += c.Goodput
		}
		if most := s.Links[0].Rate + 8*1500/5; !(goodput <= most) || !(figures.Links[0].QueueMean <= s.Links[0].Buffer.Number) {
			r.Fatalf("goodput %g, queue %g", goodput, figures.Links[0].QueueMean)
		}
	})
}

func TestRateChangesAndPaths(t *testing.T) {
	r := simulate(t, `duration = "20s"
		packet = 1000
		link = [
			{name = "a", rate = "8mbit", aqm = "taildrop", buffer = "10p", changes = [{at = "10s", rate = "2mbit"}]},
			{name = "b", rate = "4mbit", aqm = "taildrop", buffer = "10p", loss = "10%%"},
		]
		udp = {rate = "6mbit", path = ["a", "b"]}`)
	a, b := r.Links[0], r.Links[1]
	near(t, "a before the change", stat.Mean(r.Between(a.Throughput, 0, 10*time.Second), nil), 6e6, 0.01)
	near(t, "a after it", stat.Mean(r.Between(a.Throughput, 10*time.Second, 20*time.Second), nil), 2e6, 0.01)
	near(t, "utilisation of a", a.Utilization, 8.0/10, 0.01)
	near(t, "loss of a", a.Loss, 4.0/12, 0.01)
	near(t, "utilisation of b", b.Utilization, 6.0/8, 0.01)
	near(t, "goodput", r.Classes[0].Goodput, 0.9*3e6, 0.02)
}

func TestPoissonQueueMatchesPollaczekKhinchine(t *testing.T) {
	for _, stages := range []int{1, 4} {
		r := simulate(t, `duration = "400s"
			packet = 1000
			link = {rate = "8mbit", aqm = "taildrop"}
			udp = {rates = [700], stages = %d}`, stages)
		const load = 0.7
		waiting := load * load * (1 + 1/float64(stages)) / (2 * (1 - load))
		near(t, "queue", r.Links[0].QueueMean, waiting, 0.05)
		near(t, "delay", *r.Classes[0].DelayMean, waiting/700, 0.05)
		if stages == 1 {
			near(t, "99th percentile", *r.Classes[0].DelayP99, math.Log(100*load)/300, 0.08)
		}
	}
}

func TestSourcesKeepTheirMeanRate(t *testing.T) {
	r := simulate(t, `duration = "200s"
		packet = 1000
		link = {rate = "100mbit", aqm = "taildrop"}
		udp = [
			{rate = "80kbit", start = "50s", stop = "150s"},
			{count = 20, rate = "80kbit", on = "20ms", off = "60ms"},
			{count = 5, rates = [100, 0, 20], switch = [10, 20, 5]},
			{count = 20, rate = "80kbit", on = "20ms", off = "60ms", pareto = 1.8},
		]`)
	near(t, "constant", r.Classes[0].Goodput, 40e3, 0.002)
	near(t, "on-off, with bursts shorter than a gap", r.Classes[1].Goodput, 20*80e3/4, 0.03)
	near(t, "MMPP", r.Classes[2].Goodput, 5*8000*(100*0.1+20*0.2)/0.35, 0.03)
	near(t, "Pareto on-off", r.Classes[3].Goodput, 20*80e3/4, 0.05)
}

func TestDefaultBufferIsHalfASecond(t *testing.T) {
	for _, mode := range []link.Mode{link.Shape, link.Observe} {
		r := simulate(t, `duration = "10s"
			warmup = "2s"
			link = {rate = "10mbit", aqm = "avq", mode = %q}
			udp = {rate = "20mbit", ecn = true}`, mode)
		near(t, "delay", r.Links[0].DelayMean, 0.5, 0.01)
	}
}

func TestTheBufferShownIsTheBufferUsed(t *testing.T) {
	for _, keys := range []string{"", `defaults = "paper"`, `buffer = "40ms", defaults = "daemon"`, `buffer = "30p", defaults = "daemon"`,
		`buffer = "60kB", defaults = "daemon"`, `params.buffer = "20p"`, `mode = "virtual", buffer = "300ms"`} {
		l := simulate(t, `duration = "4s"
			warmup = "2s"
			link = {rate = "12mbit", aqm = "taildrop", %s}
			udp = {rate = "24mbit"}`, keys).Links[0]
		shown, err := config.ParseValue(l.Settings.Buffer)
		if err != nil {
			t.Fatal(err)
		}
		near(t, keys, l.QueueMean*1500, shown.Bytes(aqm.Link{Capacity: 1.5e6, Packet: 1500}), 0.05)
	}
}

func TestAnOutageHoldsTheQueue(t *testing.T) {
	r := simulate(t, `duration = "4s"
		link = {rate = "12mbit", aqm = "taildrop", buffer = "100p", changes = [{at = "1s", rate = 0}, {at = "2s", rate = "12mbit"}]}
		udp = {rate = "6mbit"}`)
	l := r.Links[0]
	within(t, "sent in the outage", floats.Max(r.Between(l.Throughput, time.Second, 2*time.Second)), 0, 0)
	near(t, "loss", l.Loss, 400.0/2000, 0.02)
	near(t, "utilisation", l.Utilization, 1600.0/3000, 0.02)
	near(t, "longest delay", l.Delays[len(l.Delays)-1], 1, 0.02)
}

func TestUnfinishedTransfersAreCounted(t *testing.T) {
	for arrivals, overloaded := range map[float64]bool{10: false, 200: true} {
		r := simulate(t, `duration = "30s"
			link = {rate = "10mbit", aqm = "taildrop", buffer = "100p"}
			short = {arrivals = %g, rtt = "20ms"}`, arrivals)
		c := r.Classes[0]
		near(t, "started", float64(*c.Started), 30*arrivals, 0.15)
		if (*c.Finished < *c.Started/2) != overloaded || (len(r.Notes) > 0) != overloaded || *c.CompletionP50 > *c.CompletionP99 {
			t.Errorf("%d of %d finished; %q", *c.Finished, *c.Started, r.Notes)
		}
	}
}

func TestSessionsWaitForTheirTransfers(t *testing.T) {
	c := simulate(t, `duration = "100s"
		link = {rate = "1gbit", aqm = "taildrop"}
		short = {sessions = 20, think = "500ms", packets = 30, rtt = "100ms"}`).Classes[0]
	near(t, "transfers of half a second each", float64(*c.Finished), 20*100/(0.5+0.5), 0.05)
}

func TestBulkTrafficYieldsToNormal(t *testing.T) {
	classes := simulate(t, `duration = "20s"
link = {rate = "10mbit", fairness = "host"}
flows = [{rtt = "20ms", tcp = "cubic", class = "bulk"}, {rtt = "20ms", tcp = "cubic"}]`).Classes
	within(t, "bulk's part of the link", classes[0].Goodput/10e6, 0.03, 0.2)
}

func TestJainsIndex(t *testing.T) {
	r := simulate(t, `duration = "10s"
		warmup = "5s"
		link = {rate = "1gbit", aqm = "taildrop"}
		flows = [{count = 2, rtt = "50ms", window = 10}, {rtt = "50ms", window = 40}, {rtt = "50ms", window = 1, stop = "6s"}]`)
	near(t, "of the link", *r.Links[0].Fairness, 60*60/(3*(100+100+1600.0)), 0.01)
	near(t, "of equal flows", *r.Classes[0].Fairness, 1, 0.001)
}

func TestVideoComesInFrames(t *testing.T) {
	c := simulate(t, `duration = "20s"
		link = {rate = "12mbit", aqm = "taildrop"}
		udp = {rate = "1.68mbit", fps = 10, keyframe = "1s", keyframe_size = 5}`).Classes[0]
	near(t, "goodput", c.Goodput, 1.68e6, 0.01)
	near(t, "frames", float64(*c.Finished), 200, 0.01)
	near(t, "a frame of 10 packets", *c.CompletionP50, 0.010, 0.02)
	near(t, "a keyframe of 50", *c.CompletionP99, 0.050, 0.02)
}

func TestVideoAdaptsToReportsOfLoss(t *testing.T) {
	const text = `duration = "60s"
		warmup = "20s"
		link = {rate = "2mbit", aqm = "taildrop", buffer = "50p"}
		udp = {rate = "5mbit", fps = 30, %s}`
	near(t, "loss without reports", simulate(t, text, "").Links[0].Loss, 0.6, 0.02)
	adaptive := simulate(t, text, `feedback = "900ms"`).Links[0]
	within(t, "loss with them", adaptive.Loss, 0, videoHeavyLoss)
	within(t, "utilisation", adaptive.Utilization, 0.9, 1)
}

func TestBoundOnHeldPacketsIsNoted(t *testing.T) {
	r := simulate(t, `duration = "1s"
		link = {rate = "1mbit", aqm = "taildrop", buffer = "50000p"}
		udp = {rate = "300mbit"}`)
	if len(r.Notes) != 1 || !strings.Contains(r.Notes[0], "16384 packets") {
		t.Errorf("notes: %q", r.Notes)
	}
}

func TestAgendaIsInOrder(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		var a agenda
		times := rapid.SliceOf(rapid.Int64Range(0, 50)).Draw(r, "times")
		for _, at := range times {
			a.add(time.Duration(at), nil)
		}
		for _, want := range slices.Sorted(slices.Values(times)) {
			if got := a.take().at; got != time.Duration(want) {
				r.Fatalf("took %d, want %d", got, want)
			}
		}
	})
}
