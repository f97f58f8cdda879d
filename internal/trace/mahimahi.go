package trace

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"aqmd/internal/config/units"
)

// opportunityBits is what one line of Mahimahi's format lets through.
const opportunityBits = 1500 * 8

// opportunities reads Mahimahi's format: the millisecond of each chance to send a packet. The last is the period.
type opportunities struct {
	counts []int // for each Grain
	last   time.Duration
}

func (o *opportunities) add(cells []string) error {
	if len(cells) != 1 {
		return fmt.Errorf("%.64q has %d columns, but the lines above have one, as in Mahimahi's format", strings.Join(cells, " | "), len(cells))
	}
	millis, err := strconv.ParseFloat(cells[0], 64)
	if err != nil {
		millis, err = units.ParseNumber(cells[0])
	}
	const hint = "with one column, each line is the millisecond at which a packet may leave, as in Mahimahi's format; rates need a column of seconds before them"
	if err != nil || millis != math.Trunc(millis) || millis < 0 || millis > float64(MaxLength.Milliseconds()) {
		return fmt.Errorf("%.64q is not a whole number from 0 to %d: %s", cells[0], MaxLength.Milliseconds(), hint)
	}
	at := time.Duration(millis) * time.Millisecond
	if at < o.last {
		return fmt.Errorf("%s is less than the number before it: %s", cells[0], hint)
	}
	// A packet that may leave at the very end of a step was carried during it.
	step := int((at - 1) / Grain)
	for len(o.counts) <= step {
		o.counts = append(o.counts, 0)
	}
	o.counts[step]++
	o.last = at
	return nil
}

func (o *opportunities) finish() (Trace, error) {
	if o.last == 0 {
		return Trace{}, errors.New("every time is 0, but in Mahimahi's format the last one is the trace's length in milliseconds")
	}
	// A short last step would show as a spike, so it joins the one before.
	if last := len(o.counts) - 1; last > 0 && o.last%Grain != 0 {
		o.counts[last-1] += o.counts[last]
		o.counts = o.counts[:last]
	}
	t := Trace{Length: o.last}
	for i, count := range o.counts {
		at, length := time.Duration(i)*Grain, Grain
		if i == len(o.counts)-1 {
			length = o.last - at
		}
		t.Steps = append(t.Steps, Step{at, math.Round(float64(count) * opportunityBits / length.Seconds())})
	}
	if t.Peak() > MaxRate {
		return Trace{}, fmt.Errorf("it reaches %s, above the limit of %s", units.DisplayRate(t.Peak()), units.DisplayRate(MaxRate))
	}
	return t, nil
}
