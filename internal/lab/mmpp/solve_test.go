package mmpp

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"
)

func poisson(load float64, stages, buffer int) *Model {
	return &Model{
		ServiceRate: 1000, Stages: stages, Buffer: buffer,
		Sources: []Source{{Count: 1, Rates: []float64{1000 * load}, Threshold: buffer}},
	}
}

func mustSolve(t rapid.TB, model *Model) *Solution {
	t.Helper()
	solution, err := Solve(context.Background(), model)
	if err != nil {
		t.Fatal(err)
	}
	return solution
}

func wantClose(t rapid.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !scalar.EqualWithinRel(got, want, tolerance) {
		t.Errorf("%s = %.12g, want %.12g", what, got, want)
	}
}

// geometric is the M/M/1/K distribution, computed so that it cannot overflow.
func geometric(load float64, buffer int) []float64 {
	shares, likeliest := make([]float64, buffer+1), 0
	if load > 1 {
		likeliest = buffer
	}
	for n := range shares {
		shares[n] = math.Pow(load, float64(n-likeliest))
	}
	floats.Scale(1/floats.Sum(shares), shares)
	return shares
}

func TestMM1K(t *testing.T) {
	for _, c := range []struct {
		load   float64
		buffer int
	}{{0.8, 1}, {0.8, 50}, {1, 200}, {0.6, 1000} /* loses 1e-222 */, {3, 5000} /* 3^5000 overflows */, {1e6, 100}} {
		t.Run(fmt.Sprint(c.load, "/", c.buffer), func(t *testing.T) {
			// Rates one bit apart keep both phases, and are still all but Poisson.
			modulated := poisson(c.load, 1, c.buffer)
			rate := modulated.Sources[0].Rates[0]
			modulated.Sources[0].Rates = []float64{rate, math.Nextafter(rate, 0)}
			modulated.Sources[0].Switch = []float64{2, 1}

			want := geometric(c.load, c.buffer)
			mean := 0.0
			for n, share := range want {
				mean += float64(n) * share
			}
			for _, model := range []*Model{poisson(c.load, 1, c.buffer), modulated} {
				got := mustSolve(t, model)
				wantClose(t, "loss", got.Sources[0].Loss, want[c.buffer], 1e-8)
				wantClose(t, "mean packets", got.MeanPackets, mean, 1e-8)
				wantClose(t, "mean delay", got.MeanDelay, mean/(1000*(1-want[0])), 1e-8)
			}
		})
	}
}

func TestLargeBufferMeetsPollaczekKhinchine(t *testing.T) {
	const load = 0.9
	for _, stages := range []int{1, 2, 7, 100} {
		want := load + load*load*(1+1/float64(stages))/(2*(1-load))
		wantClose(t, "mean packets", mustSolve(t, poisson(load, stages, 400)).MeanPackets, want, 1e-9)
	}
}

func TestThresholdMakesABirthDeathChain(t *testing.T) {
	model := poisson(2, 1, 4)
	model.Sources[0].Threshold = 1
	// Arrivals are let in at 2, 2, 4/3 and 2/3 times the service rate.
	want := []float64{1, 2, 4, 16.0 / 3, 32.0 / 9}
	floats.Scale(1/floats.Sum(want), want)
	got := mustSolve(t, model)
	if !floats.EqualApprox(got.Occupancy, want, 1e-12) {
		t.Errorf("occupancy = %v, want %v", got.Occupancy, want)
	}
	wantClose(t, "loss", got.Loss, want[2]/3+want[3]*2/3+want[4], 1e-12)
	if got.Quantile(0.5) != 3 {
		t.Errorf("median = %d, want 3", got.Quantile(0.5))
	}
}

// bruteForce solves the whole generator, each copy of a source with a state of its own.
func bruteForce(t *rapid.T, model *Model) (occupancy, loss []float64) {
	type sender struct{ source, stride int }
	var senders []sender
	phases := 1
	for i, source := range model.Sources {
		for range source.Count {
			senders = append(senders, sender{i, phases})
			phases *= len(source.Rates)
		}
	}
	levelOf := func(work int) int { return (work + model.Stages - 1) / model.Stages }
	size := phases * (model.Buffer*model.Stages + 1)
	balance := mat.NewDense(size, size, nil)
	offered, dropped := mat.NewDense(len(model.Sources), size, nil), mat.NewDense(len(model.Sources), size, nil)
	for from := range size {
		move := func(to int, rate float64) {
			balance.Set(to, from, balance.At(to, from)+rate)
			balance.Set(from, from, balance.At(from, from)-rate)
		}
		work := from / phases // stages of service still to do
		if work > 0 {
			move(from-phases, model.ServiceRate*float64(model.Stages))
		}
		for _, s := range senders {
			source := model.Sources[s.source]
			state := from % phases / s.stride % len(source.Rates)
			for next := range source.Rates {
				if next != state {
					move(from+(next-state)*s.stride, source.Switch[state]/float64(len(source.Rates)-1))
				}
			}
			drop := 1.0
			if n := levelOf(work); n < model.Buffer {
				drop = max(float64(n-source.Threshold)/float64(model.Buffer-source.Threshold), 0)
				move(from+model.Stages*phases, source.Rates[state]*(1-drop))
			}
			offered.RawRowView(s.source)[from] += source.Rates[state]
			dropped.RawRowView(s.source)[from] += source.Rates[state] * drop
		}
	}
	total := mat.NewVecDense(size, nil)
	total.SetVec(0, 1)
	for i := range size {
		balance.Set(0, i, 1)
	}
	var shares mat.VecDense
	if err := shares.SolveVec(balance, total); err != nil {
		t.Fatal(err)
	}
	occupancy = make([]float64, model.Buffer+1)
	for state := range size {
		occupancy[levelOf(state/phases)] += shares.AtVec(state)
	}
	for i := range model.Sources {
		loss = append(loss, mat.Dot(dropped.RowView(i), &shares)/mat.Dot(offered.RowView(i), &shares))
	}
	return occupancy, loss
}

