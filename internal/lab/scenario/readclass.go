package scenario

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"aqmd/internal/config/tomlfile"
	"aqmd/internal/config/units"
)

// sweptKeys may hold a list of values to sweep.
var sweptKeys = map[Kind][]string{
	Long:  {"count", "rtt", "tcp", "ecn", "start", "stop", "spread", "window"},
	Short: {"arrivals", "packets", "rtt", "tcp", "ecn", "start", "stop", "window"},
	UDP:   {"count", "rate", "on", "off", "packet", "stages", "ecn", "start", "stop"},
}

const (
	// By default flows start within this time, or a twentieth of their life if that is less.
	longestSpread = 2 * time.Second

	maxPerSecond = 1e9
	maxPackets   = 1_000_000_000
	maxStages    = 1000
)

func (r *reader) readClass(t classTable) {
	c := Class{
		Name: t.name, Kind: t.kind, Count: 1, Path: r.readPath(t.Table),
		ECN: t.Bool("ecn", false), Host: tomlfile.Get(t.Table, "host", t.name, parseName),
	}
	r.readPeriod(t.Table, &c)
	switch t.kind {
	case Long:
		c.Count = t.Int("count", 1, 1, MaxFlows)
		if c.Count > 1 {
			c.Spread = min(longestSpread, (c.Stop-c.Start)/20)
		}
		c.Spread = readTime(t.Table, "spread", c.Spread, 0, max(c.Stop-c.Start, 0))
	case Short:
		t.Require("arrivals")
		c.Arrivals = t.Float("arrivals", 1, 1e-6, maxPerSecond)
		c.Packets = t.Int("packets", 20, 1, maxPackets)
	case UDP:
		c.Count = t.Int("count", 1, 1, MaxFlows)
		c.RTT = readTime(t.Table, "rtt", 0, 0, maxRTT)
		c.Source = r.readSource(t.Table)
		r.addClass(t.Table, c)
		return
	}
	readTCP(t.Table, &c)
	r.dealAmongRTTs(t.Table, c)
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
	links := r.scenario.Links
	if !t.Has("path") {
		if len(links) > 1 {
			t.Errorf("", `the key "path" is missing: with several links, list those that this traffic crosses`)
		}
		return []int{0}
	}
	faults, crossed := t.Faults(), map[int]bool{}
	path := tomlfile.List(t, "path", func(name string) (int, error) {
		index, known := r.linkIndexes[strings.ToLower(name)]
		switch {
		case !known:
			return 0, fmt.Errorf("no link is named %.64q; the links are %s", name, listNames(links))
		case crossed[index]:
			return 0, fmt.Errorf("the path crosses %q twice", name)
		}
		crossed[index] = true
		return index, nil
	})
	if len(path) == 0 && t.Faults() == faults {
		t.Errorf("path", "the list is empty")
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

func readTCP(t *tomlfile.Table, c *Class) {
	c.TCP = tomlfile.Choice(t, "tcp", TCPs[0], TCPs...)
	c.Window = t.Int("window", 0, 1, maxPackets)
	if c.TCP == DCTCP {
		if c.ECN = t.Bool("ecn", true); !c.ECN {
			t.Errorf("ecn", "dctcp cannot work without ECN")
		}
	}
}

// dealAmongRTTs adds the class, or one for each of its round-trip times.
func (r *reader) dealAmongRTTs(t *tomlfile.Table, c Class) {
	faults, parse := t.Faults(), timeParser(minRTT, maxRTT)
	rtts := tomlfile.List(t, "rtts", parse)
	switch {
	case t.Has("rtt") && t.Has("rtts"):
		t.Errorf("rtts", "give rtt or rtts, not both")
	case !t.Has("rtts"):
		t.Require("rtt")
		c.RTT = tomlfile.Get(t, "rtt", minRTT, parse)
		r.addClass(t, c)
	case t.Faults() > faults:
	case len(rtts) == 0:
		t.Errorf("rtts", "the list is empty")
	case len(slices.Compact(slices.Sorted(slices.Values(rtts)))) < len(rtts):
		t.Errorf("rtts", "a time stands twice in the list")
	default:
		for i, rtt := range rtts {
			part := c
			part.Name, part.RTT = c.Name+" "+units.FormatDuration(rtt), rtt
			if part.Arrivals /= float64(len(rtts)); c.Kind == Long {
				part.Count = (c.Count + len(rtts) - 1 - i) / len(rtts)
			}
			if part.Count > 0 {
				r.addClass(t, part)
			}
		}
	}
}

func (r *reader) readSource(t *tomlfile.Table) Source {
	s := Source{
		Packet: t.Int("packet", r.scenario.Packet, 28, maxPacket),
		Stages: t.Int("stages", 0, 1, maxStages),
	}
	if t.Has("rates") || t.Has("switch") {
		readChain(t, &s)
		return s
	}
	perSecond := r.readRate(t) / 8 / float64(s.Packet)
	if !t.Has("on") && !t.Has("off") {
		s.Pattern, s.Rates, s.Switch = Constant, []float64{perSecond}, []float64{0}
		return s
	}
	t.Require("on", "off")
	leave := func(key string) float64 {
		return 1 / readTime(t, key, time.Second, time.Microsecond, MaxDuration).Seconds()
	}
	s.Pattern, s.Rates, s.Switch = OnOff, []float64{perSecond, 0}, []float64{leave("on"), leave("off")}
	return s
}

func readChain(t *tomlfile.Table, s *Source) {
	for _, key := range []string{"rate", "on", "off"} {
		if t.Has(key) {
			t.Errorf(key, "an MMPP source, which has rates and switch, takes no %s", key)
		}
	}
	faults := t.Faults()
	t.Require("rates")
	s.Pattern = MMPP
	s.Rates, s.Switch = tomlfile.List(t, "rates", parsePerSecond), tomlfile.List(t, "switch", parsePerSecond)
	switch states := len(s.Rates); {
	case t.Faults() > faults:
	case states > MaxStates:
		t.Errorf("rates", "%d states are past the limit of %d", states, MaxStates)
	case states == 0 || slices.Max(s.Rates) == 0:
		t.Errorf("rates", "no state sends anything")
	case states == 1 && len(s.Switch) <= 1:
		s.Switch = []float64{0}
	case len(s.Switch) != states:
		t.Errorf("switch", "rates has %d states, so switch needs %d rates of leaving, not %d", states, states, len(s.Switch))
	case slices.Min(s.Switch) < 1/maxPerSecond:
		t.Errorf("switch", "a state is never left: each rate must be at least %g", 1/maxPerSecond)
	}
}

func parsePerSecond(text string) (float64, error) {
	number, err := units.ParseNumber(text)
	if err == nil && (number < 0 || number > maxPerSecond) {
		err = fmt.Errorf("%s is out of range: allowed are 0 to %g a second", text, maxPerSecond)
	}
	return number, err
}
