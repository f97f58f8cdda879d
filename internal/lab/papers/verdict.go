package papers

import (
	"slices"

	"aqmd/internal/lab/result"
)

// A Verdict says whether the figures bear a claim out.
type Verdict string

// The verdicts. A claim is unclear if a 95% interval leaves its test open.
const (
	Held    Verdict = "held"
	NotHeld Verdict = "not held"
	Unclear Verdict = "unclear"
)

// A Finding sets one claim of a paper against what was measured.
type Finding struct {
	Claim   string  `json:"claim"`
	Test    string  `json:"test"` // the claim as a condition on figures
	Figure  string  `json:"figure"`
	Verdict Verdict `json:"verdict"`
	Held    bool    `json:"held"`
}

// finding holds if all of verdicts do.
func finding(claim, test, figure string, verdicts ...Verdict) Finding {
	verdict := all(verdicts...)
	return Finding{claim, test, figure, verdict, verdict == Held}
}

// all of nothing is unclear, so that a test that finds no runs cannot pass.
func all(verdicts ...Verdict) Verdict {
	switch {
	case slices.Contains(verdicts, NotHeld):
		return NotHeld
	case slices.Contains(verdicts, Unclear), len(verdicts) == 0:
		return Unclear
	}
	return Held
}

// most holds if over half of verdicts do.
func most(verdicts ...Verdict) Verdict {
	switch half := len(verdicts) / 2; {
	case count(verdicts, Held) > half:
		return Held
	case count(verdicts, Held)+count(verdicts, Unclear) > half:
		return Unclear
	}
	return NotHeld
}

func count(verdicts []Verdict, wanted Verdict) int {
	return len(slices.DeleteFunc(slices.Clone(verdicts), func(v Verdict) bool { return v != wanted }))
}

type estimate = result.Estimate

func exactly(value float64) estimate { return estimate{Mean: value} }

func scaled(e estimate, factor float64) estimate {
	return estimate{Mean: factor * e.Mean, Margin: factor * e.Margin}
}

// A relation compares two estimates.
type relation func(own, rival estimate) Verdict

func below(own, rival estimate) Verdict {
	switch {
	case own.High() < rival.Low():
		return Held
	case own.Low() > rival.High():
		return NotHeld
	}
	return Unclear
}

func above(own, rival estimate) Verdict { return below(rival, own) }

// alike is the relation of lying within a share of the rival.
func alike(share float64) relation {
	return func(own, rival estimate) Verdict {
		return all(above(own, scaled(rival, 1-share)), below(own, scaled(rival, 1+share)))
	}
}

// each sets every estimate against one rival.
func each(estimates []estimate, holds relation, rival estimate) Verdict {
	return all(pairwise(estimates, holds, slices.Repeat([]estimate{rival}, len(estimates)))...)
}

func pairwise(own []estimate, holds relation, rivals []estimate) []Verdict {
	verdicts := make([]Verdict, len(own))
	for i := range own {
		verdicts[i] = holds(own[i], rivals[i])
	}
	return verdicts
}

// near holds if every estimate is within a distance of level.
func near(level, distance float64, estimates ...estimate) Verdict {
	return all(each(estimates, above, exactly(level-distance)), each(estimates, below, exactly(level+distance)))
}

// ordered holds if each estimate stands in a relation to the next.
func ordered(holds relation, estimates ...estimate) Verdict {
	return all(pairwise(estimates[:len(estimates)-1], holds, estimates[1:])...)
}
