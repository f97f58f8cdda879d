package sqm

import (
	"fmt"
	"strings"

	"aqmd/internal/config"
	"aqmd/internal/config/units"
	"aqmd/internal/link"
)

// priorities holds what one direction did with DSCP and ACKs. The zero value leaves both to aqmd.
type priorities struct {
	diffserv  *bool
	ackFilter config.AckFilter
}

// scriptHasClasses knows the scripts that come with sqm-scripts.
var scriptHasClasses = map[string]bool{
	"layer_cake.qos": true, "simple.qos": true,
	"piece_of_cake.qos": false, "simplest.qos": false, "simplest_tbf.qos": false,
}

// readScript returns the priorities of each direction, by name, before CAKE's keywords change them.
func readScript(q *queue) map[string]priorities {
	classes, known := scriptHasClasses[strings.ToLower(q.options["script"].text)]
	if !known {
		return nil
	}
	q.take("script")
	// sqm-scripts ignores the DSCP of what arrives unless it is told not to.
	ignored, err := units.ParseSwitch(q.options["squash_ingress"].text)
	if err == nil {
		q.take("squash_ingress")
	}
	return map[string]priorities{"up": {diffserv: &classes}, "down": {diffserv: new(classes && err == nil && !ignored)}}
}

// apply takes one of CAKE's keywords. change says how aqmd differs, if it does.
func (p *priorities) apply(keyword string) (understood bool, change string) {
	switch keyword {
	case "besteffort":
		p.diffserv = new(false)
	case "diffserv3":
		p.diffserv = new(true)
	case "diffserv", "diffserv4", "diffserv8", "precedence":
		p.diffserv, change = new(true), "the three classes of diffserv3"
	case "no-ack-filter":
		p.ackFilter = config.AckFilterOff
	case "ack-filter", "ack-filter-aggressive":
		p.ackFilter = config.AckFilterOn
	default:
		return false, ""
	}
	return true, change
}

func (p priorities) lines() (lines []string) {
	if p.diffserv != nil {
		lines = append(lines, fmt.Sprintf("diffserv = %t", *p.diffserv))
	}
	if p.ackFilter != "" {
		lines = append(lines, fmt.Sprintf("ack_filter = %q", p.ackFilter))
	}
	if p.ackFilter == config.AckFilterOn {
		lines = append(lines, fmt.Sprintf("mode = %q  # the ACK filter needs it", link.Shape))
	}
	return lines
}
