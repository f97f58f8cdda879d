package kernel

import (
	"fmt"
	"slices"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/config"
	"aqmd/internal/config/units"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
	"aqmd/internal/link"
)

// Limits of one machine that is sender, router, path and receiver at once.
const (
	maxFlows      = 2000
	maxSources    = 100 // each has a thread
	maxArrivals   = 500 // short transfers a second
	maxPacketRate = 100_000

	// TCP accepts no smaller segment than 88 bytes.
	minPacket = 88 + ethernetHeader + ipAndTCPHeaders
)

func unsupported(part, format string, args ...any) error {
	return result.Unsupported(engineName, part, fmt.Sprintf(format, args...))
}

func describe(c *scenario.Class) string { return fmt.Sprintf("%s %q", c.Kind, c.Name) }

func check(s *scenario.Scenario) error {
	switch {
	case len(s.Links) > 1:
		return unsupported(fmt.Sprintf("link %q", s.Links[1].Name),
			"its network has one router, so one link. For a download, a lone link with downstream = true brings its own bottleneck")
	case s.Duration > testbed.MaxLoadTime:
		return unsupported("the duration", "it runs in real time, for at most %s", units.FormatDuration(testbed.MaxLoadTime))
	case s.Packet < minPacket || s.Packet > testbed.FrameBytes:
		return unsupported(fmt.Sprintf("packets of %d bytes", s.Packet), "Ethernet frames of TCP have %d to %d", minPacket, testbed.FrameBytes)
	}
	if err := checkLink(s); err != nil {
		return err
	}
	if err := checkClasses(s); err != nil {
		return err
	}
	if err := topology(s).Validate(); err != nil {
		return unsupported("this network", "%v", err)
	}
	return nil
}

func checkLink(s *scenario.Scenario) error {
	l := &s.Links[0]
	part := fmt.Sprintf("link %q", l.Name)
	if l.Trace != "" || l.HasRouter() {
		return unsupported(part, "it gives the line and the daemon one rate; aqmbench autorate runs traces and automatic rates on the kernel")
	}
	if l.BufferStated && holdsWithoutBuffer(l) {
		return unsupported(part, "a daemon that is given a buffer takes the papers' defaults; leave out buffer or defaults")
	}
	for _, change := range append([]scenario.RateChange{{Rate: l.Rate}}, l.Changes...) {
		if change.Rate == 0 {
			return unsupported(part, "it cannot stop its line for an outage; use the packet engine")
		}
		if rate := change.Rate / 8 / float64(s.Packet); rate > maxPacketRate {
			return unsupported(part, "%s is %.0f packets a second, and the limit is %d", units.FormatRate(change.Rate), rate, maxPacketRate)
		}
		if _, err := config.Parse("aqmd's config", daemonConfig(s, change.Rate)); err != nil {
			return unsupported(part, "%v", err)
		}
	}
	return nil
}

func checkClasses(s *scenario.Scenario) error {
	var flows, sources int
	var arrivals, udpRate float64
	for _, c := range s.Classes {
		switch c.Kind {
		case scenario.Long:
			flows += c.Count
		case scenario.Short:
			arrivals += c.Arrivals
		case scenario.UDP:
			sources += c.Count
			udpRate += float64(c.Count) * slices.Max(c.Source.Rates)
		}
		part := describe(&c)
		switch {
		case c.TCP.Scalable():
			return unsupported(part, "Linux has no prague, and its dctcp does not send ECT(1)")
		case c.Priority != link.Normal:
			return unsupported(part, "its traffic is all normal; leave class out, or use the packet engine")
		case c.Sessions > 0:
			return unsupported(part, "its transfers arrive on their own; give arrivals in place of sessions")
		case c.Source.Pattern == scenario.Video || c.Kind == scenario.UDP && c.Pareto > 0:
			return unsupported(part, "its UDP sources are Markov chains; leave fps and pareto out")
		case c.Window > 0:
			return unsupported(part, "Linux sizes the receiver's window itself; leave window out")
		case c.Source.Stages > 0:
			return unsupported(part, "its UDP packets have one size; leave stages out")
		case c.Kind == scenario.UDP && (c.Source.Packet < udpHeaders || c.Source.Packet > s.Packet):
			return unsupported(part, "its UDP packets have from %d bytes to the scenario's %d", udpHeaders, s.Packet)
		case flows > maxFlows:
			return unsupported(part, "they make %d flows, and the limit is %d", flows, maxFlows)
		case arrivals > maxArrivals:
			return unsupported(part, "they make %g transfers a second, and the limit is %d", arrivals, maxArrivals)
		case sources > maxSources:
			return unsupported(part, "they make %d sources, and the limit is %d", sources, maxSources)
		case udpRate > maxPacketRate:
			return unsupported(part, "UDP peaks at %.0f packets a second, and the limit is %d", udpRate, maxPacketRate)
		}
	}
	return nil
}
