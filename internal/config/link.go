package config

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"aqmd/internal/aqm"
	"aqmd/internal/config/tomlfile"
	"aqmd/internal/config/units"
	"aqmd/internal/link"
	"aqmd/internal/ratemeter"
)

// A reader holds what one link must be checked against in the others.
type reader struct {
	interfaces map[string]bool
	queues     []queueRange
	warnings   []string
}

type queueRange struct {
	first, last int
	owner       string
}

// A side is a direction while it is being read.
type side struct {
	Direction
	name         string // "up" or "down"
	table, outer *tomlfile.Table
}

// source returns the table that sets key for this direction.
func (s *side) source(key string) *tomlfile.Table {
	if !s.table.Has(key) && s.outer.Has(key) {
		return s.outer
	}
	return s.table
}

func (s *side) errorf(key, format string, args ...any) { s.source(key).Errorf(key, format, args...) }

func (r *reader) warn(table *tomlfile.Table, key, warning string) {
	r.warnings = append(r.warnings, table.Where(key)+": "+warning)
}

func (r *reader) readLink(table *tomlfile.Table) Link {
	faults := table.Faults()
	result := Link{
		Interface: r.readInterface(table), Local: table.Bool("local", false), Exempt: r.readExempt(table),
		Faces: tomlfile.Choice(table, "faces", FacesWAN, FacesSettings...), FacesStated: table.Has("faces"),
		Probe: readProbe(table),
	}
	up, down := table.Table("up"), table.Table("down")
	if !table.Has("up") && !table.Has("down") {
		table.Errorf("", `no direction is given: add [link.up] or [link.down], with rate = "20mbit" below it`)
	}
	shared := readShared(table, defaultShared())
	shared.bounds = r.readBounds(table, rateBounds{})

	var sides []*side
	if up != nil {
		s := r.readSide("up", up, table, shared)
		result.Up, sides = &s.Direction, append(sides, s)
	}
	if down != nil {
		s := r.readSide("down", down, table, shared)
		result.Down, sides = &s.Direction, append(sides, s)
		// The two directions cannot share the link's queue number, so down takes the next free one.
		if up != nil && !up.Has("queue") && !down.Has("queue") && shared.Queue != nil {
			s.Queue = new(uint16(min(int(*shared.Queue)+result.Up.Queues, math.MaxUint16)))
		}
	}
	readLawParams(table, shared.Law, sides)
	ruleTables := table.Tables("rule")
	result.Rules = r.readRules(ruleTables)

	// Values that fell back to a default would only raise false conflicts.
	if table.Faults() == faults {
		for _, s := range sides {
			s.checkCombinations(&result)
			r.claimQueues(s, result.Interface)
			r.warnOfObserving(s, &result)
			r.chooseThinning(s, &result)
			r.warnOfClasses(s, &result, ruleTables)
			for _, rule := range result.Rules {
				s.Limits = append(s.Limits, rule.Limit(s.name))
			}
		}
		if !result.HasAutoRate() {
			refuseBounds(table)
		}
		r.checkProbe(&result, table)
		r.warnOfRules(&result, ruleTables)
	}
	return result
}

func (r *reader) readInterface(table *tomlfile.Table) string {
	table.Require("interface")
	name := tomlfile.Get(table, "interface", "", ParseInterface)
	if name != "" && r.interfaces[name] {
		table.Errorf("interface", "%q has a [[link]] already: put both directions in that one", name)
	}
	r.interfaces[name] = true
	if strings.HasSuffix(name, "*") || strings.HasSuffix(name, "+") {
		r.warn(table, "interface", fmt.Sprintf("%q is taken as one exact name, not as a pattern", name))
	}
	return name
}

func (r *reader) readSide(name string, table, outer *tomlfile.Table, inherited shared) *side {
	own := readShared(table, inherited)
	s := &side{Direction: own.Direction, name: name, table: table, outer: outer}
	r.readLineRate(s, inherited.bounds)
	// What arrives was marked by strangers.
	s.DiffServ = *cmp.Or(own.diffserv, new(name == "up"))
	if s.Law != nil && s.Law.DualQueue && !s.source("mode").Has("mode") {
		s.Mode = link.Shape
	}
	s.FramingName, s.Framing = own.framing.resolve()
	if s.Law != nil {
		s.Headroom = *cmp.Or(own.headroom, new(link.DefaultHeadroom(s.Law, name == "down")))
	}
	return s
}

// shared holds the keys that may stand on a link or on one of its directions.
type shared struct {
	Direction // Law is nil after a wrong name
	framing   framingKeys
	bounds    rateBounds
	headroom  *float64 // its default depends on the direction
	diffserv  *bool    // likewise
}

func defaultShared() shared {
	law, _ := aqm.Lookup(aqm.DefaultName)
	return shared{
		Direction: Direction{
			Law: law, Mode: link.Modes[0], Fairness: link.Fairnesses[0], Guard: true,
			AckFilter: AckFilterAuto, Datapath: NFQueue, CE: CEByMark, GSO: GSOAuto, Queues: 1,
		},
		framing: framingKeys{name: ratemeter.RawFraming},
	}
}

