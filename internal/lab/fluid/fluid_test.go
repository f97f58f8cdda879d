package fluid

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"aqmd/internal/aqm"
	"aqmd/internal/lab/packetsim"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

func parse(t rapid.TB, format string, args ...any) *scenario.Scenario {
	t.Helper()
	runs, err := scenario.Parse("test.toml", fmt.Appendf(nil, format, args...))
	if err != nil {
		t.Fatal(err)
	}
	return runs[0]
}

func run(t rapid.TB, engine result.Engine, s *scenario.Scenario) *result.Result {
	t.Helper()
	if err := engine.Check(s); err != nil {
		t.Fatal(err)
	}
	r, err := engine.Run(context.Background(), s, result.NoProgress)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func near(t rapid.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s = %.5g, want %.5g within %g%%", what, got, want, 100*tolerance)
	}
}

// hollot is the PI paper's dumbbell. It takes a law, its parameters and whether flows use ECN.
const hollot = `duration = "200s"
warmup = "100s"
packet = 500
link = { rate = "15mbit", buffer = "800p", aqm = %q, params = { %s } }
flows = { count = 60, rtts = ["160ms", "180ms", "200ms", "220ms", "240ms"], ecn = %v }`

func TestAgreesWithThePacketEngine(t *testing.T) {
	for law, params := range map[string]string{
		"pi":  `target = "200p", a = 1.822e-5, b = 1.816e-5, interval = "6.25ms"`,
		"red": `min = "150p", max = "700p", pmax = 0.1, weight = 1.33e-6`,
	} {
		for _, ecn := range []bool{false, true} {
			s := parse(t, hollot, law, params, ecn)
			fluid, packets := run(t, Engine, s).Links[0], run(t, packetsim.Engine, s).Links[0]
			t.Logf("%s, ECN %v: queue %.1f as a fluid, %.1f as packets", law, ecn, fluid.QueueMean, packets.QueueMean)
			near(t, law+" queue", fluid.QueueMean, packets.QueueMean, 0.15)
			near(t, law+" utilisation", fluid.Utilization, packets.Utilization, 0.01)
		}
	}
}

// A law whose packet form changes must take its fluid form along.
func TestEveryFluidFormFollowsItsLaw(t *testing.T) {
	var without []string
	for _, law := range aqm.All() {
		if _, ok := aqm.NewFluid(law, aqm.Link{Capacity: 1e6, Packet: 1000}, nil); !ok {
			without = append(without, law.Name)
			continue
		}
		s := parse(t, `duration = "100s"
			warmup = "60s"
			packet = 1000
			link = { rate = "10mbit", buffer = "200p", aqm = %q }
			flows = { count = 20, rtts = ["80ms", "100ms", "130ms"], ecn = true }`, law.Name)
		fluid, packets := run(t, Engine, s).Links[0], run(t, packetsim.Engine, s).Links[0]
		t.Logf("%s: queue %.1f as a fluid, %.1f as packets", law.Name, fluid.QueueMean, packets.QueueMean)
		if math.Abs(fluid.QueueMean-packets.QueueMean) > max(0.25*packets.QueueMean, 25) {
			t.Errorf("%s: queue %.1f as a fluid, %.1f as packets", law.Name, fluid.QueueMean, packets.QueueMean)
		}
		near(t, law.Name+" utilisation", fluid.Utilization, packets.Utilization, 0.03)
	}
	if slices.Sort(without); !slices.Equal(without, []string{"blue", "codel", "dualpi2", "gkvq"}) {
		t.Errorf("laws without a fluid form: %v", without)
	}
}