func smallModel(t *rapid.T) *Model {
	model := &Model{
		ServiceRate: rapid.Float64Range(10, 300).Draw(t, "service rate"),
		Stages:      rapid.IntRange(1, 3).Draw(t, "stages"),
		Buffer:      rapid.IntRange(1, 4).Draw(t, "buffer"),
	}
	for i := range rapid.IntRange(1, 2).Draw(t, "sources") {
		states := rapid.IntRange(1, 3-i).Draw(t, "states")
		source := Source{
			Count:     rapid.IntRange(1, 2-i).Draw(t, "count"),
			Rates:     rapid.SliceOfN(rapid.SampledFrom([]float64{0, 3, 40, 250}), states, states).Draw(t, "rates"),
			Switch:    rapid.SliceOfN(rapid.Float64Range(0.1, 100), states, states).Draw(t, "switch"),
			Threshold: rapid.IntRange(0, model.Buffer).Draw(t, "threshold"),
		}
		source.Rates[0]++
		model.Sources = append(model.Sources, source)
	}
	return model
}

func TestAgreesWithTheWholeGenerator(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		model := smallModel(t)
		got := mustSolve(t, model)
		occupancy, loss := bruteForce(t, model)
		if !floats.EqualApprox(got.Occupancy, occupancy, 1e-9) {
			t.Errorf("occupancy = %v, want %v", got.Occupancy, occupancy)
		}
		for i, source := range got.Sources {
			if math.Abs(source.Loss-loss[i]) > 1e-9 {
				t.Errorf("loss of source %d = %v, want %v", i, source.Loss, loss[i])
			}
		}
	})
}

// wantConserved checks two laws that the solver does not use: what is let in
// is served, and the sources' own delays average to Little's figure.
func wantConserved(t rapid.TB, model *Model, got *Solution) {
	t.Helper()
	var admitted, delay float64
	for _, source := range got.Sources {
		admitted += source.Offered * (1 - source.Loss)
		delay += source.Offered * (1 - source.Loss) * source.MeanDelay
	}
	wantClose(t, "packets let in a second", admitted, got.Utilization*model.ServiceRate, 1e-7)
	wantClose(t, "mean of the sources' delays", delay/admitted, got.MeanDelay, 1e-7)
}

func fourSources(scale float64) *Model {
	model := &Model{ServiceRate: 1250, Stages: 4, Buffer: 1000}
	for i := range 4 {
		model.Sources = append(model.Sources, Source{
			Count: 1, Threshold: 950,
			Rates:  []float64{scale * float64(400+100*i), scale * float64(50*i)},
			Switch: []float64{float64(2 + i), 1.5},
		})
	}
	return model
}

func TestSixteenPhasesFromIdleToOverload(t *testing.T) {
	for _, scale := range []float64{0.5, 1.3, 50} {
		model := fourSources(scale)
		got := mustSolve(t, model)
		if got.Phases != 16 || !(got.Loss > 0 && got.Loss < 1) {
			t.Errorf("scale %v: %d phases and a loss of %v", scale, got.Phases, got.Loss)
		}
		wantConserved(t, model, got)
	}
}

func TestCopiesOfASourceShareTheirPhases(t *testing.T) {
	// All are off for a share of time far below the least float64.
	voice := Source{Count: 100, Rates: []float64{10, 0}, Switch: []float64{0.01, 1}, Threshold: 5}
	model := &Model{ServiceRate: 2100, Stages: 1, Buffer: 5, Sources: []Source{voice, voice}}
	got := mustSolve(t, model)
	if got.Phases != 201 {
		t.Errorf("%d phases, want 201", got.Phases)
	}
	wantClose(t, "offered", got.Sources[1].Offered, 1000/1.01, 1e-9)
	wantConserved(t, model, got)
}

func TestCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Solve(ctx, fourSources(1)); !errors.Is(err, context.Canceled) {
		t.Errorf("error = %v, want a cancellation", err)
	}
}

func BenchmarkSixteenPhases(b *testing.B) {
	for b.Loop() {
		mustSolve(b, fourSources(1))
	}
}
