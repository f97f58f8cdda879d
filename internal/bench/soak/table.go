package soak

import (
	"maps"
	"slices"

	"aqmd/internal/bench/trial"
)

// Table shows the result, with bounds on memory and descriptors.
func (result Result) Table() *trial.Table {
	table := trial.NewTable("Figure", "Value")
	for _, name := range slices.Sorted(maps.Keys(result.Faults)) {
		table.Add(trial.Text("Recovered from: "+name), trial.Number(float64(result.Faults[name]), 0))
	}
	table.Add(trial.Text("Transferred whole, MB"), trial.Number(float64(result.TransferredBytes)/1e6, 1))

	peak, growth := peakUsage(result.Usage), usageGrowth(result.Usage)
	table.Add(trial.Text("Samples of one process"), trial.Number(float64(len(result.Usage)), 0).AtLeast(4))
	table.Add(trial.Text("Resident memory at most, MB"), trial.Number(peak.ResidentBytes/1e6, 1).AtMost(30))
	table.Add(trial.Text("Its growth on the same settings, MB"), trial.Number(growth.ResidentBytes/1e6, 1).AtMost(2))
	table.Add(trial.Text("Descriptors at most"), trial.Number(peak.Descriptors, 0))
	table.Add(trial.Text("Their growth on the same settings"), trial.Number(growth.Descriptors, 0).AtMost(0))
	return table
}

// usageGrowth compares the peaks of the first and second half of the samples
// taken on each of the settings, and returns the largest rise.
func usageGrowth(samples []Usage) Usage {
	bySettings := map[string][]Usage{}
	for _, sample := range samples {
		bySettings[sample.Settings] = append(bySettings[sample.Settings], sample)
	}
	var rises []Usage
	for _, alike := range bySettings {
		if half := len(alike) / 2; half > 0 {
			early, late := peakUsage(alike[:half]), peakUsage(alike[half:])
			rises = append(rises, Usage{
				ResidentBytes: late.ResidentBytes - early.ResidentBytes, Descriptors: late.Descriptors - early.Descriptors,
			})
		}
	}
	return peakUsage(rises)
}

func peakUsage(samples []Usage) (peak Usage) {
	for _, sample := range samples {
		peak.ResidentBytes = max(peak.ResidentBytes, sample.ResidentBytes)
		peak.Descriptors = max(peak.Descriptors, sample.Descriptors)
	}
	return peak
}
