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
	// On a short path CUBIC is in its Reno-friendly region.
	for _, tcp := range []scenario.TCP{scenario.Reno, scenario.NewReno, scenario.Cubic, scenario.DCTCP} {
		near(t, string(tcp), meanWindow(t, tcp, 20*time.Millisecond, loss), 1.31/math.Sqrt(loss), 0.15)
	}
	near(t, "prague", meanWindow(t, scenario.Prague, pragueTargetRTT, loss), 1.31/math.Sqrt(loss), 0.15)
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
		for _, acks := range []string{"", `return = "back", delayed_ack = true`} {
			sim := newSimulation(parse(t, `duration = "2h"
				link = [{name = "out", rate = "10mbit", aqm = "taildrop", loss = "20%%"}, {name = "back", rate = "1mbit", loss = "20%%"}]
				short = {arrivals = 20, packets = 15, rtt = "30ms", tcp = %q, stop = "20s", path = "out", %s}`, tcp, acks))
			sim.advance(math.MaxInt)
			totals := sim.classes[0].totals
			if sim.transfers != 0 || totals.completed < 300 || totals.goodBytes != totals.completed*15*1500 {
				t.Errorf("%s, %s: %d still open; %+v", tcp, acks, sim.transfers, totals)
			}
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
		if tcp == scenario.BBR {
			continue // it ignores marks
		}
		l := simulate(t, `duration = "20s"
			warmup = "5s"
			link = {rate = "10mbit", aqm = "codel"}
			flows = {count = 3, rtt = "20ms", tcp = %q, ecn = true}`, tcp).Links[0]
		if l.Loss != 0 || l.Marked == 0 || l.Utilization < 0.9 || l.DelayMean > 0.03 {
			t.Errorf("%s: loss %g, marked %g, utilisation %g, delay %g", tcp, l.Loss, l.Marked, l.Utilization, l.DelayMean)
		}
	}
}

// The link times a flow's answer to a mark by this flag.
func TestAMarkIsAnsweredWithOneCWR(t *testing.T) {
	for _, tcp := range []scenario.TCP{scenario.Reno, scenario.Cubic, scenario.BBR} {
		sim := newSimulation(parse(t, `duration = "3s"
			link = {rate = "10mbit", aqm = "taildrop"}
			flows = {rtt = "20ms", tcp = %q, ecn = true, window = 8}`, tcp))
		c, answers := sim.classes[0], 0
		c.returns.exit = func(ack *packet) {
			if ack.reduced {
				answers++
			}
			if ack.sequence == 100 {
				ack.echo = true
			}
			if ack.sequence >= 100 {
				ack.marks = 1
			}
			forward(ack)
		}
		if sim.advance(math.MaxInt); answers != 1 {
			t.Errorf("%s: %d packets had CWR", tcp, answers)
		}
	}
}

func TestDelayedACKsHalveTheReturnTraffic(t *testing.T) {
	for delayed, perPacket := range map[bool]float64{false: 1, true: 0.5} {
		r := simulate(t, `duration = "10s"
			warmup = "2s"
			link = [{name = "out", rate = "12mbit", aqm = "taildrop"}, {name = "back", rate = "1mbit", aqm = "taildrop"}]
			flows = {rtt = "20ms", window = 40, tcp = "cubic", path = "out", return = "back", delayed_ack = %t}`, delayed)
		near(t, "utilisation of the way back", r.Links[1].Utilization, perPacket*1000*ackBytes*8/1e6, 0.01)
	}
}

func TestALonePacketWaitsForTheACKTimer(t *testing.T) {
	r := simulate(t, `duration = "20s"
		warmup = "2s"
		link = {rate = "1gbit", aqm = "taildrop"}
		flows = {rtt = "10ms", window = 1, delayed_ack = true}`)
	near(t, "goodput", r.Classes[0].Goodput, 1500*8/0.050, 0.01)
}

func TestAFullUplinkSlowsADownload(t *testing.T) {
	download := func(law string) float64 {
		return simulate(t, `duration = "30s"
			warmup = "10s"
			link = [{name = "down", rate = "20mbit", aqm = "taildrop"}, {name = "up", rate = "2mbit", %s}]
			flows = [{rtt = "20ms", tcp = "cubic", window = 100, path = "down", return = "up"}, {rtt = "20ms", tcp = "cubic", path = "up", return = "down"}]`,
			law).Classes[0].Goodput
	}
	within(t, "behind a bloated uplink", download(`aqm = "taildrop", buffer = "500ms"`), 0, 5e6)
	within(t, "behind a managed one", download(`aqm = "codel"`), 15e6, 20e6)
}

