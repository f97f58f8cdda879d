package main

import (
	"testing"

	"aqmd/internal/bench/soak"
)

func TestSoakTableFailsOnALeak(t *testing.T) {
	for name, test := range map[string]struct {
		samples int
		growth  soak.Usage // with each sample
		passes  bool
	}{
		"flat":        {20, soak.Usage{}, true},
		"memory":      {20, soak.Usage{ResidentBytes: 300e3}, false},
		"descriptors": {20, soak.Usage{Descriptors: 1}, false},
		"no samples":  {0, soak.Usage{}, false},
	} {
		var result soak.Result
		for i := range test.samples {
			result.Usage = append(result.Usage, soak.Usage{
				ResidentBytes: 20e6 + float64(i)*test.growth.ResidentBytes, Descriptors: 12 + float64(i)*test.growth.Descriptors,
			})
		}
		if table := soakTable(result); (table.Err() == nil) != test.passes {
			t.Errorf("%s:\n%s", name, table)
		}
	}
}
