package mmpp

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// The chain's state is (level, stage, phase), the level being the number of
// packets. Only a departure lowers the level, and the next service always
// starts in stage 0. So a visit to the levels above can be folded into one
// phase-by-phase matrix for each stage, and the cost is buffer·stages·phases³.

// A level holds what the upward pass needs of one occupancy. In its matrices,
// row and column are the phases before and after.
type level struct {
	admitted []float64 // Λ: arrivals let in, by phase
	// dwell is the mean time in each phase until a stage ends or a packet is let in.
	dwell *mat.Dense
	// detours[s] is the chance, from stage s, that a packet is let in before
	// the next departure, up to the return to this level.
	detours []*mat.Dense
	// repeats is (I − detours[0])⁻¹: the services begun here before the level falls.
	repeats *mat.Dense
}

type solver struct {
	*Model
	*arrivals
	stageRate float64 // mμ
	levels    []level
}

// Solve finds the steady state of a valid model.
func Solve(ctx context.Context, model *Model) (*Solution, error) {
	groups := groupSources(model.Sources)
	if err := checkSize(model, groups); err != nil {
		return nil, err
	}
	s := &solver{
		Model:     model,
		arrivals:  superpose(groups),
		stageRate: float64(model.Stages) * model.ServiceRate,
		levels:    make([]level, model.Buffer+1),
	}
	busyPeriod, err := s.foldDownward(ctx)
	if err != nil {
		return nil, err
	}
	states, logScales := s.unfoldUpward(busyPeriod)
	solution := s.summarise(states, logScales)
	if !(solution.MeanDelay > 0) || math.IsInf(solution.MeanDelay, 0) {
		return nil, errors.New("the model's rates lie too far apart for 64-bit arithmetic")
	}
	return solution, nil
}

// foldDownward fills in the levels from the top. It returns the change of
// phase over a busy period.
func (s *solver) foldDownward(ctx context.Context) (*mat.Dense, error) {
	// descents[k] leads from stage k to the first time that the level is one
	// lower, and direct[k] is the part of it in which no packet is let in.
	descents, direct := s.newMatrices(s.Stages), s.newMatrices(s.Stages)
	scratch := mat.NewDense(s.phases, s.phases, nil)
	for n := s.Buffer; n > 0; n-- {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		l := &s.levels[n]
		l.admitted = s.admitted(n, s.Buffer)
		if n < s.Buffer && slices.Equal(l.admitted, s.levels[n+1].admitted) {
			l.dwell = s.levels[n+1].dwell
		} else {
			l.dwell = s.dwell(l.admitted)
			s.fillDirect(direct, l.dwell)
		}

		l.detours = s.newMatrices(s.Stages)
		scratch.Zero()
		for stage := s.Stages - 1; stage >= 0; stage-- {
			addScaledRows(scratch, l.admitted, descents[stage])
			l.detours[stage].Mul(l.dwell, scratch)
			scratch.Scale(s.stageRate, l.detours[stage])
		}
		l.repeats = sojourns(l.detours[0], rowSums(direct[0]))

		descents[0].Mul(l.repeats, direct[0])
		for stage := 1; stage < s.Stages; stage++ {
			descents[stage].Mul(l.detours[stage], descents[0])
			descents[stage].Add(descents[stage], direct[stage])
		}
	}
	s.levels[0].admitted = s.admitted(0, s.Buffer)
	return descents[0], nil
}

func (s *solver) newMatrices(count int) []*mat.Dense {
	matrices := make([]*mat.Dense, count)
	for i := range matrices {
		matrices[i] = mat.NewDense(s.phases, s.phases, nil)
	}
	return matrices
}

// dwell is (mμ·I + Λ − Q)⁻¹.
func (s *solver) dwell(admitted []float64) *mat.Dense {
	exits := slices.Clone(admitted)
	floats.AddConst(s.stageRate, exits)
	return sojourns(s.transitions, exits)
}

