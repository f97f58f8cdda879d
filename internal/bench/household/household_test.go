package household

import (
	"bytes"
	"encoding/json"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/config"
)

var plan = suite.Plan{Warmup: 4 * time.Second, Duration: 12 * time.Second}

func rowOf(t *testing.T, key string, mode Mode, point Point) Row {
	t.Helper()
	rows, err := Rows([]string{string(mode)}, point)
	if err == nil {
		rows, err = suite.Pick(rows, "^"+key+"$")
	}
	if err != nil || len(rows) != 1 {
		t.Fatalf("%d rows called %s: %v", len(rows), key, err)
	}
	return rows[0]
}

func TestEveryRowIsValidAtTheEdges(t *testing.T) {
	for _, point := range []Point{Home, {Scale: 0.25, Keyframe: time.Microsecond}, {Scale: 20, RTT: time.Second, Keyframe: 25 * ms}} {
		rows, err := Rows(ModeNames(), point)
		if err == nil {
			err = suite.Validate(rows, plan)
		}
		if err != nil {
			t.Errorf("%+v: %v", point, err)
		}
	}
	for _, point := range []Point{{}, {Scale: math.NaN()}, {Scale: 1, Keyframe: -ms}} {
		if _, err := Rows(ModeNames(), point); err == nil {
			t.Errorf("%+v was accepted", point)
		}
	}
}

func TestHomeMovesNothing(t *testing.T) {
	for _, l := range loads() {
		if moved := (Point{Scale: 1}).move(l); !reflect.DeepEqual(moved, l) {
			t.Errorf("%+v became %+v", l, moved)
		}
	}
}

func TestLoadsKeepTheirPartOfAScaledLine(t *testing.T) {
	half := Point{Scale: 0.5, Keyframe: 50 * ms}
	if voice := rowOf(t, "voice", Shape, half).Trial(plan); voice.Topology.Up.Rate != 1e6 || voice.Streams[0].Frame.Bytes != (172+42)/2-42 {
		t.Errorf("voice: %+v", voice)
	}
	// 50 ms of 10 Mbit/s are 62,500 bytes.
	if keyframe := rowOf(t, "keyframes", Shape, half).streams[0].Keyframe; keyframe != (testbed.Frame{Packets: 51, Bytes: 1183}) {
		t.Errorf("keyframe: %+v", keyframe)
	}
	posts := rowOf(t, "posts", Shape, half)
	if want := map[Figure]float64{Up: 7.4, PingP50: 3}; !reflect.DeepEqual(posts.bounds, want) || posts.pages[0].Interval != 600*ms {
		t.Errorf("posts: %+v", posts)
	}
}

func TestOnlyTheDaemonMissesBoundsAndAnAbsentFigureIsAMiss(t *testing.T) {
	result := trial.Result{Figures: trial.Figures{Groups: make([]trial.Flows, 1), Streams: []trial.Ping{{Sent: 10, Lost: 10}}}}
	for mode, want := range map[Mode][]Figure{Virtual: {StreamLoss, StreamP99}, CAKE: nil, None: nil} {
		row := rowOf(t, "call", mode, Home)
		record := row.Record(plan, result)
		if table := Table([]Row{row}, []Record{record}); !slices.Equal(record.Missed, want) || (table.Err() == nil) != (want == nil) {
			t.Errorf("%s misses %v:\n%s", mode, record.Missed, table)
		}
	}
}

func TestALimitedHostHasAFloorAndACeiling(t *testing.T) {
	for mbit, want := range map[float64][]Figure{4.2: {Apart}, 4.6: nil, 5.1: {Apart}} {
		result := trial.Result{Figures: trial.Figures{Groups: []trial.Flows{{Goodput: 42e6}, {Goodput: mbit * 1e6}}}}
		if record := rowOf(t, "limit-down", Virtual, Home).Record(plan, result); !slices.Equal(record.Missed, want) || record.Figures[Down] != 42 {
			t.Errorf("%g Mbit/s: got %+v", mbit, record)
		}
	}
}

func TestFlagsReachARowThatNeedsAConfigFile(t *testing.T) {
	flagged := plan
	flagged.Flags = []string{"--local", "--aqm=pi", "--set", "target=9ms", "--vlan-tags", "1"}
	text := rowOf(t, "limit-up", Shape, Point{Scale: 2}).Trial(flagged).Daemon.Config
	loaded, err := config.Parse("row", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	if l := loaded.Links[0]; !l.Local || l.Up.Mode != "shape" || l.Up.Law.Name != "pi" || len(l.Up.Params) != 1 || l.Up.Rate != 100e6 || l.Rules[0].Down != 10e6 {
		t.Errorf("got %+v from\n%s", l, text)
	}
}

func TestRecoveryIsThatOfTheWorstPause(t *testing.T) {
	result := trial.Result{Figures: trial.Figures{Groups: make([]trial.Flows, 1)}, Samples: make([]trial.Figures, 16)}
	for second, mbit := range []float64{1, 1, 1, 1, 1, 12, 19, 1, 9, 16, 1, 11, 18, 1, 10, 18} {
		result.Samples[second].Goodput = mbit * 1e6
	}
	record := rowOf(t, "pause-up", Shape, Home).Record(plan, result)
	if record.Figures[Resumed] != 9 || record.Figures[Recovered] != 16 || !slices.Equal(record.Missed, []Figure{Recovered}) {
		t.Errorf("got %+v", record)
	}
}

func TestReadTakesTheLastRecordAtThePointAsked(t *testing.T) {
	saved := bytes.NewBufferString(`{"trial":"1 cubic, CAKE","result":{}}`)
	for i, point := range []Point{Home, Home, {Scale: 2, Seed: 1}} {
		record := Record{Row: "one-up", Mode: CAKE, Point: point, Figures: map[Figure]float64{Up: float64(i)}}
		if err := json.NewEncoder(saved).Encode(record); err != nil {
			t.Fatal(err)
		}
	}
	rows := []Row{rowOf(t, "one-up", Shape, Home), rowOf(t, "one-up", CAKE, Home)}
	found, records, err := Read(rows, saved)
	if err != nil || len(found) != 1 || found[0].mode != CAKE || records[0].Figures[Up] != 1 {
		t.Errorf("got %+v, %v", records, err)
	}
	if _, _, err := Read(rows, strings.NewReader("")); err == nil {
		t.Error("an empty file gave rows")
	}
}
