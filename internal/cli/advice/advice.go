// Package advice turns a law's design rule and stability analysis into
// settings and notes for a user: the substance of aqmd tune.
package advice

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"aqmd/internal/aqm"
	"aqmd/internal/tune"
)

// A Request names a law, a load, and the settings that the user has chosen already.
type Request struct {
	Law    *aqm.Spec
	Rate   float64 // bits a second
	Packet float64 // bytes
	Flows  float64
	RTT    float64 // seconds
	Given  aqm.Params
}

func (r *Request) link() aqm.Link { return aqm.Link{Capacity: r.Rate / 8, Packet: r.Packet} }

func (r *Request) point() tune.Point {
	return tune.Point{Capacity: r.Rate / 8 / r.Packet, Flows: r.Flows, RTT: r.RTT}
}

// Advice is the answer to a Request.
type Advice struct {
	Request
	Params  aqm.Params // those given, and those that the rule chose
	Margins tune.Margins
	Figures []Figure
	Notes   []string

	// The loads at which Params stay stable, the other quantity being fixed; nil if there are none.
	StableFlows, StableRTTs *tune.Range
}

// A Figure is a by-product of one law's rule.
type Figure struct {
	Key, Label string
	Value      float64 // NaN where the theory gives none
}

// A rule completes Params, adds its figures and notes, and returns the design that they make.
type rule func(*Advice) tune.Design

var rules = map[string]rule{
	"avq": adviseAVQ, "avq-red": adviseAVQ, "red": adviseRED,
	"p": adviseP, "pi": advisePI, "rem": adviseREM, "vrc": adviseVRC,
}

// Laws lists the laws that have a design rule.
func Laws() []string {
	var names []string
	for _, spec := range aqm.All() {
		if rules[spec.Name] != nil {
			names = append(names, spec.Name)
		}
	}
	return names
}

// For applies the law's rule. Its errors are faults of the request.
func For(request Request) (*Advice, error) {
	if err := request.check(); err != nil {
		return nil, err
	}
	a := &Advice{Request: request, Params: aqm.Params{}}
	maps.Copy(a.Params, request.Given)
	design := rules[request.Law.Name](a)
	if err := a.checkChosen(); err != nil {
		return nil, err
	}

	point := a.point()
	a.Margins = design.Loop(point).Margins()
	if flows, ok := tune.StableFlows(design, point); ok {
		a.StableFlows = &flows
	}
	if rtts, ok := tune.StableRTTs(design, point); ok {
		a.StableRTTs = &rtts
	}
	a.noteLimitsOfModel()
	return a, nil
}

func (r *Request) check() error {
	if rules[r.Law.Name] == nil {
		return fmt.Errorf("%s has no design rule: these have one: %s", r.Law.Name, strings.Join(Laws(), ", "))
	}
	for _, name := range []string{"flows", "rtt", "selftune"} {
		if _, ok := r.Given[name]; ok {
			return fmt.Errorf("--set %s is for the daemon: here, give the load with --flows and --rtt", name)
		}
	}
	if r.Law.Check != nil {
		if err := r.Law.Check(r.link(), r.Given); err != nil {
			return fmt.Errorf("%s: %w", r.Law.Name, err)
		}
	}
	return nil
}

// checkChosen refuses a load so extreme that the rule's values could not be put in a config.
func (a *Advice) checkChosen() error {
	for _, param := range a.Law.Params {
		value, ok := a.Params[param.Name]
		if ok && param.Kind == aqm.Number && !(param.Min <= value.Number && value.Number <= param.Max) {
			return fmt.Errorf("at a window of %.3g packets a flow the rule gives %s = %.3g, outside %g to %g: "+
				"check the rate, flows and round-trip time, or shorten the interval",
				a.point().Window(), param.Name, value.Number, param.Min, param.Max)
		}
	}
	return nil
}

func (a *Advice) noteLimitsOfModel() {
	const smallWindow, slowCrossover, thinMargin = 6, 0.1, 25
	if window := a.point().Window(); window < smallWindow {
		a.notef("Each flow's window is %.2g packets. The model leaves out timeouts, which here "+
			"about double the loop's gain for flows without ECN: those need 6 dB of gain margin or more.", window)
	}
	if !a.Margins.Stable {
		return
	}
	if a.Margins.Phase < thinMargin {
		a.notef("The phase margin is under %d°: expect the queue to ring.", thinMargin)
	}
	if crossover := a.Margins.Crossover; 0 < crossover && crossover < slowCrossover {
		a.notef("The loop is slow: it needs about %.0f s to follow a change of load.", 1/crossover)
	}
}

func (a *Advice) notef(format string, arguments ...any) {
	a.Notes = append(a.Notes, fmt.Sprintf(format, arguments...))
}

func (a *Advice) figure(key, label string, value float64) {
	a.Figures = append(a.Figures, Figure{key, label, value})
}

// choose sets a parameter unless the user has.
func (a *Advice) choose(name string, number float64, unit aqm.Unit) {
	if !a.given(name) {
		a.Params[name] = aqm.Value{Number: number, Unit: unit}
	}
}

func (a *Advice) given(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		_, ok := a.Given[name]
		return ok
	})
}

// setting is a parameter as given or chosen, or else its default.
func (a *Advice) setting(name string) float64 { return a.Law.Resolve(a.link(), a.Params)[name].Number }

// design is the model of the law itself with the settings so far, so that the
// advice cannot drift from what the daemon would run.
func (a *Advice) design() tune.Design {
	design, _ := a.Law.Design(a.link(), a.Params, a.point())
	return design
}
