package aqm

import (
	"flag"
	"math"
	"os"
	"regexp"
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmd/internal/ecn"
)

func TestMain(m *testing.M) {
	// Before the command line is parsed, so that -rapid.seed still overrides it.
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func TestDeclarationsAreComplete(t *testing.T) {
	// Prometheus's linter reads a word of one letter as an abbreviated unit.
	gaugeName := regexp.MustCompile(`^[a-z][a-z0-9]+(_[a-z][a-z0-9]+)*$`)
	helps := map[string]string{}
	for _, spec := range All() {
		if found, _ := Lookup(spec.Name); found != spec || spec.Summary == "" || spec.Source == "" {
			t.Errorf("%s is hidden by another law, or not described", spec.Name)
		}
		for _, param := range spec.Params {
			if param.Help == "" || param.DefaultText == "" {
				t.Errorf("%s: %s is not described", spec.Name, param.Name)
			}
		}
		for _, gauge := range spec.Gauges {
			if help, seen := helps[gauge.Name]; !gaugeName.MatchString(gauge.Name) || seen && help != gauge.Help {
				t.Errorf("%s: gauge %q has a bad name, or another help elsewhere", spec.Name, gauge.Name)
			}
			helps[gauge.Name] = gauge.Help
		}
		for _, link := range []Link{paperLink, {Capacity: 1e6 / 8, Packet: 1514}, {Capacity: 1e10 / 8, Packet: 9014}} {
			if law := start(t, spec, link, nil); law.Ceiling() < 2*link.Packet {
				t.Errorf("%s works within %g bytes on %+v", spec.Name, law.Ceiling(), link)
			}
		}
	}
}

func logUniform(t *rapid.T, label string, low, high float64) float64 {
	return clamp(math.Exp(rapid.Float64Range(math.Log(low), math.Log(high)).Draw(t, label)), low, high)
}

func drawLink(t *rapid.T) Link {
	link := Link{Capacity: logUniform(t, "capacity", 1e3, 1e11), Packet: logUniform(t, "packet", 64, 65535)}
	if rapid.Bool().Draw(t, "buffered") {
		link.Buffer = link.Packet * logUniform(t, "buffer", 1, 1e5)
	}
	return link
}

// drawParams sets some parameters, each anywhere in its declared range.
func drawParams(t *rapid.T, spec *Spec) Params {
	params := Params{}
	for _, param := range spec.Params {
		if rapid.Bool().Draw(t, "default "+param.Name) {
			continue
		}
		switch param.Kind {
		case Switch:
			params[param.Name] = plain(oneIf(rapid.Bool().Draw(t, param.Name)))
		case QueueSize:
			params[param.Name] = rapid.SampledFrom([]Value{
				packets(logUniform(t, "packets", 1e-3, 1e9)), {logUniform(t, "seconds", 1e-6, 3600), Seconds},
			}).Draw(t, param.Name)
		default:
			params[param.Name] = plain(logUniform(t, param.Name, max(param.Min, 1e-18), param.Max))
		}
	}
	return params
}

func checkSane(t *rapid.T, spec *Spec, law Law) {
	state := law.State(nil)
	if len(state) != len(spec.Gauges) {
		t.Fatalf("%d values for %d gauges", len(state), len(spec.Gauges))
	}
	for i, value := range state {
		gauge := spec.Gauges[i]
		if math.IsNaN(value) || math.IsInf(value, 0) || gauge == probabilityGauge && (value < 0 || value > 1) {
			t.Fatalf("%s is %g", gauge.Name, value)
		}
	}
	if ceiling := law.Ceiling(); !(ceiling > 0) || math.IsInf(ceiling, 0) {
		t.Fatalf("the ceiling is %g", ceiling)
	}
}

func TestLawsStaySaneWhateverHappens(t *testing.T) {
	gaps := []time.Duration{0, 1, ms / 10, 7 * ms, time.Second, 24 * time.Hour}
	for _, spec := range All() {
		t.Run(spec.Name, rapid.MakeCheck(func(t *rapid.T) {
			link, params := drawLink(t), drawParams(t, spec)
			if spec.Check != nil && spec.Check(link, params) != nil {
				params = nil
			}
			law, now := spec.New(link, params, seeded()), time.Duration(0)
			for range 12 {
				backlog := rapid.SampledFrom([]float64{0, 0.5, 1.1, 1000}).Draw(t, "backlog") * law.Ceiling()
				gap := rapid.SampledFrom(gaps).Draw(t, "gap")
				p := Packet{
					Bytes: logUniform(t, "bytes", 20, 5e5), Backlog: backlog, Delay: delayOf(Value{backlog, Bytes}, link),
					ECN: rapid.SampledFrom([]ecn.Codepoint{ecn.NotECT, ecn.ECT0, ecn.ECT1, ecn.CE}).Draw(t, "ecn"),
				}
				load := Load{Flows: rapid.Float64Range(0, 4096).Draw(t, "flows"), Backlog: backlog}
				for range rapid.IntRange(1, 200).Draw(t, "count") {
					now += gap
					p.Now = now
					load.Elapsed, load.Bytes = load.Elapsed+gap, load.Bytes+p.Bytes
					load.Signalled += p.Bytes * oneIf(law.Decide(&p) != Pass)
				}
				if adaptive, ok := law.(Adaptive); ok {
					adaptive.Observe(load)
				}
				if rapid.Bool().Draw(t, "new rate") {
					link.Capacity = logUniform(t, "capacity", 1e3, 1e11)
					law.SetLink(link)
				}
				checkSane(t, spec, law)
			}
		}))
	}
}

func TestLawsForgetAnOverloadAfterADayOfSilence(t *testing.T) {
	for _, spec := range All() {
		for _, link := range []Link{paperLink, routerLink} {
			law, signals := start(t, spec, link, nil), 0
			for now := time.Duration(0); now < 5*time.Second; now += 400 * time.Microsecond {
				if law.arrive(now, 200) != Pass {
					signals++
				}
			}
			if signals == 0 {
				t.Errorf("%s never signalled twice the link's rate and a queue of 160 ms", spec.Name)
			}
			// AVQ drains its queue at the capacity from before the silence, so it may signal this one.
			law.arrive(24*time.Hour, 0)
			for now := 24*time.Hour + 2*ms; now < 24*time.Hour+time.Second; now += 2 * ms {
				if law.arrive(now, 0) != Pass {
					t.Errorf("%s signalled on an idle link %v after the silence", spec.Name, now-24*time.Hour)
					break
				}
			}
		}
	}
}
