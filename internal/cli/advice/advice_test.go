package advice

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"testing"

	"aqmd/internal/aqm"
	"aqmd/internal/config"
)

// A snippet is rounded and parsed again, and must still be the loop that was analysed.
func TestSnippetsLoadAndKeepTheirMargins(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	for _, name := range Laws() {
		spec, _ := aqm.Lookup(name)
		for range 8 {
			request := Request{Law: spec, Rate: math.Round(between(1e7, 1e10)), Packet: 1500, RTT: between(0.02, 0.3)}
			request.Flows = math.Ceil(request.point().Capacity * request.RTT / between(8, 3000))
			first, err := For(request)
			if err != nil {
				t.Fatalf("%s, %+v: %v", name, request, err)
			}
			if _, err := json.Marshal(first); err != nil {
				t.Fatal(err)
			}
			loaded, err := config.Parse("snippet", []byte("[[link]]\ninterface = \"wan\"\n[link.up]\n"+first.Snippet()))
			if err != nil {
				t.Fatalf("%s\n%v", first.Snippet(), err)
			}
			request.Given = loaded.Links[0].Up.Params
			second, err := For(request)
			if err != nil {
				t.Fatal(err)
			}
			if second.Margins.Stable != first.Margins.Stable || first.Margins.Stable && math.Abs(second.Margins.Phase-first.Margins.Phase) > 0.2 {
				t.Errorf("%s\nhas margins %+v, not %+v", first.Snippet(), second.Margins, first.Margins)
			}
			// These windows are too large for AVQ's model.
			if want := name != "avq" && name != "avq-red"; first.Margins.Stable != want {
				t.Errorf("%s, %+v: stable is %t", name, request, !want)
			}
		}
	}
}
