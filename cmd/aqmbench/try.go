package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/cli"
	"aqmd/internal/config/units"
)

type tryOptions struct {
	rate, downRate, config string
	buffer                 time.Duration
	flows, floods, metrics []string
	noDaemon, json, log    bool
	copies                 int
	trial                  trial.Trial
}

func newTryCommand() *cobra.Command {
	var o tryOptions
	command := &cobra.Command{
		Use:   "try [flags] [-- flags for aqmd run]",
		Short: "Run one measurement, described by flags",
		Long: `Run one measurement, described by flags. aqmd manages each direction that carries
a load, at the bottleneck's rate.

--flows takes a count and --flood a rate, followed by any of these, with commas between:

  down, ipv6, host=N, rtt=TIME, start=TIME, stop=TIME
  for flows:   ecn, cubic, reno, bbr, cc=NAME
  for floods:  ect0, ect1, ce, frame=BYTES`,
		Example: `  aqmbench try --no-aqmd
  aqmbench try --flows 32,ecn,down --rtt 100ms -- --aqm pi --mode shape
  aqmbench try --flows 1,ecn --flood 100mbit,ect0,host=1 --sample 1s`,
	}
	flags := command.Flags()
	flags.StringVar(&o.rate, "rate", "50mbit", "the bottleneck's `rate`")
	flags.StringVar(&o.downRate, "down-rate", "", "the downstream `rate`, if it differs")
	flags.DurationVar(&o.buffer, "buffer", 500*time.Millisecond, "the modem's buffer")
	flags.DurationVar(&o.trial.Topology.RTT, "rtt", 20*time.Millisecond, "the idle path's round-trip time")
	flags.BoolVar(&o.trial.Topology.NAT, "nat", false, "masquerade on the router")
	flags.BoolVar(&o.trial.Topology.NoOffloads, "no-offloads", false, "turn segmentation offloads off")
	flags.StringArrayVar(&o.flows, "flows", nil, "a `group` of TCP flows; repeat for more (default 4,ecn if there is no flood)")
	flags.StringArrayVar(&o.floods, "flood", nil, "a UDP `stream`; repeat for more")
	flags.IntVar(&o.trial.Probe.Host, "ping-host", 0, "the LAN host that pings")
	flags.DurationVar(&o.trial.Warmup, "warmup", 4*time.Second, "time under load before measuring")
	flags.DurationVar(&o.trial.Duration, "duration", 8*time.Second, "time measured")
	flags.DurationVar(&o.trial.SampleEvery, "sample", 0, "also show figures at this interval")
	flags.StringArrayVar(&o.metrics, "metric", nil, "also show the sum of the daemon's metric of this `name`; repeat for more")
	flags.StringVar(&o.trial.Setup, "setup", "", "shell `command` to run in the router first")
	flags.StringVar(&o.config, "config", "", "run aqmd with this config `file`, whose interface is wan")
	flags.BoolVar(&o.noDaemon, "no-aqmd", false, "run without the daemon")
	flags.IntVar(&o.copies, "copies", 1, "run this many copies at once, each on its own testbed")
	flags.BoolVar(&o.json, "json", false, "print each copy's result as a line of JSON")
	flags.BoolVar(&o.log, "log", false, "print the daemon's log")

	var aqmd string
	onBench := newBench(command, &aqmd)
	command.RunE = func(cmd *cobra.Command, args []string) error {
		if err := o.describe(); err != nil {
			return cli.Usage(err)
		}
		if len(args) > 0 && (cmd.ArgsLenAtDash() != 0 || o.noDaemon) {
			return cli.Usage(fmt.Errorf("unexpected %q: only aqmd's flags may follow, after --", args[0]))
		}
		return onBench(!o.noDaemon, func() error { return o.run(cmd, args, aqmd) })
	}
	return command
}

// describe completes o.trial from the flags.
func (o *tryOptions) describe() error {
	t := &o.trial
	up, _, err := units.ParseRate(o.rate)
	if err != nil {
		return fmt.Errorf("--rate: %w", err)
	}
	down, _, err := units.ParseRate(cmp.Or(o.downRate, o.rate))
	if err != nil {
		return fmt.Errorf("--down-rate: %w", err)
	}
	t.Topology.Up, t.Topology.Down = testbed.Bottleneck{Rate: up, Buffer: o.buffer}, testbed.Bottleneck{Rate: down, Buffer: o.buffer}
	if len(o.flows)+len(o.floods) == 0 {
		o.flows = []string{"4,ecn"}
	}
	for _, text := range o.flows {
		group, err := parseGroup(text)
		if err != nil {
			return fmt.Errorf("--flows %q: %w", text, err)
		}
		t.Groups = append(t.Groups, group)
		t.Probe.IPv6 = t.Groups[0].IPv6
	}
	for _, text := range o.floods {
		flood, err := parseFlood(text)
		if err != nil {
			return fmt.Errorf("--flood %q: %w", text, err)
		}
		t.Floods = append(t.Floods, flood)
	}
	if o.copies < 1 || o.copies > 64 {
		return fmt.Errorf("--copies %d: must be from 1 to 64", o.copies)
	}
	return t.Validate()
}

