package link

import (
	"time"

	"aqmd/internal/aqm"
)

// newLimits makes a virtual link for each rule that has a limit, and nil for the others. So limited
// traffic is shared and signalled as on the line itself, and is never held. They share one pair of tables.
func newLimits(config *Config) []*Link {
	var (
		limits       = make([]*Link, len(config.Limits))
		hosts, flows table
	)
	law, _ := aqm.Lookup(aqm.DefaultName)
	for rule, rate := range config.Limits {
		if rate <= 0 {
			continue
		}
		if hosts.keys == nil {
			hosts, flows = newTable(hostSetBits), newTable(flowSetBits)
		}
		buffer := max(limitBuffer.Seconds()*rate/8, limitPackets*float64(config.Packet))
		limits[rule] = newLink(Config{
			Rate: rate, Mode: Virtual, Fairness: config.Fairness, Packet: config.Packet,
			Law: law, Params: aqm.Params{"buffer": {Number: buffer, Unit: aqm.Bytes}},
		}, hosts, flows)
		limits[rule].shares.salt = uint64(rule+1) * uint64(classCount) //nolint:gosec // positive
	}
	return limits
}

// limit gives the verdict of p's rule.
func (l *Link) limit(now time.Duration, p *Packet) Verdict {
	if p.Rule == 0 || int(p.Rule) > len(l.limits) || l.limits[p.Rule-1] == nil {
		return Accept
	}
	return l.limits[p.Rule-1].Arrive(now, p)
}
