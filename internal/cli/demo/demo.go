// Package demo loads a bloated link without aqmd and then with it, and compares the two.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/config"
	"aqmd/internal/config/units"
	"aqmd/internal/daemon/firewall"
	"aqmd/internal/trace"
)

// What a demo of this length can show: a slower link carries too few packets, and on
// a longer path TCP is still starting when the time is up.
const (
	MinRate = 1e6
	MaxRate = 1e9
	MaxRTT  = 300 * time.Millisecond
)

const flowCount = 4

// Options describe a demo.
type Options struct {
	// Binary is the path of aqmd.
	Binary    string
	Rate      float64
	RTT       time.Duration
	AQM, Mode string
	Down      bool
	// Varying moves the line's rate, up to Rate, and leaves aqmd to find it.
	Varying bool
	// Each of the two runs takes Warmup and then Duration.
	Warmup, Duration time.Duration
}

// The times that keep the whole demo under 40 s.
const (
	DefaultWarmup   = 7 * time.Second
	DefaultDuration = 7 * time.Second
	// VaryingDuration has no warm-up, so that the cold start counts.
	VaryingDuration = 24 * time.Second
)

func (o Options) line() trace.Trace {
	length := o.Warmup + o.Duration
	if !o.Varying {
		return trace.Even(length, o.Rate)
	}
	return trace.Even(length/3, o.Rate, 0.3*o.Rate, 0.6*o.Rate)
}

func (o Options) meanRate() float64 { return o.line().Mean(o.Warmup, o.Warmup+o.Duration) }

func (o Options) topology() testbed.Topology {
	topology := testbed.Bloated(o.meanRate(), o.RTT)
	topology.NoOffloads = o.Varying
	return topology
}

func (o Options) daemon() *trial.Daemon {
	rate := units.FormatRate(o.Rate)
	if o.Varying {
		rate = config.AutoRate
	}
	return &trial.Daemon{Binary: o.Binary, Args: []string{
		"--interface", testbed.WAN, "--" + o.direction(), rate, "--aqm", o.AQM, "--mode", o.Mode, "--state-file", "",
	}}
}

func (o Options) direction() string {
	if o.Down {
		return "down"
	}
	return "up"
}

// Run measures both cases, and shows its progress on the given stream.
func Run(ctx context.Context, o Options, progress io.Writer) (Report, error) {
	ecn, err := kernelSetsCE()
	if err != nil {
		return Report{}, err
	}
	daemon := o.daemon()
	if err := checkDaemonStarts(ctx, o.topology(), daemon); err != nil {
		return Report{}, err
	}
	fmt.Fprintf(progress, "A private network: a %s modem with a %s buffer, on a %s path.\n",
		units.DisplayRate(o.Rate), units.DisplaySeconds(o.topology().Up.Buffer.Seconds()), units.DisplaySeconds(o.RTT.Seconds()))
	if steps := o.line().Steps; o.Varying {
		fmt.Fprintf(progress, "Its rate falls to %s and rises to %s. aqmd is told none of these.\n", units.DisplayRate(steps[1].Rate), units.DisplayRate(steps[2].Rate))
	}
	fmt.Fprintf(progress, "%d TCP %sloads fill it while ping measures the delay. This takes %.0f s.\n\n",
		flowCount, o.direction(), (2*(o.Warmup+o.Duration) + 2*time.Second).Seconds())

	without, err := o.measure(ctx, ecn, nil, newMeter(progress, "Without aqmd", o.line()))
	if err != nil {
		return Report{}, err
	}
	with, err := o.measure(ctx, ecn, daemon, newMeter(progress, "With aqmd", o.line()))
	if err != nil {
		return Report{}, err
	}
	fmt.Fprintln(progress)
	return newReport(o, ecn, without, with), nil
}

// kernelSetsCE is false where packets may not be changed, as in a user namespace on recent kernels.
func kernelSetsCE() (bool, error) {
	ns, err := testbed.NewNamespace("router")
	if err != nil {
		return false, err
	}
	defer ns.Close()
	var features firewall.Features
	err = ns.Do(func() (err error) {
		features, err = firewall.Probe()
		return err
	})
	return features.SetCE, err
}

// checkDaemonStarts finds out in a moment what would otherwise fail half-way through.
func checkDaemonStarts(ctx context.Context, topology testbed.Topology, daemon *trial.Daemon) error {
	topology.RTT = min(topology.RTT, time.Millisecond)
	_, err := trial.Run(ctx, trial.Trial{Topology: topology, Daemon: daemon, Probe: testbed.Ping{Interval: time.Millisecond}, Duration: time.Millisecond})
	if err != nil && !errors.Is(err, trial.ErrInterrupted) && testbed.InUserNamespace() {
		return fmt.Errorf("%w\nA kernel may allow less in a user namespace than it does to root: try again with sudo", err)
	}
	return err
}

func (o Options) measure(ctx context.Context, ecn bool, daemon *trial.Daemon, meter *meter) (trial.Result, error) {
	defer meter.finish()
	meter.start()
	var changes []trial.Change
	if o.Varying {
		changes = append(changes, trial.Change{Apply: func(tb *testbed.Testbed) error { return tb.Follow(o.line(), o.Down) }})
	}
	return trial.Run(ctx, trial.Trial{
		Topology:    o.topology(),
		Daemon:      daemon,
		Groups:      []trial.Group{{Count: flowCount, TCP: testbed.TCP{ECN: ecn, Down: o.Down}}},
		Changes:     changes,
		Warmup:      o.Warmup,
		Duration:    o.Duration,
		SampleEvery: 500 * time.Millisecond,
		Watch:       meter.show,
	})
}