func TestHalvingTheStepHalvesTheError(t *testing.T) {
	s := parse(t, `duration = "40s"
		packet = 500
		link = [
			{ name = "a", rate = "15mbit", buffer = "3000p", aqm = "p", params = { min = "100p" } },
			{ name = "b", rate = "10mbit", buffer = "3000p", aqm = "red", params = { min = "50p", max = "2000p" } },
		]
		flows = [
			{ count = 40, rtt = "200ms", path = ["a", "b"] },
			{ count = 30, rtt = "120ms", path = ["a"], stop = "20s", ecn = true },
		]`)
	var previous []float64
	var changes []float64
	for refinement := 1; len(changes) < 3; refinement *= 2 {
		r, err := model{}.solve(t.Context(), s, refinement, result.NoProgress)
		if err != nil {
			t.Fatal(err)
		}
		queues := slices.Concat(r.Links[0].Queue, r.Links[1].Queue)
		if previous != nil {
			changes = append(changes, floats.Distance(queues, previous, 1)/floats.Norm(queues, 1))
		}
		previous = queues
	}
	t.Logf("each halving moves the queues by %.3g", changes)
	if changes[0] > 0.01 || changes[1] > 0.65*changes[0] || changes[2] > 0.65*changes[1] {
		t.Errorf("each halving moves the queues by %.3g: want under 1%%, then about half as much each time", changes)
	}
}

func TestLargeWindowsFollowTheSquareRootLaw(t *testing.T) {
	const loss, rtt = 1e-4, 0.1
	const text = `duration = "300s"
		warmup = "250s"
		packet = 1000
		link = { rate = "100gbit", aqm = "taildrop", loss = %v }
		flows = { count = 10, rtt = "100ms", tcp = %q }`
	window := func(r *result.Result) float64 { return r.Classes[0].Goodput / 8000 / 10 * rtt }

	reno := run(t, Engine, parse(t, text, loss, "reno"))
	near(t, "Reno's window", window(reno), math.Sqrt(2/loss), 0.02)
	near(t, "loss", reno.Links[0].Loss, loss, 1e-6)
	// RFC 9438's response function.
	near(t, "CUBIC's window", window(run(t, Engine, parse(t, text, loss/10, "cubic"))), 1.054*math.Pow(rtt/(loss/10), 0.75), 0.05)
}

func TestAVQHoldsItsUtilisation(t *testing.T) {
	r := run(t, Engine, parse(t, hollot, "avq", "gamma = 0.9, alpha = 0.5", true))
	near(t, "utilisation", r.Links[0].Utilization, 0.9, 0.005)
}

func TestSelfTuningReachesTheLaw(t *testing.T) {
	// Four flows on a fast link are far from the load that the paper's gains suit.
	const text = `duration = "60s"
		warmup = "40s"
		link = { rate = "200mbit", buffer = "2000p", aqm = "pi", params = { target = "100p", selftune = %v } }
		flows = { count = 4, rtt = "50ms", ecn = true }`
	tuned, fixed := run(t, Engine, parse(t, text, true)).Links[0], run(t, Engine, parse(t, text, false)).Links[0]
	if tuned.QueueSD > 0.1 || fixed.QueueSD < 1 {
		t.Errorf("the queue's SD is %.2f tuned and %.2f fixed: only the first should have settled", tuned.QueueSD, fixed.QueueSD)
	}
}

func TestSchedulesAndUnresponsiveTraffic(t *testing.T) {
	r := run(t, Engine, parse(t, `duration = "40s"
		warmup = "30s"
		packet = 1000
		link = { rate = "10mbit", buffer = "50p", aqm = "taildrop", changes = [{ at = "30s", rate = "4mbit" }] }
		flows = { count = 2, rtt = "100ms", window = 10, start = "10s", stop = "20s" }
		short = { arrivals = 10, packets = 25, rtt = "50ms" }
		udp = { count = 2, rate = "6mbit", on = "1s", off = "3s", packet = 200 }`))
	l := r.Links[0]
	for _, c := range []struct {
		from int // seconds
		rate float64
	}{{5, 5e6}, {15, 6.6e6}, {25, 5e6}, {35, 4e6}} {
		from := time.Duration(c.from) * time.Second
		near(t, fmt.Sprint("throughput at ", from), stat.Mean(r.Between(l.Throughput, from, from+4*time.Second), nil), c.rate, 1e-3)
	}
	near(t, "loss", l.Loss, 0.2-50/6250.0, 0.01) // less what fills the buffer
	near(t, "delay", l.DelayMean, 0.1, 0.03)
	near(t, "UDP's goodput", r.Classes[2].Goodput, 2.4e6, 0.01)
}

