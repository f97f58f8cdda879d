package config

import (
	"fmt"
	"strings"

	"aqmd/internal/link"
)

// AckFilter says whether a waiting TCP acknowledgement gives way to the next.
type AckFilter string

// The settings of the ACK filter.
const (
	AckFilterAuto AckFilter = "auto"
	AckFilterOn   AckFilter = "on"
	AckFilterOff  AckFilter = "off"
)

// AckFilters lists the settings of the ACK filter, the default first.
var AckFilters = []AckFilter{AckFilterAuto, AckFilterOn, AckFilterOff}

// lopsidedRatio is down over up. From here on a full download's ACKs take about half of the upstream.
const lopsidedRatio = 15

// wantsThinning reports whether d, one of the link's directions, should thin ACKs if it can.
func (l *Link) wantsThinning(d *Direction) bool {
	lopsided := d == l.Up && l.Down != nil && l.Down.Rate >= lopsidedRatio*d.Rate
	return d.AckFilter == AckFilterOn || d.AckFilter == AckFilterAuto && lopsided
}

// chooseThinning warns only where the user asked for it: a default is no mistake of theirs.
func (r *reader) chooseThinning(s *side, l *Link) {
	config := s.LinkConfig(false, 0)
	s.ThinAcks = l.wantsThinning(&s.Direction) && config.CanThin()
	if s.AckFilter == AckFilterOn && !s.ThinAcks {
		r.warn(s.source("ack_filter"), "ack_filter", fmt.Sprintf("no ACK is thinned on %s %s, since %s", l.Interface, s.name, s.whyNoThinning()))
	}
}

// singleQueue says what keeps the direction from telling flows apart, and the setting that would. Both are empty if it does.
func (d *Direction) singleQueue() (obstacle, remedy string) {
	switch {
	case d.Law.DualQueue:
		return d.Law.Name + " keeps two queues of its own", "another aqm"
	case d.Fairness == link.NoFairness:
		return `fairness "none" keeps one queue`, `fairness = "host"`
	}
	return "", ""
}

func (d *Direction) whyNoThinning() string {
	var obstacles, remedies []string
	if d.Mode != link.Shape {
		obstacles, remedies = []string{fmt.Sprintf("mode %q holds no ACK", d.Mode)}, []string{`mode = "shape"`}
	}
	if obstacle, remedy := d.singleQueue(); obstacle != "" {
		obstacles, remedies = append(obstacles, obstacle), append(remedies, remedy)
	}
	return strings.Join(obstacles, " and ") + ": set " + strings.Join(remedies, " and ")
}

func (l *Link) describeAckFilter(d *Direction) string {
	switch {
	case l.wantsThinning(d) && !d.ThinAcks && d.AckFilter == AckFilterAuto:
		return "auto, so off, though it would help this lopsided line;\n" + d.whyNoThinning()
	case l.wantsThinning(d) && !d.ThinAcks:
		return "on, but without effect;\n" + d.whyNoThinning()
	case d.AckFilter != AckFilterAuto:
		return string(d.AckFilter)
	case d.ThinAcks:
		return fmt.Sprintf("auto, so on, since down is %d or more times up", lopsidedRatio)
	}
	return "auto, so off"
}
