package scenario

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"aqmd/internal/config"
	"aqmd/internal/config/tomlfile"
	"aqmd/internal/config/units"
	"aqmd/internal/link"
)

// sweptKeys may hold a list of values to sweep.
var sweptKeys = map[Kind][]string{
	Long:  {"class", "count", "rtt", "tcp", "ecn", "start", "stop", "spread", "window", "sack", "delayed_ack", "timestamps"},
	Short: {"class", "arrivals", "packets", "rtt", "tcp", "ecn", "start", "stop", "window", "sack", "delayed_ack", "timestamps", "sessions", "think", "pareto"},
	UDP:   {"class", "count", "rate", "on", "off", "packet", "stages", "ecn", "start", "stop", "pareto", "fps", "keyframe", "keyframe_size", "feedback"},
}

const (
	// By default flows start within this time, or a twentieth of their life if that is less.
	longestSpread = 2 * time.Second

	maxPerSecond = 1e9
	maxPackets   = 1_000_000_000
	// At a shape of 1 the mean is infinite, and near it no run is long enough to see the mean.
	leastPareto, mostPareto = 1.05, 100
)

func (r *reader) readClass(t classTable) {
	c := Class{
		Name: t.name, Kind: t.kind, Count: 1, Path: r.readPath(t.Table),
		ECN: t.Bool("ecn", false), Host: tomlfile.Get(t.Table, "host", t.name, parseName),
		Priority: tomlfile.Get(t.Table, "class", link.Normal, config.ParseClass),
	}
	r.readPeriod(t.Table, &c)
	var rtts []time.Duration
	if t.kind != UDP {
		rtts = readRTTs(t.Table)
	}
	if t.kind != Long {
		c.Pareto = t.Float("pareto", 0, leastPareto, mostPareto)
	}
	switch t.kind {
	case Long:
		c.Count = t.Int("count", 1, 1, MaxFlows)
		if !t.Has("count") {
			c.Count = max(len(rtts), 1)
		}
		if c.Count > 1 {
			c.Spread = min(longestSpread, (c.Stop-c.Start)/20)
		}
		c.Spread = readTime(t.Table, "spread", c.Spread, 0, max(c.Stop-c.Start, 0))
	case Short:
		readArrivals(t.Table, &c)
		c.Packets = t.Int("packets", 20, 1, maxPackets)
	case UDP:
		c.Count = t.Int("count", 1, 1, MaxFlows)
		c.RTT = readTime(t.Table, "rtt", 0, 0, maxRTT)
		c.Source = r.readSource(t.Table)
		r.addClass(t.Table, c)
		return
	}
	r.readTCP(t.Table, &c)
	r.dealAmongRTTs(t.Table, c, rtts)
}

// refuse notes a fault for each of keys that is there.
func refuse(t *tomlfile.Table, who string, keys ...string) {
	for _, key := range keys {
		if t.Has(key) {
			t.Errorf(key, "%s takes no %s", who, key)
		}
	}
}

func readArrivals(t *tomlfile.Table, c *Class) {
	if !t.Has("sessions") {
		refuse(t, "a class without sessions", "think")
		t.Require("arrivals")
		c.Arrivals = t.Float("arrivals", 1, 1e-6, maxPerSecond)
		return
	}
	refuse(t, "a class of sessions", "arrivals")
	t.Require("think")
	c.Sessions, c.Think = t.Int("sessions", 1, 1, MaxFlows), readTime(t, "think", time.Second, time.Microsecond, MaxDuration)
}

func (r *reader) addClass(t *tomlfile.Table, c Class) {
	if len(r.scenario.Classes) == MaxClasses {
		t.Errorf("", "the classes are past the limit of %d", MaxClasses)
		return
	}
	r.scenario.Classes = append(r.scenario.Classes, c)
}

func (r *reader) readPeriod(t *tomlfile.Table, c *Class) {
	c.Start = readTime(t, "start", 0, 0, MaxDuration)
	c.Stop = readTime(t, "stop", MaxDuration, 0, MaxDuration)
	r.beforeEnd(t, "start", c.Start)
	if c.Stop <= c.Start {
		t.Errorf("stop", "%s is not after the start, at %s", units.FormatDuration(c.Stop), units.FormatDuration(c.Start))
	}
	c.Stop = min(c.Stop, r.scenario.Duration)
}

