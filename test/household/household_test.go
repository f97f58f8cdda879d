//go:build kernel

// Package household runs short forms of the household suite. Their margins are
// wide enough for a busy machine; `aqmbench household` holds the real bounds.
package household

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmd/internal/bench/household"
	"aqmd/internal/bench/suite"
	"aqmd/internal/bench/testbed/kerneltest"
	"aqmd/internal/bench/trial"
)

type limits map[household.Figure]float64

type margins struct{ atLeast, atMost limits }

func TestACameraAloneKeepsItsKeyframes(t *testing.T) {
	check(t, time.Second, map[string]margins{"keyframes": {atMost: limits{household.StreamLoss: 1}}})
}

func TestHouseholdRowsKeepWideMargins(t *testing.T) {
	check(t, 4*time.Second, map[string]margins{
		"call":        {limits{household.Up: 4}, limits{household.StreamLoss: 3, household.StreamP50: 30}},
		"voice":       {limits{household.Up: 1.2}, limits{household.StreamLoss: 50}},
		"crowd-down":  {limits{household.Down: 11}, limits{household.PingP50: 30, household.PageTime: 700}},
		"crowd-up":    {limits{household.Up: 7.5}, limits{household.PingP50: 15, household.PageTime: 200}},
		"posts":       {limits{household.Up: 10}, limits{household.PingP50: 15, household.PageTime: 300}},
		"lopsided":    {limits{household.Up: 0.25, household.Down: 40}, limits{household.PingP50: 40}},
		"marked-call": {limits{household.Up: 6}, limits{household.StreamLoss: 5}},
		"limit-down":  {limits{household.Down: 28, household.Apart: 2.5}, limits{household.Apart: 6}},
		"pause-up":    {atLeast: limits{household.Recovered: 12}},
		"near-up-0ms": {limits{household.Up: 15}, limits{household.Drops: 20}},
	})
}

// check measures the rows of the given keys in both modes, for four seconds each.
func check(t *testing.T, warmup time.Duration, byKey map[string]margins) {
	t.Helper()
	kerneltest.Require(t)
	rows, err := household.Rows([]string{string(household.Virtual), string(household.Shape)}, household.Home)
	if err == nil {
		rows, err = suite.Pick(rows, "^("+strings.Join(slices.Collect(maps.Keys(byKey)), "|")+")$")
	}
	if err != nil || len(rows) != 2*len(byKey) {
		t.Fatalf("%d rows for %d keys: %v", len(rows), len(byKey), err)
	}
	plan := suite.Plan{Daemon: kerneltest.Daemon(t), Warmup: warmup, Duration: 4 * time.Second, AtOnce: 4}
	if _, err := suite.Run(t.Context(), rows, plan, func(row household.Row, result trial.Result) {
		record := row.Record(plan, result)
		t.Log(row.Line(record))
		figures, want := record.Figures, byKey[row.Key()]
		for figure, least := range want.atLeast {
			if figures[figure] < least {
				t.Errorf("%s: %s is %.2f, want at least %g", row.Name(), figure, figures[figure], least)
			}
		}
		for figure, most := range want.atMost {
			if got, measured := figures[figure]; !measured || got > most {
				t.Errorf("%s: %s is %.2f (measured: %t), want at most %g", row.Name(), figure, got, measured, most)
			}
		}
	}); err != nil {
		t.Fatal(err)
	}
}