// readShared returns s with what table overrides.
func readShared(table *tomlfile.Table, s shared) shared {
	if table.Has("aqm") {
		s.Law = tomlfile.Get(table, "aqm", nil, ParseLaw)
	}
	for _, key := range append([]string{"params"}, loadKeys...) {
		table.Has(key) // known here; readLawParams reads them once every law is known
	}
	s.Mode = tomlfile.Choice(table, "mode", s.Mode, link.Modes...)
	s.Fairness = tomlfile.Choice(table, "fairness", s.Fairness, link.Fairnesses...)
	s.framing = readFraming(table, s.framing)
	s.headroom = tomlfile.Get(table, "headroom", s.headroom, parseHeadroom)
	s.Buffer = tomlfile.Get(table, "buffer", s.Buffer, func(text string) (aqm.Value, error) { return parseQueueSize(aqm.Param{}, text) })
	s.Guard = table.Bool("guard", s.Guard)
	if table.Has("diffserv") {
		s.diffserv = new(table.Bool("diffserv", false))
	}
	s.AckFilter = tomlfile.Get(table, "ack_filter", s.AckFilter, parseAutoSwitch[AckFilter])
	s.Datapath = tomlfile.Choice(table, "datapath", s.Datapath, Datapaths...)
	s.CE = tomlfile.Choice(table, "ce", s.CE, CEPaths...)
	s.GSO = tomlfile.Get(table, "gso", s.GSO, parseAutoSwitch[GSO])
	if table.Has("queue") {
		s.Queue = new(uint16(table.Int("queue", 0, 0, math.MaxUint16)))
	}
	s.Queues = table.Int("queues", s.Queues, 1, maxQueues)
	s.OwnRule = table.Bool("own_rule", s.OwnRule)
	return s
}

func parseHeadroom(text string) (*float64, error) {
	headroom, err := units.ParseFraction(text)
	if err == nil && (headroom < 0 || headroom > maxHeadroom) {
		err = fmt.Errorf(`%q is out of range: allowed are "0%%" to "%g%%"`, text, maxHeadroom*100)
	}
	return &headroom, err
}

// parseAutoSwitch reads "auto", or on or off in any of a switch's spellings.
func parseAutoSwitch[T ~string](text string) (T, error) {
	switch on, err := units.ParseSwitch(text); {
	case err != nil:
		return tomlfile.Choose(text, []T{"auto", "on", "off"})
	case on:
		return "on", nil
	}
	return "off", nil
}

// checkCombinations refuses values that are each allowed but do not work together.
func (s *side) checkCombinations(l *Link) {
	if s.InKernel() {
		s.checkInKernel(l)
	} else {
		s.checkQueued(l)
	}
	s.checkBounds()
	s.checkLaw()
}

func (s *side) checkQueued(l *Link) {
	if s.Queues > 1 && s.Mode == link.Shape {
		s.errorf("queues", `%d queues need mode "virtual" or "observe": a shaper keeps its packets in one`, s.Queues)
	}
	if s.Law != nil && s.Law.DualQueue && s.Mode != link.Shape {
		s.errorf("mode", `%q does not suit %s, which holds packets in two queues: allowed is "shape"`, s.Mode, s.Law.Name)
	}
	if typical := s.TypicalLink(); s.Mode == link.Shape && typical.Buffer > link.MaxHeld*typical.Packet {
		s.errorf("buffer", `%s is more than a shaper can hold: allowed are at most %d packets`, FormatValue(s.Buffer), link.MaxHeld)
	}
	if s.CE == CEByRewrite && s.GSO == GSOOn {
		s.errorf("gso", `"on" does not work with ce "rewrite", which would break a GSO packet's checksums: allowed are "auto" and "off"`)
	}
	if s.OwnRule && s.CE != CEByRewrite {
		s.errorf("own_rule", `it needs ce "rewrite", since aqmd then adds no rule that could set CE`)
	}
	if s.OwnRule && s.Queue == nil {
		s.errorf("own_rule", "it needs queue, set to the number that your rule sends packets to")
	}
	if s.OwnRule && l.Local {
		s.errorf("own_rule", "it does not work with local, since your rule alone chooses the packets")
	}
	if s.OwnRule && len(l.Exempt) > 0 {
		s.errorf("own_rule", "it does not work with exempt, since your rule alone chooses the packets")
	}
}

func (r *reader) claimQueues(s *side, interfaceName string) {
	if s.Queue == nil {
		return
	}
	claim := queueRange{int(*s.Queue), int(*s.Queue) + s.Queues - 1, interfaceName + " " + s.name}
	if claim.last > math.MaxUint16 {
		s.errorf("queue", "%s would need numbers up to %d, and the last is %d", claim.owner, claim.last, math.MaxUint16)
	}
	for _, taken := range append([]queueRange{{LockQueue, LockQueue, "aqmd's lock against a second copy"}}, r.queues...) {
		if claim.first <= taken.last && taken.first <= claim.last {
			s.errorf("queue", "%s needs number %d, which %s has: choose another", claim.owner, max(claim.first, taken.first), taken.owner)
			break
		}
	}
	r.queues = append(r.queues, claim)
}
