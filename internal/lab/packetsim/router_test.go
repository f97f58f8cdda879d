package packetsim

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"aqmd/internal/lab/result"
)

const varyingLine = `
duration = "60s"
[[link]]
trace = "steps"
%s
[[flows]]
count = 4
rtt = "30ms"
tcp = "cubic"
delayed_ack = true
%s`

func TestAnAutomaticRateFollowsATrace(t *testing.T) {
	for _, link := range []string{"", "mode = 'shape'", "downstream = true", "downstream = true\nmode = 'shape'"} {
		for _, timestamps := range []bool{true, false} {
			t.Run(fmt.Sprint(link, " ", timestamps), func(t *testing.T) {
				r := simulate(t, varyingLine, "rate = 'auto'\n"+link, fmt.Sprint("timestamps = ", timestamps))
				l := &r.Links[0]
				within(t, "utilisation", l.Utilization, 0.85, 1)
				within(t, "delay p95", *l.Delays.Percentile(95), 0, 0.03)
				rate := 8 * stat.Mean(r.Between(l.Gauge(result.RateGauge), 20*time.Second, 30*time.Second), nil)
				within(t, "rate in force at 10 Mbit/s", rate, 9e6, 11e6)
			})
		}
	}
}

// Cable, mobile and satellite lines send in slots, so every packet waits a little even when they are not full.
func TestALineThatSendsInSlotsIsNotTakenForFull(t *testing.T) {
	var changes []string
	random := rand.New(rand.NewPCG(1, 1))
	for at := 1; at < 15_000; at += 5 + random.IntN(10) {
		changes = append(changes, fmt.Sprintf("{at = '%dms', rate = '100mbit'}, {at = '%dms', rate = 0}", at, at+1))
	}
	const scenario = `duration = "15s"
		warmup = "5s"
		link = [{rate = "30mbit", changes = [%s], mode = "shape", daemon_rate = %q}]
		flows = [{count = 1, rtt = "30ms", tcp = "cubic", delayed_ack = true}]`
	goodput := func(rate string) float64 {
		return simulate(t, scenario, strings.Join(changes, ","), rate).Classes[0].Goodput
	}
	within(t, "goodput over that with no limit", goodput("auto")/goodput("1gbit"), 0.75, 1.05)
}

// At these rates a full packet takes milliseconds longer to send than the handshake did.
func TestSendingAPacketIsNotTakenForAQueue(t *testing.T) {
	const scenario = `duration = "25s"
		warmup = "5s"
		seed = %d
		link = [{rate = %q, downstream = %t, daemon_rate = %q}]
		flows = [{count = 4, rtt = "30ms", tcp = "cubic", delayed_ack = true, spread = "10ms"}]
		udp = [{rate = "16kbit", packet = 98}]`
	for _, rate := range []string{"1500kbit", "2mbit", "3mbit"} {
		for _, downstream := range []bool{false, true} {
			goodput := func(daemonRate string) (sum float64) {
				for seed := range 4 {
					sum += simulate(t, scenario, seed+1, rate, downstream, daemonRate).Classes[0].Goodput
				}
				return sum
			}
			within(t, fmt.Sprint("goodput over the fixed rate's at ", rate, ", downstream ", downstream), goodput("auto")/goodput(rate), 0.9, 1.05)
		}
	}
}

func TestAFixedRateAboveTheLineLeavesItsQueue(t *testing.T) {
	r := simulate(t, varyingLine, "daemon_rate = '30mbit'", "")
	l := &r.Links[0]
	mean := func(series []float64, from time.Duration) float64 {
		return stat.Mean(r.Between(series, from, from+5*time.Second), nil)
	}
	within(t, "throughput at 40 Mbit/s", mean(l.Throughput, 5*time.Second), 27e6, 30e6)
	delay := mean(l.Delay, 25*time.Second)
	within(t, "delay at 10 Mbit/s", delay, 0.2, 2)
	within(t, "measured over real delay", mean(l.Gauge(result.DelayGauge), 25*time.Second)/delay, 0.8, 1.1)
}

func TestALawThatIsToldFollowsATrace(t *testing.T) {
	r := simulate(t, varyingLine, "aqm = 'codel'", "")
	within(t, "throughput at 10 Mbit/s", stat.Mean(r.Between(r.Links[0].Throughput, 20*time.Second, 30*time.Second), nil), 9e6, 10.1e6)
}
