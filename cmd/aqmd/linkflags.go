package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"aqmd/internal/aqm"
	"aqmd/internal/cli"
	"aqmd/internal/config"
	"aqmd/internal/daemon/netdev"
	"aqmd/internal/daemon/state"
	"aqmd/internal/link"
	"aqmd/internal/ratemeter"
)

// A linkFlag stands for the config key of the same name. Its text goes to
// package config unread, so that flags and files pass the same checks.
type linkFlag struct {
	name, usage string
	choices     []string // for help and completion, the default first
	isSwitch    bool
	isList      bool
}

func linkFlags() []linkFlag {
	return []linkFlag{
		{name: "interface", usage: "`NAME` of the interface that faces the modem (default: the one with the default route)"},
		{name: "up", usage: "`RATE` that the bottleneck carries away from the interface, such as 20mbit, or auto to find and follow it"},
		{name: "down", usage: "`RATE` that the bottleneck carries towards it, or auto"},
		{name: "min-rate", usage: "`RATE` below which an automatic one never goes"},
		{name: "max-rate", usage: "`RATE` above which an automatic one never goes"},
		{name: "probe", usage: "`WHOM` to ping if an automatic rate lacks evidence: peers of the traffic, off, or addresses with commas between (default peers)", isList: true},
		{name: "aqm", usage: "control `LAW`", choices: config.LawNames()},
		{name: "mode", usage: "`MODE` of managing the queue", choices: texts(link.Modes)},
		{name: "fairness", usage: "`KIND` of fairness", choices: texts(link.Fairnesses)},
		{name: "flows", usage: "`COUNT` of flows that a self-tuning law assumes (default: estimated)"},
		{name: "rtt", usage: "round-trip `TIME` that a self-tuning law assumes (default: estimated)"},
		{name: "framing", usage: "`NAME` of the bottleneck's link layer", choices: ratemeter.FramingNames()},
		{name: "overhead", usage: "`BYTES` added to each IP packet, in place of the framing's"},
		{name: "mpu", usage: "`BYTES` of the smallest frame, in place of the framing's"},
		{name: "cells", usage: "cell `FORMAT`, in place of the framing's: " + strings.Join(config.CellNames, ", ")},
		{name: "vlan-tags", usage: "`COUNT` of VLAN tags on the bottleneck, 4 bytes each"},
		{name: "headroom", usage: fmt.Sprintf("`SHARE` of the rate to leave unused (default %.3g%% or %.3g%% up, by law, and %.3g%% down)",
			100*link.DriftHeadroom, 100*link.QueueHeadroom, 100*link.DownstreamHeadroom)},
		{name: "buffer", usage: "`SIZE` at which the queue overflows, such as 100ms, 150kB or 100p (default: from the rate)"},
		{name: "local", usage: "also manage the router's own traffic", isSwitch: true},
		{name: "exempt", usage: "`SUBNETS` or addresses that are not behind the line, with commas between; repeatable", isList: true},
		{name: "faces", usage: "`NETWORK` that the interface leads to", choices: texts(config.FacesSettings)},
		{name: "guard", usage: "drop when marks are ignored; on unless --guard=false", isSwitch: true},
		{name: "diffserv", usage: "take a packet's class from its DSCP, both ways; --diffserv=false for neither (default: up only)", isSwitch: true},
		{name: "ack-filter", usage: "`WHEN` to thin TCP ACKs, which needs --mode shape", choices: texts(config.AckFilters)},
		{name: "datapath", usage: "`PATH` that packets take; bpf keeps them in the kernel", choices: texts(config.Datapaths)},
		{name: "ce", usage: "`WAY` to set CE", choices: texts(config.CEPaths)},
		{name: "gso", usage: "`WHEN` to take several segments as one packet", choices: texts(config.GSOSettings)},
		{name: "queue", usage: "first NFQUEUE `NUMBER` (default: a free one)"},
		{name: "queues", usage: "`COUNT` of queues for each direction, to use more cores (default 1)"},
		{name: "own-rule", usage: "add no queue rule, as you keep your own; needs --ce rewrite and --queue", isSwitch: true},
		{name: "mark", usage: fmt.Sprintf("packet mark `BIT` that asks for CE (default %#08x)", config.DefaultMark)},
		{name: "state-file", usage: "`FILE` that keeps automatic rates through a restart, or \"\" for none (default " + state.SystemPath + ")"},
		{name: "listen", usage: "`ADDR` for metrics and status, or \"\" for none (default " + config.DefaultListen + ")"},
	}
}