// fillDirect sets direct[k] to (mμ·dwell)^(m−k).
func (s *solver) fillDirect(direct []*mat.Dense, dwell *mat.Dense) {
	last := direct[s.Stages-1]
	last.Scale(s.stageRate, dwell)
	for stage := s.Stages - 2; stage >= 0; stage-- {
		direct[stage].Mul(last, direct[stage+1])
	}
}

// unfoldUpward returns the probabilities by level, stage and phase. Under
// overload they grow geometrically, so each level sums to 1 and its true
// weight is kept apart, as a logarithm.
func (s *solver) unfoldUpward(busyPeriod *mat.Dense) (states []*mat.Dense, logScales []float64) {
	idle := mat.DenseCopyOf(s.transitions)
	addScaledRows(idle, s.levels[0].admitted, busyPeriod)
	states, logScales = make([]*mat.Dense, s.Buffer+1), make([]float64, s.Buffer+1)
	states[0] = mat.NewDense(s.Stages, s.phases, nil)
	states[0].SetRow(0, stationary(idle))

	fromBelow := mat.NewDense(s.Stages, s.phases, nil)
	for n := 1; n <= s.Buffer; n++ {
		l := &s.levels[n]
		firstReturns := make([]float64, s.phases)
		for stage := range s.Stages {
			floats.MulTo(fromBelow.RawRowView(stage), states[n-1].RawRowView(stage), s.levels[n-1].admitted)
			addProduct(firstReturns, fromBelow.RawRowView(stage), l.detours[stage])
		}
		inflow := make([]float64, s.phases)
		addProduct(inflow, firstReturns, l.repeats)

		states[n] = mat.NewDense(s.Stages, s.phases, nil)
		for stage := range s.Stages {
			floats.Add(inflow, fromBelow.RawRowView(stage))
			addProduct(states[n].RawRowView(stage), inflow, l.dwell)
			floats.ScaleTo(inflow, s.stageRate, states[n].RawRowView(stage))
		}
		sum := mat.Sum(states[n])
		states[n].Scale(1/sum, states[n])
		logScales[n] = logScales[n-1] + math.Log(sum)
	}
	return states, logScales
}

// A tally adds up one group's arrivals, in packets a second.
type tally struct {
	admitted, dropped float64
	delay             float64 // admitted, weighted by seconds in the system
}

func (s *solver) summarise(states []*mat.Dense, logScales []float64) *Solution {
	solution := &Solution{
		Phases:    s.phases,
		Sources:   make([]SourceFigures, len(s.Sources)),
		Occupancy: make([]float64, s.Buffer+1),
	}
	logTotal := floats.LogSumExp(logScales)
	for n := range solution.Occupancy {
		solution.Occupancy[n] = math.Exp(logScales[n] - logTotal)
		solution.MeanPackets += float64(n) * solution.Occupancy[n]
	}
	solution.Utilization = min(floats.Sum(solution.Occupancy[1:]), 1)

	var admitted, dropped float64
	for i, g := range s.groups {
		t := s.tally(i, states, solution.Occupancy)
		admitted, dropped = admitted+t.admitted, dropped+t.dropped
		for _, member := range g.members {
			source := s.Sources[member]
			solution.Sources[member] = SourceFigures{
				Name:    source.Name,
				Offered: (t.admitted + t.dropped) * float64(source.Count) / float64(g.Count),
				Loss:    t.dropped / (t.admitted + t.dropped),
			}
			if t.admitted > 0 {
				solution.Sources[member].MeanDelay = t.delay / t.admitted
			}
		}
	}
	solution.Loss = dropped / (admitted + dropped)
	solution.MeanDelay = solution.MeanPackets / admitted // Little's law
	return solution
}

func (s *solver) tally(group int, states []*mat.Dense, occupancy []float64) tally {
	var t tally
	for n, state := range states {
		admitted, dropped := admission(n, s.groups[group].Threshold, s.Buffer)
		for stage := range s.Stages {
			rate := occupancy[n] * floats.Dot(state.RawRowView(stage), s.rates[group])
			stagesLeft := float64((n+1)*s.Stages - stage)
			t.admitted += rate * admitted
			t.dropped += rate * dropped
			t.delay += rate * admitted * stagesLeft / s.stageRate
		}
	}
	return t
}