func TestALaterLinkSeesOnlyWhatTheFirstSends(t *testing.T) {
	r := run(t, Engine, parse(t, `duration = "20s"
		warmup = "10s"
		link = [
			{ name = "a", rate = "10mbit", buffer = "50p", aqm = "taildrop", loss = "10%%" },
			{ name = "b", rate = "10mbit", buffer = "50p", aqm = "taildrop" },
		]
		udp = { rate = "30mbit", path = ["a", "b"] }`))
	near(t, "utilisation of b", r.Links[1].Utilization, 0.9, 1e-6)
	near(t, "loss", *r.Classes[0].Loss, 0.7, 1e-6)
	if r.Links[1].QueueMean != 0 {
		t.Errorf("b has a queue of %v", r.Links[1].QueueMean)
	}
}

func TestFlowsAndCapacityScaleTogether(t *testing.T) {
	const text = `duration = "30s"
		link = { rate = "%dmbit", buffer = "100ms", aqm = "pie" }
		flows = { count = %d, rtt = "100ms" }`
	small, large := run(t, Engine, parse(t, text, 1000, 1000)), run(t, Engine, parse(t, text, 1000000, 1000000))
	near(t, "queue of a million flows", large.Links[0].QueueMean, 1000*small.Links[0].QueueMean, 0.01)
}

func TestFiguresStayInRange(t *testing.T) {
	laws := []string{"avq", "avq-red", "red", "ared", "p", "pi", "rem", "vrc", "aaqm", "pie", "taildrop"}
	rapid.Check(t, func(t *rapid.T) {
		pick := func(name string, choices ...string) string { return rapid.SampledFrom(choices).Draw(t, name) }
		s := parse(t, `duration = "%s"
			link = { rate = %q, aqm = %q, %s loss = %s, changes = [{ at = "0.5ms", rate = %q }] }
			flows = { count = %s, rtt = %q, tcp = %q, ecn = %s }
			udp = { rate = %q, stop = "1s" }`,
			pick("duration", "1ms", "0.0317s", "2.5s"), pick("rate", "64kbit", "10mbit", "1000gbit"), pick("law", laws...),
			pick("buffer", "", `buffer = "20p",`, `buffer = "10s",`), pick("loss", "0", "0.99"), pick("later rate", "64kbit", "1gbit"),
			pick("flows", "1", "100", "100000000"), pick("rtt", "2ms", "100ms", "30s"), pick("tcp", "reno", "cubic"),
			pick("ecn", "true", "false"), pick("udp", "1kbit", "100gbit"))
		r := run(t, Engine, s)
		l := r.Links[0]
		for _, share := range append(slices.Clone(l.Probability), l.Utilization, l.Loss, l.Marked) {
			if !(share >= 0 && share <= 1) {
				t.Fatalf("a share is %v", share)
			}
		}
		for _, amount := range slices.Concat(l.Queue, l.Throughput, []float64{l.QueueSD, l.DelayMean, r.Classes[0].Goodput}) {
			if !(amount >= 0 && amount < 1e18) {
				t.Fatalf("an amount is %v", amount)
			}
		}
	})
}

func TestRepeats(t *testing.T) {
	s := parse(t, hollot, "ared", "", false)
	if !reflect.DeepEqual(run(t, Engine, s), run(t, Engine, s)) {
		t.Error("two runs differ")
	}
}

