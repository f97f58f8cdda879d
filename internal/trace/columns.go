package trace

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"aqmd/internal/config/units"
)

// columns reads a time and a rate from each row. Times count from the first row's.
type columns struct {
	steps []Step
	first float64 // seconds
}

var (
	otherUnit = regexp.MustCompile(`^(?:ms|us|ns|msecs?|(?:milli|micro|nano)seconds?|minutes?|[kg]?(?:bps|bits?)|[kg]b|[kmg]?bytes?)$`)
	megabytes = regexp.MustCompile(`MB(?:/s|ps)`)
	// A quantity, as in "each 100 ms", is taken for prose in any comment but the first.
	quantity = regexp.MustCompile(`\d\s*\pL+`)
)

// otherUnitIn returns a unit in a header under which the numbers would be misread, or "".
func otherUnitIn(header string) string {
	unit := megabytes.FindString(header)
	for word := range strings.FieldsFuncSeq(strings.ToLower(header), func(r rune) bool { return !unicode.IsLetter(r) }) {
		if otherUnit.MatchString(word) {
			unit = word
		}
	}
	return unit
}

func (c *columns) add(cells []string) error {
	// Further columns may hold notes. More numbers would leave in doubt which is the rate.
	if len(cells) < 2 || slices.ContainsFunc(cells[2:], startsLikeNumber) {
		return fmt.Errorf("%.64q is not two columns: each line needs a time in seconds and a rate in Mbit/s", strings.Join(cells, " | "))
	}
	seconds, err := parseSeconds(cells[0])
	if err != nil {
		return err
	}
	rate, err := parseRate(cells[1])
	if err != nil {
		return err
	}
	if len(c.steps) == 0 {
		c.first = seconds
	}
	if seconds-c.first > MaxLength.Seconds() {
		return fmt.Errorf("the time %s is more than the limit of %.0f hours after the first; times are in seconds", cells[0], MaxLength.Hours())
	}
	// Seconds since 1970 are exact to no more than a microsecond.
	at := time.Duration(math.Round(max(seconds-c.first, -1)*1e6)) * time.Microsecond
	switch count := len(c.steps); {
	case count > 0 && at < c.steps[count-1].At+MinStep:
		return fmt.Errorf("the time %s is not at least %v after the one before it: the first column must rise", cells[0], MinStep)
	case count == MaxSteps:
		return fmt.Errorf("there are more steps than the limit of %d", MaxSteps)
	}
	c.steps = append(c.steps, Step{at, rate})
	return nil
}

// finish gives the last step as long as the one before it.
func (c *columns) finish() (Trace, error) {
	last := len(c.steps) - 1
	if last == 0 {
		return Trace{c.steps, time.Second}, nil
	}
	return Trace{c.steps, 2*c.steps[last].At - c.steps[last-1].At}, nil
}

func hasUnit(cell string) bool {
	return startsLikeNumber(cell) && unicode.IsLetter(rune(cell[len(cell)-1]))
}

func parseSeconds(cell string) (float64, error) {
	if hasUnit(cell) {
		duration, err := units.ParseDuration(cell)
		return duration.Seconds(), err
	}
	seconds, err := units.ParseNumber(cell)
	if err != nil {
		return 0, fmt.Errorf("as a time in seconds, %w", err)
	}
	return seconds, nil
}

func parseRate(cell string) (rate float64, err error) {
	if !hasUnit(cell) {
		rate, err = units.ParseNumber(cell)
		rate = math.Round(rate * 1e6)
	} else if number, notPlain := strconv.ParseFloat(strings.TrimRight(cell, "/ kmgKMGBbitps"), 64); notPlain != nil || number != 0 {
		rate, _, err = units.ParseRate(cell) // which refuses the 0 of an outage
	}
	switch {
	case err != nil:
		return 0, fmt.Errorf("as a rate in Mbit/s, %w", err)
	case rate < 0 || rate > MaxRate:
		return 0, fmt.Errorf("the rate %s is out of range: allowed are 0 to %.0f Mbit/s", cell, MaxRate/1e6)
	}
	return rate, nil
}
