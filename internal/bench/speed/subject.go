package speed

import (
	"context"
	"fmt"
	"os/exec"
	"slices"
	"time"

	"aqmd/internal/bench/testbed"
)

// A Subject is one way of forwarding packets.
type Subject string

// The subjects.
const (
	NoQueue Subject = "none"
	TBF     Subject = "tbf"
	CAKE    Subject = "cake"
	CLoop   Subject = "c"
	Library Subject = "go-nfqueue"
	Ceiling Subject = "ceiling"
	Virtual Subject = "virtual"
	Shape   Subject = "shape"
	Rewrite Subject = "rewrite"
	BPF     Subject = "bpf"
)

// Subjects lists them all, in the table's order.
var Subjects = []Subject{NoQueue, TBF, CAKE, Library, CLoop, Ceiling, Virtual, Shape, Rewrite, BPF}

var titles = map[Subject]string{
	NoQueue: "No queue",
	TBF:     "tc tbf",
	CAKE:    "CAKE",
	Library: "go-nfqueue, accept all",
	CLoop:   "C, accept all",
	Ceiling: "Ceiling: aqmd's reader, accept all",
	Virtual: "**aqmd `virtual`**",
	Shape:   "**aqmd `shape`**",
	Rewrite: "aqmd `virtual`, `ce = \"rewrite\"`",
	BPF:     "**aqmd `virtual`, `datapath = \"bpf\"`**",
}

var daemonFlags = map[Subject][]string{Virtual: nil, Shape: {"--mode", "shape"}, Rewrite: {"--ce", "rewrite"}, BPF: {"--datapath", "bpf"}}

// A rig is a testbed with one subject on its router.
type rig struct {
	*testbed.Testbed
	cpus    placement
	process *testbed.Process // nil where the kernel does all the work
	// judged counts the packets that the subject itself has passed.
	judged func() (float64, error)
}

// start puts the subject on wan. Where it takes a rate, that is in bits a second.
func (r *rig) start(ctx context.Context, programs programs, subject Subject, rate float64, bothWays bool) error {
	switch subject {
	case NoQueue:
		r.judged = r.forwarded
		return nil
	case TBF:
		r.judged = r.forwarded
		return r.Router.SetBottleneck(testbed.WAN, testbed.Bottleneck{Rate: min(rate, testbed.MaxRate), Buffer: 5 * time.Millisecond})
	case CAKE:
		r.judged = r.forwarded
		_, err := r.Router.Run(ctx, "tc", "qdisc", "add", "dev", testbed.WAN, "root", "cake",
			"bandwidth", fmt.Sprintf("%.0fbit", min(rate, testbed.MaxRate)), "besteffort", "nat", "dual-srchost")
		return err
	case CLoop:
		return r.startPeer(exec.CommandContext(ctx, programs.cPeer))
	case Library:
		return r.startPeer(exec.CommandContext(ctx, programs.goPeer, "library"))
	case Ceiling:
		return r.startPeer(exec.CommandContext(ctx, programs.goPeer, "reader"))
	default:
		text := fmt.Sprintf("%gmbit", rate/1e6)
		args := slices.Concat([]string{"--interface", testbed.WAN, "--up", text}, daemonFlags[subject])
		if bothWays {
			args = append(args, "--down", text)
		}
		return r.startDaemon(ctx, programs.daemon, args)
	}
}

func (r *rig) startPeer(cmd *exec.Cmd) error {
	questions, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	answers, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if r.process, err = r.Router.Start(cmd); err != nil {
		return err
	}
	r.judged = func() (count float64, err error) {
		fmt.Fprintln(questions)
		if _, err := fmt.Fscanln(answers, &count); err != nil {
			r.process.Kill()
			return 0, fmt.Errorf("the peer gave no count (%w): %s", err, r.process.Output())
		}
		return count, nil
	}
	// Its first answer says that it is bound.
	if _, err := r.judged(); err != nil {
		return err
	}
	return r.QueueLeavingWAN(0)
}

func (r *rig) startDaemon(ctx context.Context, binary string, args []string) error {
	daemon, err := r.StartDaemon(ctx, binary, args...)
	if err != nil {
		return err
	}
	r.process = daemon.Process
	r.judged = func() (float64, error) {
		metrics, err := daemon.Scrape(ctx)
		up := metrics.Select("aqmd_packets_total", "direction=up")
		return up.Sum("aqmd_packets_total") - up.Sum("aqmd_packets_total", "verdict=drop"), err
	}
	return nil
}

// forwarded counts the packets that have left by wan, judged or not.
func (r *rig) forwarded() (float64, error) {
	wan, err := r.Router.Netlink.LinkByName(testbed.WAN)
	if err != nil {
		return 0, err
	}
	return float64(wan.Attrs().Statistics.TxPackets), nil
}

// A reading is the rig's counters at one moment, or their growth between two.
type reading struct {
	seconds           float64
	judged, forwarded float64
	cpuSeconds        float64
}

func (r *rig) read(since time.Time) (now reading, err error) {
	if now.judged, err = r.judged(); err != nil {
		return now, err
	}
	now.seconds = time.Since(since).Seconds()
	if r.process != nil {
		if now.cpuSeconds, err = cpuSeconds(r.process.PID()); err != nil {
			return now, err
		}
	}
	now.forwarded, err = r.forwarded()
	return now, err
}

// watch returns the growth of the counters while wait runs.
func (r *rig) watch(wait func() error) (reading, error) {
	start := time.Now()
	before, err := r.read(start)
	if err != nil {
		return reading{}, err
	}
	if err := wait(); err != nil {
		return reading{}, err
	}
	after, err := r.read(start)
	return reading{
		seconds:    after.seconds - before.seconds,
		judged:     after.judged - before.judged,
		forwarded:  after.forwarded - before.forwarded,
		cpuSeconds: after.cpuSeconds - before.cpuSeconds,
	}, err
}