func (r *reader) readPath(t *tomlfile.Table) []int {
	if !t.Has("path") {
		if len(r.scenario.Links) > 1 {
			t.Errorf("", `the key "path" is missing: with several links, list those that this traffic crosses`)
		}
		return []int{0}
	}
	return r.readLinks(t, "path", nil)
}

// readLinks reads a list of links, none of them twice or among those taken.
func (r *reader) readLinks(t *tomlfile.Table, key string, taken []int) []int {
	faults, crossed := t.Faults(), map[int]bool{}
	path := tomlfile.List(t, key, func(name string) (int, error) {
		index, known := r.linkIndexes[strings.ToLower(name)]
		switch {
		case !known:
			return 0, fmt.Errorf("no link is named %.64q; the links are %s", name, listNames(r.scenario.Links))
		case crossed[index]:
			return 0, fmt.Errorf("the path crosses %q twice", name)
		case slices.Contains(taken, index):
			return 0, fmt.Errorf("%q is on the way out, and a link goes one way: add a [[link]] for the way back", name)
		}
		crossed[index] = true
		return index, nil
	})
	if len(path) == 0 && t.Faults() == faults {
		t.Errorf(key, "the list is empty")
	}
	return path
}

func listNames(links []Link) string {
	const shown = 10
	var names []string
	for _, l := range links[:min(len(links), shown)] {
		names = append(names, l.Name)
	}
	if len(links) > shown {
		names = append(names, "…")
	}
	return strings.Join(names, ", ")
}

func (r *reader) readTCP(t *tomlfile.Table, c *Class) {
	c.Timestamps = t.Bool("timestamps", true)
	c.TCP = tomlfile.Choice(t, "tcp", TCPs[0], TCPs...)
	c.Window = t.Int("window", 0, 1, maxPackets)
	c.DelayedACK = t.Bool("delayed_ack", false)
	if c.SACK = t.Bool("sack", !c.TCP.IsReno()); !c.SACK && !c.TCP.IsReno() {
		t.Errorf("sack", "%s cannot work without SACK", c.TCP)
	}
	if c.TCP.Scalable() {
		if c.ECN = t.Bool("ecn", true); !c.ECN {
			t.Errorf("ecn", "%s cannot work without ECN", c.TCP)
		}
	}
	if t.Has("return") {
		c.Return = r.readLinks(t, "return", c.Path)
	}
}

// readRTTs reads rtt or rtts. It returns nothing after a fault.
func readRTTs(t *tomlfile.Table) []time.Duration {
	faults, parse := t.Faults(), timeParser(minRTT, maxRTT)
	rtts := tomlfile.List(t, "rtts", parse)
	switch {
	case t.Has("rtt") && t.Has("rtts"):
		t.Errorf("rtts", "give rtt or rtts, not both")
	case !t.Has("rtts"):
		t.Require("rtt")
		return []time.Duration{tomlfile.Get(t, "rtt", minRTT, parse)}
	case t.Faults() > faults:
	case len(rtts) == 0:
		t.Errorf("rtts", "the list is empty")
	case len(slices.Compact(slices.Sorted(slices.Values(rtts)))) < len(rtts):
		t.Errorf("rtts", "a time stands twice in the list")
	default:
		return rtts
	}
	return nil
}

// dealAmongRTTs adds a class for each round-trip time that gets a share of the traffic.
func (r *reader) dealAmongRTTs(t *tomlfile.Table, c Class, rtts []time.Duration) {
	for i, rtt := range rtts {
		part, share := c, func(all int) int { return (all + len(rtts) - 1 - i) / len(rtts) }
		if part.RTT = rtt; t.Has("rtts") {
			part.Name += " " + units.FormatDuration(rtt)
		}
		switch {
		case c.Kind == Long:
			part.Count = share(c.Count)
		case c.Sessions > 0:
			part.Sessions = share(c.Sessions)
			part.Arrivals = float64(part.Sessions) / (c.Think + 2*rtt).Seconds() // a handshake, and then the data
		default:
			part.Arrivals /= float64(len(rtts))
		}
		if part.Count == 0 || c.Sessions > 0 && part.Sessions == 0 {
			r.scenario.Warnings = append(r.scenario.Warnings,
				fmt.Sprintf("%s: there are more times than flows, so only the first %d are used", t.Where("rtts"), i))
			return
		}
		r.addClass(t, part)
	}
}
