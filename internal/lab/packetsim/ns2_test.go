package packetsim

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"aqmd/internal/lab/scenario"
)

var liveCases = flag.Int("ns2", 0, "compare this many random cases with the installed ns")

// A dumbbell is long-lived flows over one bottleneck for 200 s.
type dumbbell struct {
	law                             string
	mbit, bytes, buffer, flows, ecn int
	rtts                            string // milliseconds, with commas
	params                          string // KEY=VALUE, with spaces
	tcp                             scenario.TCP
}

type figures struct{ queue, queueSD, utilization, lossPercent float64 }

func (f figures) String() string {
	return fmt.Sprintf("queue %5.1f ± %4.1f, utilisation %.3f, loss %5.2f%%", f.queue, f.queueSD, f.utilization, f.lossPercent)
}

func (f figures) agreesWith(want figures) bool {
	return math.Abs(f.utilization-want.utilization) <= 0.03 &&
		math.Abs(f.queue-want.queue) <= max(0.2*want.queue, 5) &&
		math.Abs(f.lossPercent-want.lossPercent) <= max(0.3*want.lossPercent, 0.5)
}

func (d dumbbell) String() string {
	return fmt.Sprintf("%s,%dmbit,%dx%s,ecn=%d", d.law, d.mbit, d.flows, d.tcp, d.ecn)
}

func (d dumbbell) eachParam(visit func(key, value string)) {
	for setting := range strings.FieldsSeq(d.params) {
		if key, value, ok := strings.Cut(setting, "="); ok {
			visit(key, value)
		}
	}
}

func (d dumbbell) simulate(t testing.TB, seed int) figures {
	var params strings.Builder
	d.eachParam(func(key, value string) { fmt.Fprintf(&params, "params.%s = %q\n", key, value) })
	l := simulate(t, `duration = "200s"
		warmup = "100s"
		seed = %d
		packet = %d
		[[link]]
		rate = "%dmbit"
		buffer = "%dp"
		aqm = %q
		%s
		[[flows]]
		count = %d
		rtts = ["%sms"]
		ecn = %d
		tcp = %q`,
		seed, d.bytes, d.mbit, d.buffer, d.law, params.String(), d.flows, strings.ReplaceAll(d.rtts, ",", `ms", "`), d.ecn, d.tcp).Links[0]
	return figures{l.QueueMean, l.QueueSD, l.Utilization, 100 * l.Loss}
}

// meanOfSeeds is steadier than one run, whose loss can vary by half the tolerance.
// A run of many packets is steady enough alone.
func (d dumbbell) meanOfSeeds(t testing.TB) figures {
	seeds := 3.0
	if packetsPerSecond := d.mbit * 125_000 / d.bytes; packetsPerSecond > 2000 {
		seeds = 1
	}
	var mean figures
	for seed := range int(seeds) {
		f := d.simulate(t, seed+1)
		mean.queue += f.queue / seeds
		mean.queueSD += f.queueSD / seeds
		mean.utilization += f.utilization / seeds
		mean.lossPercent += f.lossPercent / seeds
	}
	return mean
}

// ns-2's names. A parameter without one is at ns-2's default in every case here.
var (
	ns2Queues = map[string]string{"avq": "Vq", "pi": "PI", "rem": "REM", "red": "RED", "gkvq": "GK", "taildrop": "DropTail"}
	ns2TCPs   = map[scenario.TCP]string{scenario.Reno: "Reno", scenario.NewReno: "Newreno"}
	ns2Params = map[string]string{
		"avq gamma": "gamma_", "gkvq theta": "ecnlim_", "rem target": "pbo_",
		"pi target": "qref_", "pi a": "a_", "pi b": "b_",
		"red min": "thresh_", "red max": "maxthresh_", "red weight": "q_weight_",
	}
)

// runNS2 returns ns-2's figures and the CPU time that it took.
func (d dumbbell) runNS2(t testing.TB, options ...string) (figures, time.Duration) {
	arguments := strings.Fields(fmt.Sprintf("testdata/dumbbell.tcl queue %s tcp %s mbit %d bytes %d buffer %d flows %d rtts %s ecn %d w_ 160",
		ns2Queues[d.law], ns2TCPs[d.tcp], d.mbit, d.bytes, d.buffer, d.flows, d.rtts, d.ecn))
	d.eachParam(func(key, value string) {
		if name, ok := ns2Params[d.law+" "+key]; ok {
			arguments = append(arguments, name, strings.TrimSuffix(value, "p"))
		}
	})
	command := exec.CommandContext(t.Context(), "ns", append(arguments, options...)...)
	output, err := command.CombinedOutput()
	var f figures
	if err == nil {
		_, err = fmt.Sscan(string(output), &f.queue, &f.queueSD, &f.utilization, &f.lossPercent)
	}
	if err != nil {
		t.Fatalf("ns, of the ns2 package: %v\n%s", err, output)
	}
	return f, command.ProcessState.UserTime() + command.ProcessState.SystemTime()
}

