package speed

import (
	"slices"
	"strings"
	"testing"
)

func TestRatiosPairRoundsAndMissesShow(t *testing.T) {
	results := &Results{samples: map[cell][]float64{}}
	// The ratio of the medians would be 0.95, a pass.
	for _, round := range [][2]float64{{80, 100}, {190, 200}, {240, 300}} {
		results.add(Virtual, figures{packetRate: round[0]})
		results.add(Ceiling, figures{packetRate: round[1]})
	}
	text := strings.Join(strings.Fields(results.Markdown()), " ")
	for _, want := range []string{"| **aqmd `virtual`** | 190 |", "÷ ceiling | **0.80** (≥ 0.9) | 0.80 | 0.95 | **miss** |"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in %s", want, text)
		}
	}
	if strings.Contains(text, "shape") || strings.Contains(text, "Resident") {
		t.Errorf("what was not measured shows in %s", text)
	}
}

func TestTrialsAreInterleaved(t *testing.T) {
	plan := Plan{Subjects: []Subject{NoQueue, Virtual}, Loads: []Load{Loads[0], Loads[1], idleLoad}, Rounds: 2}
	repeated, idlers := plan.trials()
	var got []string
	for _, p := range append(repeated, idlers...) {
		got = append(got, p.load.Name+" "+string(p.subject))
	}
	want := []string{"small none", "small virtual", "flows virtual", "small virtual", "small none", "flows virtual", "idle virtual"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if plan.Subjects, plan.Loads = []Subject{NoQueue}, []Load{idleLoad}; plan.Check() == nil {
		t.Error("a plan that measures nothing was accepted")
	}
}
