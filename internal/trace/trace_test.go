package trace

import (
	"math"
	"reflect"
	"slices"
	"testing"
	"time"
)

const ms = time.Millisecond

func TestATraceStartsOver(t *testing.T) {
	trace := Even(time.Second, 10, 0, 40)
	for at, want := range map[time.Duration]float64{0: 10, 999 * ms: 10, time.Second: 0, 2999 * ms: 40, 3 * time.Second: 10, 302 * time.Second: 40} {
		if got := trace.At(at); got != want {
			t.Errorf("at %v: %g, want %g", at, got, want)
		}
	}
	want := []Step{{2500 * ms, 40}, {3000 * ms, 10}, {4000 * ms, 0}}
	if got := slices.Collect(trace.Between(2500*ms, 5*time.Second)); !slices.Equal(got, want) {
		t.Errorf("steps %v, want %v", got, want)
	}
	if got := trace.Mean(2500*ms, 5*time.Second); got != 12 {
		t.Errorf("mean %g, want 12", got)
	}
	if got := slices.Collect(Even(ms, 7).Between(0, time.Hour)); len(got) != 1 {
		t.Errorf("a steady line has %d steps in an hour", len(got))
	}
}

func TestSeedsRepeatAndDiffer(t *testing.T) {
	for name, want := range map[string]Trace{"steps": Steps(), "lte": LTE(1), "lte:7": LTE(7), "satellite:2": Satellite(2)} {
		if got, err := Open(name); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s is another trace, or fails: %v", name, err)
		}
	}
	if reflect.DeepEqual(LTE(1), LTE(2)) || reflect.DeepEqual(Satellite(1), Satellite(2)) {
		t.Error("two seeds give one trace")
	}
	for _, name := range []string{"lte:99999999999999999999", "steps:2", "no-such-file"} {
		if _, err := Open(name); err == nil {
			t.Errorf("%s opens", name)
		}
	}
}

func TestSeededTracesHaveTheirKindsShape(t *testing.T) {
	for seed := range uint64(20) {
		lte, lowest, highest := LTE(seed), math.Inf(1), 0.0
		for at := time.Duration(0); at < lte.Length; at += time.Second {
			mean := lte.Mean(at, at+time.Second)
			lowest, highest = min(lowest, mean), max(highest, mean)
		}
		if highest < 3*lowest || lowest < 1e6 || highest > 200e6 {
			t.Errorf("lte:%d runs from %g to %g", seed, lowest, highest)
		}
		handovers := slices.DeleteFunc(Satellite(seed).Steps, func(s Step) bool { return s.Rate > 10e6 })
		if len(handovers) != 8 || handovers[1].At-handovers[0].At != 15*time.Second {
			t.Errorf("satellite:%d hands over at %v", seed, handovers)
		}
	}
}
