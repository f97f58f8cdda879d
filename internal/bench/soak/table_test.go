package soak

import "testing"

func TestTableFailsOnALeak(t *testing.T) {
	for name, test := range map[string]struct {
		samples int
		growth  Usage // with each sample
		passes  bool
	}{
		"flat":        {20, Usage{}, true},
		"memory":      {20, Usage{ResidentBytes: 300e3}, false},
		"descriptors": {20, Usage{Descriptors: 1}, false},
		"no samples":  {0, Usage{}, false},
	} {
		var result Result
		for i := range test.samples {
			result.Usage = append(result.Usage, Usage{
				ResidentBytes: 20e6 + float64(i)*test.growth.ResidentBytes, Descriptors: 12 + float64(i)*test.growth.Descriptors,
			})
		}
		if table := result.Table(); (table.Err() == nil) != test.passes {
			t.Errorf("%s:\n%s", name, table)
		}
	}
}
