package mmpp

import (
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"
)

const videoModel = `service_rate = 1250.0
stages = 2
buffer = 50

[[source]]
name = "video"
rates = [900.0, 100.0]
switch = [2.0, 1.0]
`

func TestParse(t *testing.T) {
	want := &Model{ServiceRate: 1250, Stages: 2, Buffer: 50, Sources: []Source{
		{Name: "video", Count: 1, Rates: []float64{900, 100}, Switch: []float64{2, 1}, Threshold: 50},
	}}
	for name, text := range map[string]string{
		"clean":   videoModel,
		"notepad": "\uFEFF" + strings.ReplaceAll(videoModel, "\n", "\r\n"),
		"typed":   strings.NewReplacer("buffer = 50", `Buffer = "50p"`, ".0", "").Replace(videoModel),
	} {
		if got, err := Parse("m.toml", []byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestASourceMayHaveItsOwnThreshold(t *testing.T) {
	model, err := Parse("m.toml", []byte("threshold = 40\n"+videoModel+"[[source]]\nrates = 700\nthreshold = 10\n"))
	if err != nil {
		t.Fatal(err)
	}
	if a, b := model.Sources[0], model.Sources[1]; a.Threshold != 40 || b.Threshold != 10 || b.Name != "source 2" {
		t.Errorf("sources = %+v", model.Sources)
	}
}

func differentSources(count int) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, "[[source]]\nrates = [%d, 0]\nswitch = [1, 1]\n", i+1)
	}
	return text.String()
}

func TestRefusals(t *testing.T) {
	const end = "switch = [2.0, 1.0]\n"
	for _, c := range []struct{ old, replacement, want string }{
		{"service_rate = 1250.0", "", `"service_rate" is missing`},
		{"1250.0", "0", "line 1: service_rate: 0 is out of range"},
		{"1250.0", "nan", "line 1"},
		{"stages", "stagse", "stages"},
		{"= 50", "= 0.5", "line 3: buffer"},
		{"= 50", "= 1e12", "from 1 to 1000000"},
		{"= 50", "= 50\nthreshold = 51", "from 0 to 50"},
		{"[900.0, 100.0]", "[900, -1]", "line 7: rates: -1 is out of range"},
		{"[900.0, 100.0]", "[0, 0]", "sends nothing"},
		{"[900.0, 100.0]", "[]", "0 states"},
		{end, "", "rates has 2 values and switch has 0"},
		{"[2.0, 1.0]", "[2, 0]", "never left"},
		{end, end + "[[source]]\nname = 'Video'\nrates = 1", "already called"},
		{videoModel, "service_rate = 1\nbuffer = 1", "add a [[source]]"},
		{end, end + differentSources(100), "phases together, and the limit is 1024"},
		{end, end + differentSources(MaxSources), "the limit is 1000"},
		{end, end + differentSources(9), "GiB"},
		{"stages = 2\nbuffer = 50", "stages = 1000\nbuffer = 1000000", "GiB"},
		{"1250.0\nstages = 2", "0.001\nstages = 500", "times service_rate"},
	} {
		_, err := Parse("m.toml", []byte(strings.Replace(videoModel, c.old, c.replacement, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %.40q: error = %v, want %q in it", c.replacement, err, c.want)
		}
	}
}

// Whatever Parse accepts has a sound solution.
func FuzzParse(f *testing.F) {
	f.Add([]byte(videoModel))
	f.Add([]byte("service_rate=1e-3\nbuffer=9\nthreshold=0\n[[source]]\ncount=3\nrates=[1e4,0,5]\nswitch=[1e-9,1e9,1]"))
	f.Fuzz(func(t *testing.T, data []byte) {
		model, err := Parse("m.toml", data)
		if err != nil || countPhases(groupSources(model.Sources)) > 32 || model.Buffer*model.Stages > 500 {
			return
		}
		wantSound(t, model)
	})
}

func wantSound(t rapid.TB, model *Model) {
	got := mustSolve(t, model)
	if sum := floats.Sum(got.Occupancy); !(math.Abs(sum-1) < 1e-9) {
		t.Errorf("occupancy sums to %v", sum)
	}
	for _, source := range got.Sources {
		if !(source.Loss >= 0 && source.Loss <= 1 && source.MeanDelay >= 0) {
			t.Errorf("figures = %+v", source)
		}
	}
}

func TestRatesMayLieAnywhereInTheirRange(t *testing.T) {
	rate := rapid.Map(rapid.IntRange(-9, 12), math.Pow10)
	rapid.Check(t, func(t *rapid.T) {
		model := smallModel(t)
		model.ServiceRate, model.Buffer = rate.Draw(t, "service rate"), 40
		for _, source := range model.Sources {
			for i := range source.Rates {
				source.Switch[i] = rate.Draw(t, "switch")
				if source.Rates[i] > 0 {
					source.Rates[i] = rate.Draw(t, "rate")
				}
			}
		}
		wantSound(t, model)
	})
}

func TestExample(t *testing.T) {
	model, err := Load("../../../examples/mmpp/access-router.toml")
	if err != nil {
		t.Fatal(err)
	}
	wantConserved(t, model, mustSolve(t, model))
}