// bindLinkFlags gives command --config and the flags that describe a link. The
// loader reads the file afresh on each call, and its errors give exit status 2.
func bindLinkFlags(command *cobra.Command) (load func() (config.Config, error)) {
	given := config.Flags{Values: map[string]string{}}
	files := map[string]string{}
	flags := command.Flags()
	flags.SortFlags = false

	flags.Var(onceFlag{files, linkFlag{name: "config"}}, "config", "config `FILE` (default "+config.DefaultPath+")")
	for _, flag := range linkFlags() {
		if flag.choices != nil {
			flag.usage += ": " + strings.Join(flag.choices, ", ") + " (default " + flag.choices[0] + ")"
		}
		added := flags.VarPF(onceFlag{given.Values, flag}, flag.name, "", flag.usage)
		if flag.isSwitch {
			added.NoOptDefVal, added.DefValue = "true", "false"
		}
		complete(command, flag.name, cobra.FixedCompletions(flag.choices, cobra.ShellCompDirectiveNoFileComp))
	}
	flags.StringArrayVar(&given.Set, "set", nil, "a parameter of the law, as `KEY=VALUE`; repeatable; see 'aqmd algorithms'")
	complete(command, "set", func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
		return paramCompletions(given.Values["aqm"]), cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
	})

	return func() (config.Config, error) {
		path, named := files["config"]
		if named && path == "" {
			return config.Config{}, cli.Usage(errors.New("--config is empty: name a file"))
		}
		if !named {
			if err := chooseInterface(command, given.Values); err != nil {
				return config.Config{}, cli.Usage(err)
			}
		}
		loaded, err := config.Flags{Path: path, Values: given.Values, Set: given.Set}.Load()
		return loaded, cli.Usage(err)
	}
}

// chooseInterface completes flags that give a rate but no interface. The choice then stands through reloads.
func chooseInterface(command *cobra.Command, values map[string]string) error {
	flags := command.Flags()
	if _, chosen := values["interface"]; chosen || !flags.Changed("up") && !flags.Changed("down") {
		return nil
	}
	name, err := netdev.DefaultInterface()
	if err != nil {
		return fmt.Errorf("--interface is missing, and %w: name the interface that faces the modem, such as --interface wan", err)
	}
	values["interface"] = name
	command.PrintErrf("aqmd: no --interface is given, so taking %s, which has the default route\n", name)
	return nil
}

func complete(command *cobra.Command, flag string, completion cobra.CompletionFunc) {
	cobra.CheckErr(command.RegisterFlagCompletionFunc(flag, completion)) // fails only for a flag that does not exist
}

func paramCompletions(lawName string) []string {
	law, ok := aqm.Lookup(lawName)
	if !ok {
		law, _ = aqm.Lookup(aqm.DefaultName)
	}
	var completions []string
	for _, param := range law.Params {
		completions = append(completions, cobra.CompletionWithDesc(param.Name+"=", param.Help))
	}
	return completions
}

func texts[T ~string](values []T) []string {
	names := make([]string, len(values))
	for i, value := range values {
		names[i] = string(value)
	}
	return names
}

// A onceFlag refuses a second, different value, unless it is a list. Letting the last
// one win would leave the first of two --interface flags silently unmanaged.
type onceFlag struct {
	values map[string]string
	linkFlag
}

func (f onceFlag) String() string { return f.values[f.name] }

func (f onceFlag) Type() string {
	if f.isSwitch {
		return "bool"
	}
	return "string"
}

func (f onceFlag) Set(text string) error {
	switch earlier, given := f.values[f.name]; {
	case given && f.isList:
		text = earlier + "," + text
	case given && earlier != text:
		return fmt.Errorf("it is already given as %q; several links, or settings for one direction, need a config file", earlier)
	}
	f.values[f.name] = text
	return nil
}