func (o *tryOptions) daemon(aqmd string, args []string) (*trial.Daemon, error) {
	if o.config != "" {
		text, err := os.ReadFile(o.config)
		return &trial.Daemon{Binary: aqmd, Args: args, Config: string(text)}, cli.Usage(err)
	}
	loaded := map[bool]bool{}
	for _, group := range o.trial.Groups {
		loaded[group.Down] = true
	}
	for _, flood := range o.trial.Floods {
		loaded[flood.Down] = true
	}
	if loaded[false] && loaded[true] {
		return trial.ManageBoth(aqmd, o.trial.Topology, args...), nil
	}
	return trial.Manage(aqmd, o.trial.Topology, loaded[true], args...), nil
}

func (o *tryOptions) run(cmd *cobra.Command, args []string, aqmd string) (err error) {
	if !o.noDaemon {
		if o.trial.Daemon, err = o.daemon(aqmd, args); err != nil {
			return err
		}
	}
	results, err := trial.RunAll(cmd.Context(), slices.Repeat([]trial.Trial{o.trial}, o.copies), o.copies, nil)
	if err != nil {
		return err
	}
	if o.log {
		fmt.Fprint(cmd.ErrOrStderr(), results[0].DaemonOutput)
	}
	if !o.json {
		o.print(cmd.OutOrStdout(), results)
		return nil
	}
	lines := jsonLines[trial.Result]{out: cmd.OutOrStdout()}
	for _, result := range results {
		lines.print(result)
	}
	return lines.err
}

func (o *tryOptions) print(out io.Writer, results []trial.Result) {
	header := []string{"Seconds", "TCP Mbit/s", "Ping +p50 ms", "+p99", "+max", "Lost", "Flows +ms", "Retrans", "Modem drops", "Stall ms"}
	if !o.noDaemon {
		header = slices.Concat(header, []string{"Marks", "Drops", "Queue ms"}, o.metrics)
	}
	table := trial.NewTable(header...)
	loads := trial.NewTable("Load", "Mbit/s", "Slowest flow", "Fastest flow", "Flows +ms", "Retrans")
	for _, result := range results {
		for _, figures := range append(result.Samples, result.Figures) {
			table.Add(o.row(figures)...)
		}
		for i, group := range result.Groups {
			loads.Add(trial.Text("TCP "+o.flows[i]), trial.Number(group.Goodput/1e6, 2),
				trial.Number(slices.Min(group.Each)/1e6, 2), trial.Number(slices.Max(group.Each)/1e6, 2),
				trial.Number(trial.Milliseconds(group.AddedRTT), 1), trial.Number(float64(group.Retransmits), 0))
		}
		for i, flood := range result.Floods {
			loads.Add(trial.Text("UDP "+o.floods[i]), trial.Number(flood.Goodput/1e6, 2))
		}
	}
	fmt.Fprintf(out, "%s\n%s\nIdle round trip: %.2f ms\n", table, loads, trial.Milliseconds(results[0].IdleRTT))
}

func (o *tryOptions) row(f trial.Figures) []trial.Cell {
	ms := func(d time.Duration) trial.Cell { return trial.Number(trial.Milliseconds(d), 1) }
	cells := []trial.Cell{
		trial.Text(fmt.Sprintf("%.1f-%.1f", f.From.Seconds(), f.Until.Seconds())),
		trial.Number(f.Goodput/1e6, 2),
		ms(f.Ping.P50), ms(f.Ping.P99), ms(f.Ping.Max), trial.Text(fmt.Sprintf("%d/%d", f.Ping.Lost, f.Ping.Sent)),
		ms(f.AddedRTT), trial.Number(float64(f.Retransmits), 0), trial.Number(float64(f.ModemDrops), 0), ms(f.Stall),
		trial.Number(f.Metrics.Sum("aqmd_packets_total", "verdict=mark"), 0),
		trial.Number(f.Metrics.Sum("aqmd_packets_total", "verdict=drop"), 0),
		trial.Number(1e3*f.Metrics.Mean("aqmd_queue_delay_seconds"), 1),
	}
	for _, name := range o.metrics {
		text := "absent"
		if len(f.Metrics.Select(name)) > 0 {
			text = fmt.Sprintf("%.4g", f.Metrics.Sum(name))
		}
		cells = append(cells, trial.Text(text))
	}
	return cells
}
