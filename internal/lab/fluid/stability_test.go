package fluid

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"aqmd/internal/aqm"
	"aqmd/internal/cli/advice"
	"aqmd/internal/config"
	"aqmd/internal/tune"
)

const packetBytes = 1000

func advise(t *testing.T, law string, at tune.Point, given aqm.Params) *advice.Advice {
	t.Helper()
	spec, _ := aqm.Lookup(law)
	a, err := advice.For(advice.Request{
		Law: spec, Rate: at.Capacity * packetBytes * 8, Packet: packetBytes, Flows: at.Flows, RTT: at.RTT, Given: given,
	})
	if err != nil {
		t.Fatal(err)
	}
	return a
}

// scaled returns the advice for the same load with some parameters multiplied.
func scaled(t *testing.T, a *advice.Advice, factor float64, names ...string) *advice.Advice {
	t.Helper()
	params := maps.Clone(a.Params)
	for _, name := range names {
		params[name] = aqm.Value{Number: params[name].Number * factor}
	}
	return advise(t, a.Law.Name, tune.Point{Capacity: a.Rate / 8 / packetBytes, Flows: a.Flows, RTT: a.RTT}, params)
}

// swing runs the advice at its own load, with queue packets of its round trip
// spent queued, and returns the queue's deviation once transients have passed.
func swing(t *testing.T, a *advice.Advice, queue float64, ecn bool) float64 {
	t.Helper()
	var params strings.Builder
	for _, param := range a.Law.Params {
		if value, ok := a.Params[param.Name]; ok {
			fmt.Fprintf(&params, "params.%s = %q\n", param.Name, config.FormatParam(param, value))
		}
	}
	s := parse(t, `duration = "200s"
		warmup = "170s"
		packet = %d
		flows = { count = %v, rtt = "%gs", ecn = %v }
		[link]
		rate = "%gbit"
		buffer = "800p"
		aqm = %q
		%s`, packetBytes, a.Flows, a.RTT-queue*packetBytes*8/a.Rate, ecn, a.Rate, a.Law.Name, params.String())
	return run(t, Engine, s).Links[0].QueueSD
}

func TestTheLinearLimitIsWhereOscillationBegins(t *testing.T) {
	at := tune.Point{Capacity: 3750, Flows: 60, RTT: 0.25}
	const queue = 200
	packets := func(name string, number float64) aqm.Params {
		return aqm.Params{name: {Number: number, Unit: aqm.Packets}}
	}
	for _, c := range []struct {
		law   string
		given aqm.Params
		gains []string
		past  float64 // times the limit
	}{
		{"pi", packets("target", queue), []string{"a", "b"}, 1.3},
		{"rem", packets("target", queue), []string{"gamma"}, 1.3},
		{"p", packets("min", queue-40), []string{"gain"}, 1.3},
		// VRC's model leaves out that a longer queue slows the flows, so its limit is a cautious one.
		{"vrc", packets("target", queue), []string{"alpha"}, 4},
	} {
		designed := advise(t, c.law, at, c.given)
		within := scaled(t, designed, 0.65*designed.Margins.Gain, c.gains...)
		beyond := scaled(t, designed, c.past*designed.Margins.Gain, c.gains...)
		if !designed.Margins.Stable || !within.Margins.Stable || beyond.Margins.Stable {
			t.Fatalf("%s: margins %+v, %+v and %+v", c.law, designed.Margins, within.Margins, beyond.Margins)
		}
		for _, ecn := range []bool{true, false} {
			if sd := max(swing(t, designed, queue, ecn), swing(t, within, queue, ecn)); sd > 0.5 {
				t.Errorf("%s, ECN %v: called stable, but the queue swings by %.1f", c.law, ecn, sd)
			}
			if sd := swing(t, beyond, queue, ecn); sd < 10 {
				t.Errorf("%s, ECN %v: past the limit, but the queue swings by only %.1f", c.law, ecn, sd)
			}
		}
	}
}

func TestREDSettlesWithASlowAverageAndOscillatesWithAFastOne(t *testing.T) {
	at := tune.Point{Capacity: 3750, Flows: 60, RTT: 0.25}
	given := aqm.Params{"min": {Number: 20, Unit: aqm.Packets}, "max": {Number: 380, Unit: aqm.Packets}}
	designed := advise(t, "red", at, given)
	if sd := swing(t, designed, 200, true); !designed.Margins.Stable || sd > 2 {
		t.Errorf("as designed: margins %+v, and the queue swings by %.1f", designed.Margins, sd)
	}
	given["pmax"], given["weight"] = aqm.Value{Number: 0.1}, aqm.Value{Number: 1e-4}
	fast := advise(t, "red", at, given)
	if sd := swing(t, fast, 200, true); fast.Margins.Stable || sd < 10 {
		t.Errorf("fast and steep: margins %+v, and the queue swings by %.1f", fast.Margins, sd)
	}
}

func TestAVQWithinAndPastItsTheorem(t *testing.T) {
	designed := advise(t, "avq", tune.Point{Capacity: 1250, Flows: 150, RTT: 0.2}, aqm.Params{"buffer": {Number: 100, Unit: aqm.Packets}})
	if sd := swing(t, designed, 0, true); !designed.Margins.Stable || sd > 2 {
		t.Errorf("as designed: margins %+v, and the queue swings by %.1f", designed.Margins, sd)
	}
	beyond := scaled(t, designed, 20, "alpha")
	if sd := swing(t, beyond, 0, true); beyond.Margins.Stable || sd < 10 {
		t.Errorf("past the limit: margins %+v, and the queue swings by %.1f", beyond.Margins, sd)
	}
}

func TestVRCsRouthHurwitzTestPassesGainsThatOscillate(t *testing.T) {
	at := tune.Point{Capacity: 1250, Flows: 20, RTT: 0.2}
	a := scaled(t, advise(t, "vrc", at, aqm.Params{"target": {Number: 50, Unit: aqm.Packets}}), 15, "alpha")
	gains := tune.VRC{Alpha: a.Params["alpha"].Number, Beta: a.Params["beta"].Number, Gamma: a.Params["gamma"].Number}
	if sd := swing(t, a, 50, true); !gains.RouthHurwitz(at) || a.Margins.Stable || sd < 5 {
		t.Errorf("Routh–Hurwitz %v, exact model %v, and the queue swings by %.1f", gains.RouthHurwitz(at), a.Margins.Stable, sd)
	}
}
