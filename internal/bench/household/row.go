package household

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
)

// A Mode is what manages the line: aqmd in one of its modes, CAKE, or nothing.
type Mode string

// The modes.
const (
	Virtual Mode = "virtual"
	Shape   Mode = "shape"
	CAKE    Mode = "cake"
	None    Mode = "none"
)

// ModeNames lists the modes.
func ModeNames() []string {
	return []string{string(Virtual), string(Shape), string(CAKE), string(None)}
}

// IsDaemon reports whether the mode is one of aqmd's. Only those have bounds.
func (m Mode) IsDaemon() bool { return m == Virtual || m == Shape }

// A Row is one load in one mode.
type Row struct {
	load
	mode  Mode
	point Point
}

// Rows gives every load at a point, in each of the modes named that suits it.
func Rows(modes []string, point Point) (rows []Row, err error) {
	if err := point.validate(); err != nil {
		return nil, err
	}
	if modes, err = suite.Modes(modes, ModeNames()); err != nil {
		return nil, err
	}
	for _, l := range loads() {
		for _, mode := range modes {
			if l.modes == nil || slices.Contains(l.modes, Mode(mode)) {
				rows = append(rows, Row{point.move(l), Mode(mode), point})
			}
		}
	}
	return rows, nil
}

// Key names the row's load.
func (r Row) Key() string { return r.key }

// Mode is what manages the line in this row.
func (r Row) Mode() Mode { return r.mode }

// Label describes the load and its line.
func (r Row) Label() string {
	return fmt.Sprintf("%s; %g/%g Mbit/s, %g ms", r.label, r.up, r.down, trial.Milliseconds(r.rtt))
}

// Name tells the row from every other.
func (r Row) Name() string { return name(r.key, r.point, r.mode) }

func name(key string, point Point, mode Mode) string {
	return fmt.Sprintf("%s%s, %s", key, point, mode)
}

// Trial measures the row.
func (r Row) Trial(plan suite.Plan) trial.Trial {
	topology := testbed.Bloated(r.up*1e6, r.rtt)
	topology.Down.Rate, topology.NAT, topology.NoOffloads = r.down*1e6, true, true
	topology.Netem = plan.Netem && r.pauses != machinePauses
	t := trial.Trial{
		Name: r.Name(), Topology: topology, Groups: slices.Concat(r.groups, r.apart),
		Floods: r.floods, Pages: r.pages, Streams: r.streams, Warmup: plan.Warmup, Duration: plan.Duration,
	}
	switch {
	case r.mode.IsDaemon():
		t.Daemon = r.daemon(plan, topology)
	case r.mode == CAKE:
		t.Setup = r.cakeSetup()
	}
	if r.pauses != noPauses {
		addPauses(&t, r.pauses == machinePauses)
	}
	return t
}

// cakeSetup isolates the LAN's hosts through NAT, at 98% of the rate up and 96% down.
func (r Row) cakeSetup() string {
	return fmt.Sprintf(`tc qdisc add dev %[1]s root cake bandwidth %.0[2]fbit raw %[3]s nat dual-srchost
ip link add ifb up type ifb
tc qdisc add dev ifb root cake bandwidth %.0[4]fbit raw besteffort nat dual-dsthost ingress
tc qdisc add dev %[1]s ingress
tc filter add dev %[1]s ingress matchall action mirred egress redirect dev ifb`,
		testbed.WAN, 0.98*r.up*1e6, cmp.Or(r.cakeUp, "besteffort"), 0.96*r.down*1e6)
}

// Each pause ends on a whole second, and is followed by pauseCycle samples of a second.
const pauseCycle = 3

var pauseLengths = []time.Duration{80 * ms, 30 * ms, 55 * ms}

// addPauses pauses as often as fits, and lengthens a trial in which not one pause would.
func addPauses(t *trial.Trial, path bool) {
	first := t.Warmup.Truncate(time.Second) + time.Second
	if t.Duration > 0 {
		t.Duration = max(t.Duration, first+2*time.Second-t.Warmup)
	}
	t.SampleEvery = time.Second
	for end := first; end+2*time.Second <= min(t.Warmup+t.Duration, trial.MaxLength); end += pauseCycle * time.Second {
		length := pauseLengths[len(t.Pauses)%len(pauseLengths)]
		t.Pauses = append(t.Pauses, trial.Pause{At: end - length, Length: length, Path: path})
	}
}
