package aqm

import "math/rand/v2"

// A Spec declares a law. Config checks, help, metrics and the lab all read it.
type Spec struct {
	Name    string
	Summary string
	Source  string
	Params  []Param
	Gauges  []Gauge

	// AimsBelowRate laws leave part of the capacity unused, so their link needs less headroom.
	AimsBelowRate bool
	// AtDeparture laws judge a held packet as it leaves the queue, not as it arrives.
	AtDeparture bool
	// DualQueue laws need L4S and classic packets held in two queues.
	DualQueue bool

	// Check refuses settings that are each in range but contradict each other. It may be nil.
	Check func(Link, Params) error
	// New starts the law from the settings that the user gave, already checked.
	New func(Link, Params, *rand.Rand) Law
}

// A Gauge names one value of a law's state. Laws that share a name share its help.
type Gauge struct {
	Name string // snake case, ending in its base unit
	Help string
}

// Resolve returns the given settings with the defaults for link filled in.
// Self-tuned parameters stay absent unless given.
func (s *Spec) Resolve(link Link, given Params) Params {
	resolved := make(Params, len(s.Params))
	for _, param := range s.Params {
		if value, ok := given[param.Name]; ok {
			resolved[param.Name] = value
		} else if param.Default != nil {
			resolved[param.Name] = param.Default(link)
		}
	}
	return resolved
}
