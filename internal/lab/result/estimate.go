package result

import (
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"aqmd/internal/lab/scenario"
)

// A Group is the runs of one engine that differ only in their seed.
type Group []*Result

// Groups gathers results in order of first appearance.
func Groups(results []*Result) []Group {
	var groups []Group
	index := map[[2]string]int{}
	for _, r := range results {
		key := [2]string{r.Engine, Group{r}.Settings().String()}
		if _, seen := index[key]; !seen {
			index[key], groups = len(groups), append(groups, nil)
		}
		groups[index[key]] = append(groups[index[key]], r)
	}
	return groups
}

// Settings are what the sweep gave these runs, but for the seed.
func (g Group) Settings() scenario.Settings { return g[0].Swept.Without(scenario.SeedKey) }

// Estimate takes a figure from each run that has it.
func (g Group) Estimate(figure func(*Result) *float64) Estimate {
	var values []float64
	for _, r := range g {
		if value := figure(r); value != nil {
			values = append(values, *value)
		}
	}
	return EstimateOf(values)
}

// EstimateOf takes one value for each seed.
func EstimateOf(values []float64) Estimate {
	if len(values) == 0 {
		return Estimate{}
	}
	e := Estimate{Mean: stat.Mean(values, nil), Seeds: len(values)}
	if n := float64(len(values)); n > 1 {
		e.Margin = distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * stat.StdDev(values, nil) / math.Sqrt(n)
	}
	return e
}

// An Estimate is a mean over seeds, with Student's 95% interval.
type Estimate struct {
	Mean   float64
	Margin float64 // half the interval; 0 with one seed, which gives none
	Seeds  int
}

// Low is the bottom of the interval.
func (e Estimate) Low() float64 { return e.Mean - e.Margin }

// High is its top.
func (e Estimate) High() float64 { return e.Mean + e.Margin }
