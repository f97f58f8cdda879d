package units

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"
)

var (
	bytesPattern   = regexp.MustCompile(`(?i)^(?:(k|m|g)(i?))?(?:b|bytes?)$`)
	packetsPattern = regexp.MustCompile(`(?i)^(p|pkts?|packets?)$`)
)

// A Unit is what a Value counts.
type Unit uint8

// The units.
const (
	Plain Unit = iota
	Seconds
	Bytes
	Packets
)

// A Value is a number in the unit that the user chose.
type Value struct {
	Number float64
	Unit   Unit
}

// seconds reads q as a time.
func (q quantity) seconds() (float64, bool) {
	switch strings.ToLower(q.unit) {
	case "ns", "nsec":
		return q.scaled(-9), true
	case "us", "µs", "μs", "usec", "usecs", "microsecond", "microseconds":
		return q.scaled(-6), true
	case "ms", "msec", "msecs", "millisecond", "milliseconds":
		return q.scaled(-3), true
	case "s", "sec", "secs", "second", "seconds":
		return q.scaled(0), true
	case "m", "min", "mins", "minute", "minutes":
		return q.scaled(0) * 60, true
	case "h", "hour", "hours":
		return q.scaled(0) * 3600, true
	}
	return 0, false
}

// maxDuration is far inside what a time.Duration holds.
const maxDuration = 100_000 * time.Hour

// ParseDuration reads a time that is not negative, such as 5ms, 0,5 s or 1m30s.
func ParseDuration(text string) (time.Duration, error) {
	const want = `a time, such as "10ms" or "2s"`
	q, err := parseQuantity(text, want)
	if err != nil {
		return 0, err
	}
	seconds, ok := q.seconds()
	switch {
	case ok || q.unit == "" && q.scaled(0) == 0:
	case q.unit == "":
		return 0, fmt.Errorf(`%q has no unit: write "%[2]sms" for milliseconds or "%[2]ss" for seconds`, text, q)
	default:
		compound, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(text, " ", "")))
		if err != nil {
			return 0, fmt.Errorf("%q is not %s", text, want)
		}
		seconds = compound.Seconds()
	}
	if seconds < 0 || seconds > maxDuration.Seconds() {
		return 0, fmt.Errorf("%q is not a time from 0 to %.0f hours", text, maxDuration.Hours())
	}
	return time.Duration(math.Round(seconds * float64(time.Second))), nil
}

// ParseQueueSize reads a time (5ms), bytes (30kB) or packets (50p), none negative.
func ParseQueueSize(text string) (Value, error) {
	const want = `a queue size: a time ("5ms"), bytes ("30kB") or packets ("50p")`
	q, err := parseQuantity(text, want)
	if err != nil {
		return Value{}, err
	}
	if q.scaled(0) < 0 {
		return Value{}, fmt.Errorf("%q is a negative queue size", text)
	}
	// A lone m could be minutes, milliseconds or megabytes.
	if seconds, ok := q.seconds(); ok && !strings.EqualFold(q.unit, "m") {
		return Value{Number: seconds, Unit: Seconds}, nil
	}
	if match := bytesPattern.FindStringSubmatch(q.unit); match != nil {
		return Value{Number: q.withPrefix(match[1], match[2] != ""), Unit: Bytes}, nil
	}
	switch {
	case packetsPattern.MatchString(q.unit) || q.unit == "" && q.scaled(0) == 0:
		return Value{Number: q.scaled(0), Unit: Packets}, nil
	case q.unit == "":
		return Value{}, fmt.Errorf(`%q has no unit: write "%[2]sms" for a time, "%[2]sB" for bytes or "%[2]sp" for packets`, text, q)
	}
	return Value{}, fmt.Errorf("%q is not %s", text, want)
}

func formatSeconds(seconds float64, significant int, space string) string {
	if seconds == 0 {
		return "0" + space + "ms"
	}
	return formatScaled(seconds, significant, []step{{1, space + "s"}, {1e-3, space + "ms"}, {1e-6, space + "us"}})
}

// FormatDuration writes a time as a setting, such as 6.25ms.
func FormatDuration(d time.Duration) string { return formatSeconds(d.Seconds(), 10, "") }

// DisplaySeconds writes a time to three digits for reading, such as 1.25 ms.
func DisplaySeconds(seconds float64) string { return formatSeconds(seconds, 3, " ") }

// DisplayBytes writes a size to three digits for reading, such as 31.2 kB.
func DisplayBytes(bytes float64) string {
	return formatScaled(bytes, 3, []step{{1e12, " TB"}, {1e9, " GB"}, {1e6, " MB"}, {1e3, " kB"}, {1, " B"}})
}

// FormatValue writes a value as a setting, in the unit that it carries.
func FormatValue(value Value) string {
	switch value.Unit {
	case Seconds:
		return formatSeconds(value.Number, 10, "")
	case Bytes:
		return formatScaled(value.Number, 10, []step{{1e6, "MB"}, {1e3, "kB"}, {1, "B"}})
	case Packets:
		return FormatNumber(value.Number) + "p"
	default:
		return FormatNumber(value.Number)
	}
}
