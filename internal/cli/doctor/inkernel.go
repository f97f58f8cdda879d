package doctor

import (
	"slices"

	"aqmd/internal/actuator"
	"aqmd/internal/config"
)

// uses reports whether some configured direction has a property.
func (e *exam) uses(property func(*config.Direction) bool) bool {
	return len(e.config.Links) > 0 && e.needs(property)
}

func queued(d *config.Direction) bool { return !d.InKernel() }

// onlyInKernel reports whether no packet of the link meets a firewall hook of aqmd's.
func onlyInKernel(l *config.Link) bool {
	return !slices.ContainsFunc([]*config.Direction{l.Up, l.Down}, func(d *config.Direction) bool { return d != nil && queued(d) })
}

// checkInKernel loads the program, and attaches it nowhere.
func (e *exam) checkInKernel() {
	wanted := e.uses((*config.Direction).InKernel)
	program, err := actuator.Open(actuator.Settings{})
	switch {
	case err != nil && wanted:
		e.add("bpf", Failure, err.Error(), `Mend that, or set datapath = "nfqueue".`)
		return
	case err != nil:
		e.add("bpf", Note, err.Error(), `Only datapath = "bpf" needs it.`)
		return
	}
	shortfall := program.Shortfall()
	_ = program.Close() // it was never attached
	if shortfall != nil && wanted {
		e.add("bpf", Warning, shortfall.Error(), "On OpenWrt, install kmod-nf-conntrack-netlink. Without NAT nothing is wrong.")
		return
	}
	e.pass("bpf", `the kernel can run datapath = "bpf"`)
}