type referenceRow struct {
	dumbbell
	want figures
}

func readReference(t testing.TB) []referenceRow {
	data, err := os.ReadFile("testdata/ns2.tsv")
	if err != nil {
		t.Fatal(err)
	}
	var rows []referenceRow
	for line := range strings.Lines(string(data)) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		cells := strings.Split(line, "\t")
		r := referenceRow{dumbbell: dumbbell{params: cells[7], tcp: scenario.Reno}}
		cells[7] = ""
		if _, err := fmt.Sscan(strings.Join(cells, " "), &r.law, &r.mbit, &r.bytes, &r.buffer, &r.flows, &r.rtts, &r.ecn,
			&r.want.queue, &r.want.queueSD, &r.want.utilization, &r.want.lossPercent); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		rows = append(rows, r)
	}
	return rows
}

func compare(t *testing.T, got, want figures) {
	t.Logf("\nours %v\nns-2 %v", got, want)
	if !got.agreesWith(want) {
		t.Fail()
	}
}

func TestReferenceFigures(t *testing.T) {
	for _, row := range readReference(t) {
		t.Run(row.String(), func(t *testing.T) {
			t.Parallel()
			compare(t, row.meanOfSeeds(t), row.want)
		})
	}
}

// TestRandomCases guards against a model that suits only the reference rows.
func TestRandomCases(t *testing.T) {
	if *liveCases == 0 {
		t.Skip("needs ns-2: run with -ns2 CASES")
	}
	for i := range *liveCases {
		d := randomDumbbell(rand.New(rand.NewPCG(uint64(i), 0)))
		t.Run(strconv.Itoa(i)+","+d.String(), func(t *testing.T) {
			t.Parallel()
			t.Logf("%d bytes, buffer %d, RTTs %s, %s", d.bytes, d.buffer, d.rtts, d.params)
			want, _ := d.runNS2(t)
			compare(t, d.simulate(t, 1), want)
		})
	}
}

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func randomDumbbell(random *rand.Rand) dumbbell {
	d := dumbbell{
		law:  oneOf(random, "avq", "pi", "rem", "red", "gkvq", "taildrop"),
		mbit: oneOf(random, 2, 5, 10, 20), bytes: oneOf(random, 500, 1000, 1500), buffer: oneOf(random, 40, 100, 250, 600),
		flows: oneOf(random, 3, 10, 25, 70, 140), rtts: oneOf(random, "20", "100", "30,50,90", "120,200,280"),
		ecn: random.IntN(2), tcp: oneOf(random, scenario.Reno, scenario.NewReno),
	}
	switch d.law {
	case "avq":
		d.params = "alpha=0.15 gamma=" + oneOf(random, "0.9", "0.98")
	case "pi":
		d.params = fmt.Sprintf("target=%dp a=1.822e-5 b=1.816e-5 interval=6.25ms", d.buffer/3)
	case "rem":
		d.params = fmt.Sprintf("target=%dp gamma=0.001 phi=1.001 interval=2ms", d.buffer/3)
	case "red":
		d.params = fmt.Sprintf("min=%dp max=%dp weight=0.002 pmax=0.1 gentle=true", d.buffer/5, 3*d.buffer/5)
	case "gkvq":
		d.params, d.ecn = "theta=0.9", 1 // ns-2's never drops
	}
	return d
}

func cpuTime(t testing.TB) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		t.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkAgainstNS2 reports how many times as much CPU time ns-2 takes for each
// reference row: as installed, and with its unused packet headers removed.
func BenchmarkAgainstNS2(b *testing.B) {
	for _, row := range readReference(b) {
		b.Run(row.String(), func(b *testing.B) {
			_, stock := row.runNS2(b)
			_, lean := row.runNS2(b, "lean", "1")
			start := cpuTime(b)
			for b.Loop() {
				row.simulate(b, 1)
			}
			ours := (cpuTime(b) - start).Seconds() / float64(b.N)
			b.ReportMetric(stock.Seconds()/ours, "×ns-2")
			b.ReportMetric(lean.Seconds()/ours, "×lean-ns-2")
		})
	}
}
