package trial

import (
	"math"
	"strings"
	"testing"
)

func TestTableShowsBoundsAndVerdicts(t *testing.T) {
	table := NewTable("Load", "Rate", "Delay")
	table.Add(Text("a|b"), Number(46.04, 1).AtLeast(45), Number(2, 1).AtMost(2))
	table.Add(Text("slow"), Number(44.98, 1).AtLeast(45), Number(7, 0).Between(3.5, 6.5))
	table.Add(Text("bare"), Number(1, 0))
	want := `| Load | Rate             | Delay              | Result   |
| ---- | ---------------- | ------------------ | -------- |
| a\|b | 46.0 (≥ 45)      | 2.0 (≤ 2)          | pass     |
| slow | **44.98** (≥ 45) | **7** (3.5 to 6.5) | **miss** |
| bare | 1                |                    |          |
`
	if got := table.String(); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	if err := table.Err(); err == nil || !strings.Contains(err.Error(), "1 of 3") {
		t.Errorf("Err() = %v", err)
	}
}

func TestTableWithoutBoundsHasNoVerdict(t *testing.T) {
	table := NewTable("Rate")
	table.Add(Number(1, 0))
	if strings.Contains(table.String(), "Result") || table.Err() != nil {
		t.Errorf("%s%v", table, table.Err())
	}
}

func TestAMissingFigureKeepsNoBound(t *testing.T) {
	nothing := Number(math.NaN(), 1)
	for _, cell := range []Cell{nothing.AtLeast(0), nothing.AtMost(1), nothing.Between(0, 1)} {
		if !cell.missed {
			t.Errorf("%q passed", cell.text)
		}
	}
}
