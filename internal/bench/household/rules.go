package household

import (
	"fmt"
	"slices"
	"strings"

	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
)

// Values of DSCP.
const (
	lowerEffort = 1
	expedited   = 46
)

// ruleLoads take a part of the line to mean as much of the payload that it can carry.
func ruleLoads() []load {
	neighbour := testbed.Route{Host: 1}
	classed := func(l load) load {
		l.up, l.down, l.rtt, l.cakeUp = 20, 50, 20*ms, "diffserv3"
		return l
	}
	backup := flows(1, testbed.TCP{Route: neighbour, DSCP: lowerEffort})
	limited := func(key, label string, kind testbed.TCP, rest Figure) load {
		others := kind
		others.Route = neighbour
		return load{
			key: key, label: label, up: 50, down: 50, rtt: 20 * ms, limit: 5, apart: flows(2, kind), groups: flows(4, others),
			bounds: map[Figure]float64{Apart: 4.3, rest: 38.8, PingP99: 15}, mostApart: 5, // 90% of the rest
			modes: []Mode{Virtual, Shape},
		}
	}
	return []load{
		classed(load{
			key: "backup", label: "A backup marked LE beside 1 upload", apart: backup, groups: flows(1, upload),
			mostApart: 2.29, // 12% of the line
		}),
		classed(load{
			key: "backup-alone", label: "A backup marked LE alone", apart: backup,
			bounds: map[Figure]float64{Apart: 17.22}, // 90%
		}),
		classed(load{
			key: "marked-flood", label: "4 uploads beside another host's flood marked EF", groups: flows(4, upload),
			floods: []testbed.UDP{{Route: neighbour, Rate: 40e6, DSCP: expedited}},
			bounds: map[Figure]float64{Up: 13.4, PingP50: 3, PingP99: 15}, // 70%
		}),
		limited("limit-up", "2 limited uploads beside another host's 4", upload, Up),
		limited("limit-down", "2 limited downloads beside another host's 4", download, Down),
	}
}

// limitConfig is a config file with the row's rule. Flags cannot stand beside a file, so they become its keys.
func (r Row) limitConfig(flags []string) string {
	text := fmt.Sprintf("[[link]]\ninterface = %q\nup.rate = \"%gmbit\"\ndown.rate = \"%gmbit\"\n", testbed.WAN, r.up, r.down)
	for i := 0; i < len(flags); i++ {
		key, value, joined := strings.Cut(strings.TrimPrefix(flags[i], "--"), "=")
		switch {
		case joined:
		case i+1 < len(flags) && !strings.HasPrefix(flags[i+1], "--"):
			i++
			value = flags[i]
		default:
			value = "true"
		}
		if key == "set" {
			key, value, _ = strings.Cut("params."+value, "=")
		}
		text += fmt.Sprintf("%s = %q\n", key, value)
	}
	return text + fmt.Sprintf("[[link.rule]]\nhosts = [%q]\nlimit = { up = \"%[2]gmbit\", down = \"%[2]gmbit\" }\n", testbed.ClientAddr(0, false), r.limit)
}

func (r Row) daemon(plan suite.Plan, topology testbed.Topology) *trial.Daemon {
	flags := slices.Concat([]string{"--mode", string(r.mode)}, r.flags, plan.Flags)
	if r.limit > 0 {
		return &trial.Daemon{Binary: plan.Daemon, Config: r.limitConfig(flags)}
	}
	return trial.ManageBoth(plan.Daemon, topology, flags...)
}
