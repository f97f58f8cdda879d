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

// wantsThinning reports whether d, one of the link's directions, should thin ACKs if it can. A rate that is not known is 0.
func (l *Link) wantsThinning(d *Direction, up, down float64) bool {
	lopsided := d == l.Up && up > 0 && down >= lopsidedRatio*up
	return d.AckFilter == AckFilterOn || d.AckFilter == AckFilterAuto && lopsided
}

// ThinsAt reports whether d thins ACKs while the link has these rates.
func (l *Link) ThinsAt(d *Direction, up, down float64) bool {
	config := d.LinkConfig(false, 0)
	return l.wantsThinning(d, up, down) && config.CanThin()
}

// fixedRates are 0 for a direction that is automatic or left out.
func (l *Link) fixedRates() (up, down float64) {
	if l.Up != nil {
		up = l.Up.Rate
	}
	if l.Down != nil {
		down = l.Down.Rate
	}
	return up, down
}

// chooseThinning warns only where the user asked for it: a default is no mistake of theirs.
func (r *reader) chooseThinning(s *side, l *Link) {
	up, down := l.fixedRates()
	s.ThinAcks = l.ThinsAt(&s.Direction, up, down)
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
	if d.InKernel() {
		remedies = append(remedies, `datapath = "nfqueue"`)
	}
	if obstacle, remedy := d.singleQueue(); obstacle != "" {
		obstacles, remedies = append(obstacles, obstacle), append(remedies, remedy)
	}
	return strings.Join(obstacles, " and ") + ": set " + strings.Join(remedies, " and ")
}

func (l *Link) describeAckFilter(d *Direction) string {
	up, down := l.fixedRates()
	switch wanted := l.wantsThinning(d, up, down); {
	case wanted && !d.ThinAcks && d.AckFilter == AckFilterAuto:
		return "auto, so off, though it would help this lopsided line;\n" + d.whyNoThinning()
	case wanted && !d.ThinAcks:
		return "on, but without effect;\n" + d.whyNoThinning()
	case d.AckFilter != AckFilterAuto:
		return string(d.AckFilter)
	case d.ThinAcks:
		return fmt.Sprintf("auto, so on, since down is %d or more times up", lopsidedRatio)
	case l.HasAutoRate() && l.Down != nil && l.ThinsAt(d, 1, lopsidedRatio):
		return fmt.Sprintf("auto, so on while down is found to be %d or more times up", lopsidedRatio)
	}
	return "auto, so off"
}
