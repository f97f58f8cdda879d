package aqm

import (
	"maps"
	"slices"
	"testing"
	"time"
)

// Writing out the settings in force must change nothing.
func TestSettingsInForceAreWholeAndTrue(t *testing.T) {
	optional := []string{flowsParam.Name, rttParam.Name, redInterval.Name}
	for _, spec := range All() {
		fixed, selfTuned := spec.InForce(paperLink, nil)
		for _, param := range spec.Params {
			if !fixed.has(param) && !slices.Contains(optional, param.Name) || len(selfTuned) > 0 {
				t.Errorf("%s: %s has no value, or %v tune themselves", spec.Name, param.Name, selfTuned)
			}
		}
		implied, stated := start(t, spec, paperLink, nil), start(t, spec, paperLink, maps.Clone(fixed))
		for i := range 2000 {
			now, queue := ms/2*time.Duration(i), float64(i%100)
			if implied.arrive(now, queue) != stated.arrive(now, queue) {
				t.Fatalf("%s acts otherwise with %v", spec.Name, fixed)
			}
		}
	}
	if _, selfTuned := piSpec.InForce(routerLink, nil); !slices.Equal(selfTuned, []string{"a", "b"}) {
		t.Errorf("on a router, PI tunes %v", selfTuned)
	}
}
