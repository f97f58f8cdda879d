package aqm

import (
	"maps"
	"math/rand/v2"

	"aqmd/internal/tune"
)

// A linear law has a model in package tune.
type linear interface {
	Design() tune.Design
}

func (a *avq) Design() tune.Design { return tune.AVQ{Alpha: a.alpha, Gamma: a.gamma} }

// Design returns the linear model of the law with these settings. Gains that
// the law tunes itself are those that it would choose at the given load. It
// reports false for a law that has no such model.
func (s *Spec) Design(link Link, params Params, at tune.Point) (tune.Design, bool) {
	if selfTunes(link, params) {
		withLoad := Params{flowsParam.Name: {at.Flows, Plain}, rttParam.Name: {at.RTT, Seconds}}
		maps.Copy(withLoad, params)
		params = withLoad
	}
	law, ok := s.New(link, params, rand.New(rand.NewPCG(0, 0))).(linear)
	if !ok {
		return nil, false
	}
	return law.Design(), true
}
