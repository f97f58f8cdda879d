package rules

import (
	"aqmd/internal/link"
	"aqmd/internal/packet"
)

const rememberedFlows = 1024

// A Classifier serves one queue, and remembers the rules of its recent flows. It is not safe for concurrent use.
type Classifier struct {
	matcher  *Matcher
	diffserv bool
	recent   [rememberedFlows]match
}

type match struct {
	flow       uint64
	rule       uint16
	class      link.Class
	givesClass bool
}

// NewClassifier returns a classifier for packets whose flows were hashed with one key. Without diffserv, DSCP is ignored.
func NewClassifier(matcher *Matcher, diffserv bool) *Classifier {
	return &Classifier{matcher: matcher, diffserv: diffserv}
}

// Classify returns a packet's class, and the number of its rule, counted from 1, or 0 for none.
func (c *Classifier) Classify(info *packet.Info) (class link.Class, rule uint16) {
	if c.diffserv {
		class = classOfDSCP[info.Traits.DSCP]
	}
	if len(c.matcher.rules) == 0 {
		return class, 0
	}
	// A flow's hash covers all that a rule can name.
	known := &c.recent[info.Flow%rememberedFlows]
	if known.flow != info.Flow {
		number := c.matcher.Match(&info.Traits)
		*known = match{flow: info.Flow, rule: uint16(number)}
		if number > 0 && c.matcher.rules[number-1].Class != nil {
			known.class, known.givesClass = *c.matcher.rules[number-1].Class, true
		}
	}
	if known.givesClass {
		class = known.class
	}
	return class, known.rule
}
