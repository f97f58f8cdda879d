package packetsim

import (
	"fmt"
	"math"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"aqmd/internal/lab/scenario"
)

// meanWindow is that of one flow on an uncongested path that loses packets at random.
func meanWindow(t *testing.T, tcp scenario.TCP, rtt time.Duration, loss float64) float64 {
	r := simulate(t, `duration = "%v"
		warmup = "%v"
		link = {rate = "1gbit", aqm = "taildrop", loss = %g}
		flows = {rtt = "%v", tcp = %q}`, 6000*rtt, 1000*rtt, loss, rtt, tcp)
	return r.Classes[0].Goodput / (8 * 1500) * rtt.Seconds()
}

// Under random loss, AIMD's mean window is 1.31/√p (Mathis, Semke, Mahdavi and Ott, 1997).
func TestSquareRootLaw(t *testing.T) {
	const loss = 0.002
	for _, tcp := range scenario.TCPs {
		// On a short path CUBIC is in its Reno-friendly region.
		near(t, string(tcp), meanWindow(t, tcp, 20*time.Millisecond, loss), 1.31/math.Sqrt(loss), 0.15)
	}
}

// RFC 9438 gives 1.054·(RTT/p)^¾ for evenly spaced losses. Random ones allow somewhat more.
func TestCubicOutgrowsRenoOnALongPath(t *testing.T) {
	const loss, rtt = 0.001, 400 * time.Millisecond
	even := 1.054 * math.Pow(rtt.Seconds()/loss, 0.75)
	within(t, "window", meanWindow(t, scenario.Cubic, rtt, loss), 0.9*even, 1.4*even)
}

func TestSlowStartDoublesFromTheInitialWindow(t *testing.T) {
	// After the handshake, 30 packets go as 2+4+8+16, or as 10+20.
	for tcp, roundTrips := range map[scenario.TCP]float64{scenario.Reno: 5, scenario.NewReno: 5, scenario.Cubic: 3} {
		r := simulate(t, `duration = "20s"
			link = {rate = "1gbit", aqm = "taildrop"}
			short = {arrivals = 2, packets = 30, rtt = "100ms", tcp = %q}`, tcp)
		near(t, string(tcp), *r.Classes[0].Completion, roundTrips/10, 0.01)
	}
}

func TestHyStartLeavesSlowStartBeforeTheBufferFills(t *testing.T) {
	r := simulate(t, `duration = "1s"
		link = {rate = "50mbit", aqm = "taildrop", buffer = "500p"}
		flows = {rtt = "40ms", tcp = "cubic"}`)
	within(t, "loss", r.Links[0].Loss, 0, 0)
	within(t, "peak throughput", floats.Max(r.Links[0].Throughput), 49e6, 52e6)
}

func TestEveryTransferEndsDespiteHeavyLoss(t *testing.T) {
	for _, tcp := range scenario.TCPs {
		sim := newSimulation(parse(t, `duration = "2h"
			link = {rate = "10mbit", aqm = "taildrop", loss = "20%%"}
			short = {arrivals = 20, packets = 15, rtt = "30ms", tcp = %q, stop = "20s"}`, tcp))
		sim.advance(math.MaxInt)
		totals := sim.classes[0].totals
		if sim.transfers != 0 || totals.completed < 300 || totals.goodBytes != totals.completed*15*1500 {
			t.Errorf("%s: %d still open; %+v", tcp, sim.transfers, totals)
		}
	}
}

func TestReceiverWindowCapsAFlow(t *testing.T) {
	for _, tcp := range scenario.TCPs {
		r := simulate(t, `duration = "20s"
			warmup = "5s"
			link = {rate = "1gbit", aqm = "taildrop"}
			flows = {rtt = "100ms", tcp = %q, window = 20}`, tcp)
		near(t, string(tcp), r.Classes[0].Goodput, 20*1500*8/0.1, 0.02)
	}
}

func TestMarksReplaceLosses(t *testing.T) {
	for _, tcp := range scenario.TCPs {
		l := simulate(t, `duration = "20s"
			warmup = "5s"
			link = {rate = "10mbit", aqm = "codel"}
			flows = {count = 3, rtt = "20ms", tcp = %q, ecn = true}`, tcp).Links[0]
		if l.Loss != 0 || l.Marked == 0 || l.Utilization < 0.9 || l.DelayMean > 0.03 {
			t.Errorf("%s: loss %g, marked %g, utilisation %g, delay %g", tcp, l.Loss, l.Marked, l.Utilization, l.DelayMean)
		}
	}
}

func TestDualPI2KeepsL4SDelayLowAndRatesClose(t *testing.T) {
	for _, classic := range []string{`tcp = "reno"`, `tcp = "cubic", ecn = true`} {
		for _, rtt := range []int{20, 50} {
			t.Run(fmt.Sprintf("%s, %d ms", classic, rtt), func(t *testing.T) {
				r := simulate(t, `duration = "70s"
					warmup = "20s"
					link = {rate = "100mbit", aqm = "dualpi2"}
					flows = [{tcp = "dctcp", rtt = "%dms"}, {%s, rtt = "%[1]dms"}]`, rtt, classic)
				within(t, "L4S delay, p99", *r.Classes[0].DelayP99, 0, 0.002)
				within(t, "L4S rate over classic", r.Classes[0].Goodput/r.Classes[1].Goodput, 0.5, 2)
				within(t, "utilisation", r.Links[0].Utilization, 0.9, 1)
			})
		}
	}
}

func TestVirtualModeMarksECT1AtAShallowQueue(t *testing.T) {
	const daemon = `duration = "40s"
		warmup = "10s"
		link = {rate = "100mbit", mode = "virtual", fairness = "host", guard = true, headroom = "0.5%%"}
		flows = [%s]`
	const scalable, classic = `{tcp = "dctcp", rtt = "20ms"}`, `{tcp = "cubic", rtt = "20ms", ecn = true}`

	alone := simulate(t, daemon, scalable)
	within(t, "delay alone, p99", *alone.Classes[0].DelayP99, 0, 0.002)
	within(t, "utilisation alone", alone.Links[0].Utilization, 0.9, 1)

	shared := simulate(t, daemon, scalable+", "+classic)
	within(t, "L4S rate over classic", shared.Classes[0].Goodput/shared.Classes[1].Goodput, 0.5, 2)
	t.Logf("delay beside a classic flow, p99: %.4g", *shared.Classes[0].DelayP99)
}
