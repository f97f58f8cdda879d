package aqm

import (
	"cmp"
	"math/rand/v2"
	"slices"
)

// gaugeOfParam names the gauge that shows a gain, where the two names differ.
var gaugeOfParam = map[string]string{piA.Name: "error_weight", piB.Name: "previous_error_weight"}

// InForce is Resolve with the settings that the law derives for itself. Those
// that it moves with the load have no one value, and are only named.
func (s *Spec) InForce(link Link, given Params) (fixed Params, selfTuned []string) {
	fixed = s.Resolve(link, given)
	derived := s.derived(link, given)
	tunes := selfTunes(link, given)
	state := s.New(link, given, rand.New(alwaysLow{})).State(nil) //nolint:gosec // nothing is drawn

	for _, param := range s.Params {
		gauge := slices.IndexFunc(s.Gauges, func(g Gauge) bool { return g.Name == cmp.Or(gaugeOfParam[param.Name], param.Name) })
		switch {
		case fixed.has(param):
		case param.Name == selfTuneParam.Name:
			fixed[param.Name] = Value{Number: oneIf(tunes)}
		case derived.has(param):
			fixed[param.Name] = derived[param.Name]
		case param.Kind != Number || param.Name == flowsParam.Name:
		case tunes:
			selfTuned = append(selfTuned, param.Name)
		case gauge >= 0:
			fixed[param.Name] = Value{Number: state[gauge]}
		}
	}
	return fixed, selfTuned
}

// derived holds the settings that follow from others, and that no gauge shows.
func (s *Spec) derived(link Link, given Params) Params {
	switch s {
	case &redSpec:
		low, high := REDThresholds(link, given)
		return Params{redMin.Name: {low, Packets}, redMax.Name: {high, Packets}}
	case &avqREDSpec:
		low, high := avqREDThresholds(link, given)
		return Params{avqREDMin.Name: {low, Bytes}, avqREDMax.Name: {high, Bytes}}
	case &aaqmSpec:
		threshold, _ := aaqmLimits(link, given)
		return Params{aaqmThreshold.Name: {threshold, Bytes}}
	}
	return nil
}
