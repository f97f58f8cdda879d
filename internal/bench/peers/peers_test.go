package peers

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/trial"
)

func TestOnlySelectsPeersAndLoads(t *testing.T) {
	for _, c := range []struct {
		only   []string
		trials int
	}{
		{nil, 35},
		{[]string{"CAKE"}, 7},
		{[]string{"flood"}, 5},
		{[]string{"shape", " cake", "4", "4"}, 2},
	} {
		selected, err := Select(c.only)
		if err != nil {
			t.Fatal(err)
		}
		if got := len(selected.Rows()); got != c.trials {
			t.Errorf("--only %v gives %d trials, want %d", c.only, got, c.trials)
		}
	}
	if _, err := Select([]string{"cake", "codel"}); err == nil || !strings.Contains(err.Error(), "fq_codel") {
		t.Errorf("an unknown name gives %v, want the known ones", err)
	}
}

func TestComparisonShowsEachResultInItsPlace(t *testing.T) {
	c, err := Select([]string{"shape", "cake", "4", "flood"})
	if err != nil {
		t.Fatal(err)
	}
	for i := range 4 {
		flows := trial.Flows{Goodput: float64(i+1) * 1e6, AddedRTT: 70 * time.Millisecond}
		c.Results = append(c.Results, trial.Result{Figures: trial.Figures{Flows: flows, Groups: []trial.Flows{flows}}})
	}
	c.Results[3].Floods = []trial.Flood{{Goodput: 12e6}}

	lines := strings.Split(c.Table().String(), "\n")
	if got, want := strings.Join(strings.Fields(lines[5]), " "), "| | CAKE | 16.0 | 0.0 | 0.0 | 0.0 | 70.0 | 0 | 25 |"; got != want {
		t.Errorf("last row is %q, want %q", got, want)
	}

	var svg bytes.Buffer
	if err := c.Plot(&svg); err != nil {
		t.Fatal(err)
	}
	var image struct {
		Texts []string `xml:"g>text"`
	}
	if err := xml.Unmarshal(svg.Bytes(), &image); err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{"CAKE", "1 cubic beside a flood", "16.0", "25.0", "» 70"} {
		if !slices.Contains(image.Texts, text) {
			t.Errorf("the plot lacks %q among %q", text, image.Texts)
		}
	}
}

func TestPartsShareTheTrialsAndReadBackAsOne(t *testing.T) {
	c, err := Select(nil)
	if err != nil {
		t.Fatal(err)
	}
	var saved bytes.Buffer
	for _, part := range []string{"3/3", "1/3", "2/3"} {
		if err := c.Read(bytes.NewReader(saved.Bytes())); err == nil {
			t.Fatalf("results are complete before part %s", part)
		}
		rows, err := suite.Part(c.Rows(), part)
		if err != nil {
			t.Fatal(err)
		}
		for _, row := range rows {
			result := trial.Result{Figures: trial.Figures{Groups: make([]trial.Flows, len(row.load.groups))}}
			if err := json.NewEncoder(&saved).Encode(row.Record(result)); err != nil {
				t.Fatal(err)
			}
		}
	}
	if err := c.Read(&saved); err != nil || len(c.Results) != len(c.peers)*len(c.loads) {
		t.Errorf("read %d results: %v", len(c.Results), err)
	}
}