func TestRenoWithoutSACKSaysWhyItUnderusesALink(t *testing.T) {
	const text = `duration = "20s"
		warmup = "5s"
		link = {rate = "10mbit", aqm = "taildrop", buffer = "20p", loss = "2%%"}
		flows = {rtt = "40ms", sack = %t}`
	without, with := simulate(t, text, false), simulate(t, text, true)
	if len(without.Notes) != 1 || len(with.Notes) != 0 {
		t.Errorf("notes: %q without SACK, %q with it", without.Notes, with.Notes)
	}
}

func TestBBR(t *testing.T) {
	const text = `duration = "25s"
		warmup = "5s"
		link = {rate = "24mbit", aqm = "taildrop", %s}
		flows = {rtt = "50ms", tcp = "bbr", count = %d}`
	const inFlight = 100 // packets that fill the path

	r := simulate(t, text, `buffer = "1000p"`, 1)
	alone := r.Links[0]
	within(t, "utilisation", alone.Utilization, 0.96, 0.99)
	within(t, "queue in a deep buffer", alone.QueueMean, 0, 0.15*inFlight)
	within(t, "lowest rate, as it probes the round trip", floats.Min(r.Between(alone.Throughput, 10*time.Second, 11*time.Second)), 0, 2.5e6)

	within(t, "queue of four flows", simulate(t, text, `buffer = "1000p"`, 4).Links[0].QueueMean, 0.7*inFlight, 2*inFlight)
	within(t, "utilisation at 5% loss", simulate(t, text, `buffer = "1000p", loss = "5%"`, 1).Links[0].Utilization, 0.85, 1)
}

func TestBBRStopsProbingAPolicer(t *testing.T) {
	sim := newSimulation(parse(t, `duration = "2s"
		link = {rate = "24mbit", aqm = "taildrop", loss = "25%%"}
		flows = {rtt = "20ms", tcp = "bbr"}`))
	for sim.advance(10) {
		if sim.classes[0].longFlows[0].connection.(*sack).controller.(*bbr).policer.inForce {
			return
		}
	}
	t.Error("steady, heavy loss was never taken for a policer")
}

func TestPragueGivesAShortPathNoAdvantage(t *testing.T) {
	advantage := func(tcp scenario.TCP) float64 {
		r := simulate(t, `duration = "30s"
			warmup = "10s"
			link = {rate = "40mbit", aqm = "pi", params.target = "2ms"}
			flows = {rtts = ["5ms", "20ms"], tcp = %q}`, tcp)
		return r.Classes[0].Goodput / r.Classes[1].Goodput
	}
	within(t, "dctcp", advantage(scenario.DCTCP), 2, 6)
	within(t, "prague", advantage(scenario.Prague), 0.7, 1.4)
}

func TestPragueGoesBelowTwoPacketsARoundTrip(t *testing.T) {
	l := simulate(t, `duration = "20s"
		warmup = "10s"
		link = {rate = "12mbit", aqm = "dualpi2"}
		flows = {count = 12, rtt = "5ms", tcp = "prague"}`).Links[0]
	within(t, "queue, where windows of 2 would keep 19", l.QueueMean, 0, 6)
	within(t, "utilisation", l.Utilization, 0.8, 1)
}

func TestDualPI2KeepsL4SDelayLowAndRatesClose(t *testing.T) {
	for _, classic := range []string{`tcp = "reno"`, `tcp = "cubic", ecn = true`} {
		for _, c := range []struct {
			scalable scenario.TCP
			rtt      int
			most     float64 // Prague grows even while it is marked, and so takes more
		}{{scenario.DCTCP, 20, 2}, {scenario.DCTCP, 50, 2}, {scenario.Prague, 20, 2.5}} {
			scalable, rtt := c.scalable, c.rtt
			t.Run(fmt.Sprintf("%s, %s, %d ms", scalable, classic, rtt), func(t *testing.T) {
				r := simulate(t, `duration = "70s"
					warmup = "20s"
					link = {rate = "100mbit", aqm = "dualpi2"}
					flows = [{tcp = %[3]q, rtt = "%[1]dms"}, {%[2]s, rtt = "%[1]dms"}]`, rtt, classic, scalable)
				within(t, "L4S delay, p99", *r.Classes[0].DelayP99, 0, 0.002)
				within(t, "L4S rate over classic", r.Classes[0].Goodput/r.Classes[1].Goodput, 0.5, c.most)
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
