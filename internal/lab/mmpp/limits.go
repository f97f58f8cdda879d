package mmpp

import (
	"fmt"
	"math"
	"slices"
)

// Limits on a model.
const (
	MaxBuffer  = 1_000_000
	MaxStages  = 1000
	MaxSources = 1000      // [[source]] tables
	MaxCount   = 1_000_000 // copies in one table
	MaxStates  = 64        // of one source
	MaxPhases  = 1024

	// MinRate and MaxRate bound every rate that is not 0, per second.
	MinRate = 1e-9
	MaxRate = 1e12

	maxMemory = 1 << 30
	maxWork   = 2e11 // multiplications: about a minute

	// A service must end with no arrival in it often enough for a float64 to
	// hold that chance, with room to spare: e^−500.
	maxOverloadExponent = 500
)

// checkSize refuses a model that would take too long or too much memory, before any is spent.
func checkSize(model *Model, groups []group) error {
	const advice = "use a smaller buffer, fewer stages or fewer kinds of source (copies of one source cost little)"
	phases := math.Round(countPhases(groups))
	if !(phases <= MaxPhases) {
		return fmt.Errorf("the sources make %.4g phases together, and the limit is %d: "+
			"each different two-state source doubles them, while n copies of one make only n+1", phases, MaxPhases)
	}
	levels, stages := float64(model.Buffer), float64(model.Stages)
	size := fmt.Sprintf("%.0f phases, %d stages and a buffer of %d", phases, model.Stages, model.Buffer)

	const matrixHeader = 80
	if memory := levels * (stages + 2) * (8*phases*(phases+2) + matrixHeader); memory > maxMemory {
		return fmt.Errorf("%s need %.1f GiB, and the limit is %d GiB: %s", size, memory/(1<<30), maxMemory>>30, advice)
	}
	const callCost = 50 // what a short loop costs beyond its multiplications
	work := levels * ((3*stages+3)*phases*phases*phases + float64(len(groups))*(stages+1)*(phases+callCost))
	if work > maxWork {
		return fmt.Errorf("%s need %.2g multiplications, and the limit is %.2g: %s", size, work, maxWork, advice)
	}

	peak := 0.0
	for _, g := range groups {
		peak += float64(g.Count) * slices.Max(g.Rates)
	}
	if load := peak / model.ServiceRate; stages*math.Log1p(load/stages) > maxOverloadExponent {
		return fmt.Errorf("the sources peak at %.3g times service_rate, and with %d stages the limit is %.3g times",
			load, model.Stages, stages*math.Expm1(maxOverloadExponent/stages))
	}
	return nil
}