func TestRefusals(t *testing.T) {
	const text = "duration = %q\nlink = { name = 'a', rate = '10mbit', %s }\nflows = { name = 'bulk', %s }"
	for _, c := range []struct{ duration, link, flows, want string }{
		{"10s", `aqm = "codel"`, `rtt = "20ms"`, `link "a": codel has no fluid form`},
		{"10s", `mode = "virtual"`, `rtt = "20ms"`, `link "a": it models a real queue`},
		{"10s", `fairness = "flow"`, `rtt = "20ms"`, `link "a": fairness`},
		{"10s", `guard = true`, `rtt = "20ms"`, `link "a": the overload guard`},
		{"10s", `aqm = "pi"`, `rtt = "20ms", tcp = "dctcp"`, `flows "bulk"`},
		{"80000s", `aqm = "pi"`, `rtt = "10us"`, "shorten the run"},
	} {
		if err := Engine.Check(parse(t, text, c.duration, c.link, c.flows)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("error = %v, want %q in it", err, c.want)
		}
	}
}

func TestCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	_, err := Engine.Run(ctx, parse(t, hollot, "pi", "", true), func(float64) { cancel() })
	if !errors.Is(err, context.Canceled) {
		t.Errorf("error = %v, want a cancellation", err)
	}
}

// ring spreads a million flows over 100 links, in classes that each cross hops of them.
func ring(b *testing.B, classes, hops int) *scenario.Scenario {
	var text strings.Builder
	text.WriteString("duration = '100s'\n")
	for i := range 100 {
		fmt.Fprintf(&text, "[[link]]\nname = 'l%d'\nrate = '%dgbit'\nbuffer = '50ms'\naqm = %q\nparams.selftune = true\n",
			i, 10*hops, []string{"pi", "red"}[i%2])
	}
	for i := range classes {
		fmt.Fprintf(&text, "[[flows]]\ncount = %d\nrtt = '%dms'\npath = [", 1_000_000/classes, 40+i%160)
		for hop := range hops {
			fmt.Fprintf(&text, "'l%d',", (i+hop)%100)
		}
		text.WriteString("]\n")
	}
	return parse(b, "%s", text.String())
}

func BenchmarkMillionFlows(b *testing.B) {
	for _, c := range []struct{ classes, hops int }{{100, 5}, {1000, 3}, {100, 100}} {
		s := ring(b, c.classes, c.hops)
		b.Run(fmt.Sprintf("classes=%d/hops=%d", c.classes, c.hops), func(b *testing.B) {
			for b.Loop() {
				run(b, Engine, s)
			}
		})
	}
}

func TestAnOutageAgreesWithThePacketEngine(t *testing.T) {
	s := parse(t, `duration = "4s"
		link = {rate = "12mbit", aqm = "taildrop", buffer = "100p", changes = [{at = "1s", rate = 0}, {at = "2s", rate = "12mbit"}]}
		udp = {rate = "6mbit"}`)
	got, want := run(t, Engine, s).Links[0], run(t, packetsim.Engine, s).Links[0]
	near(t, "loss", got.Loss, want.Loss, 0.02)
	near(t, "utilisation", got.Utilization, want.Utilization, 0.02)
	near(t, "delay", got.DelayMean, want.DelayMean, 0.05)
}

// At rest, 1/R = λ·((1 − Q)·W/2 + Q·(W − 1)) with λ = pW/R, and the flows fill the link with all that they send.
func TestThePapersEquationsRestWhereTheyShould(t *testing.T) {
	l := run(t, PaperEngine, parse(t, hollot, "pi", `target = "200p"`, false)).Links[0]
	var rates float64
	for _, rtt := range []float64{0.16, 0.18, 0.2, 0.22, 0.24} {
		rates += 12 / (rtt + 200.0/3750)
	}
	w := 3750 / rates
	signals := 1 / (w * ((1-3/w)*w/2 + 3/w*(w-1)))
	near(t, "queue", l.QueueMean, 200, 0.01)
	near(t, "loss", l.Loss, signals, 0.01)
}
