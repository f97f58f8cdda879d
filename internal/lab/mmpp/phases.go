package mmpp

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/combin"
)

// A group is every copy of one process. Copies are interchangeable, so its
// state is how many are in each state: n two-state copies need n+1 phases, not 2ⁿ.
type group struct {
	Source        // Count covers all members
	members []int // indices into Model.Sources
}

func groupSources(sources []Source) []group {
	var groups []group
	for index, source := range sources {
		if slices.Min(source.Rates) == slices.Max(source.Rates) {
			// Its state changes nothing: this is a Poisson process.
			source.Rates, source.Switch = source.Rates[:1], nil
		}
		at := slices.IndexFunc(groups, func(g group) bool { return sameProcess(g.Source, source) })
		if at < 0 {
			groups = append(groups, group{source, []int{index}})
			continue
		}
		groups[at].Count += source.Count
		groups[at].members = append(groups[at].members, index)
	}
	return groups
}

func sameProcess(a, b Source) bool {
	return a.Threshold == b.Threshold && slices.Equal(a.Rates, b.Rates) && slices.Equal(a.Switch, b.Switch)
}

// countPhases is a float because a model that must be refused can overflow an int.
func countPhases(groups []group) float64 {
	phases := 1.0
	for _, g := range groups {
		others := float64(len(g.Rates) - 1)
		phases *= combin.GeneralizedBinomial(float64(g.Count)+others, others)
	}
	return phases
}

// censuses lists every way to spread copies over states.
func censuses(copies, states int) [][]int {
	if states == 1 {
		return [][]int{{copies}}
	}
	var all [][]int
	for last := range copies + 1 {
		for _, rest := range censuses(copies-last, states-1) {
			all = append(all, append(slices.Clip(rest), last))
		}
	}
	return all
}

// chain returns the rates between the group's phases, and the arrival rate in each.
func (g *group) chain() (transitions *mat.Dense, rates []float64) {
	phases := censuses(g.Count, len(g.Rates))
	index := make(map[string]int, len(phases))
	for phase, census := range phases {
		index[fmt.Sprint(census)] = phase
	}
	transitions, rates = mat.NewDense(len(phases), len(phases), nil), make([]float64, len(phases))
	for phase, census := range phases {
		for from, copies := range census {
			rates[phase] += float64(copies) * g.Rates[from]
			for to := range census {
				if copies == 0 || to == from {
					continue
				}
				moved := slices.Clone(census)
				moved[from]--
				moved[to]++
				transitions.Set(phase, index[fmt.Sprint(moved)], float64(copies)*g.Switch[from]/float64(len(census)-1))
			}
		}
	}
	return transitions, rates
}

// arrivals is the superposition of all sources, itself an MMPP.
type arrivals struct {
	groups      []group
	phases      int
	transitions *mat.Dense  // Q without its diagonal
	rates       [][]float64 // Λ, by group and then phase
}

// superpose joins the groups by Kronecker sums.
func superpose(groups []group) *arrivals {
	a := &arrivals{groups: groups, phases: 1, transitions: mat.NewDense(1, 1, nil)}
	type placed struct {
		rates  []float64
		stride int
	}
	var parts []placed
	for _, g := range groups {
		transitions, rates := g.chain()
		parts = append(parts, placed{rates, a.phases})
		if len(rates) == 1 {
			continue
		}
		var own, earlier mat.Dense
		own.Kronecker(transitions, identity(a.phases))
		earlier.Kronecker(identity(len(rates)), a.transitions)
		own.Add(&own, &earlier)
		a.transitions, a.phases = &own, a.phases*len(rates)
	}
	for _, part := range parts {
		rates := make([]float64, a.phases)
		for phase := range rates {
			rates[phase] = part.rates[phase/part.stride%len(part.rates)]
		}
		a.rates = append(a.rates, rates)
	}
	return a
}

// admitted is the rate, in each phase, of the arrivals let in at an occupancy.
func (a *arrivals) admitted(packets, buffer int) []float64 {
	total := make([]float64, a.phases)
	for i, g := range a.groups {
		share, _ := admission(packets, g.Threshold, buffer)
		floats.AddScaled(total, share, a.rates[i])
	}
	return total
}
