package units

import (
	"fmt"
	"math"
	"regexp"
	"strings"
)

var ratePattern = regexp.MustCompile(`(?i)^(k|m|g|t|kilo|mega|giga|tera|)(i?)(bits?|bytes?|b|)(/s|/sec|/second|ps|)$`)

// prefixSteps counts the factors of 1000, or of 1024, in a prefix.
func prefixSteps(prefix string) int {
	if prefix == "" {
		return 0
	}
	return strings.Index("kmgt", strings.ToLower(prefix[:1])) + 1
}

// withPrefix applies a decimal prefix such as k, or a binary one such as Ki.
func (q quantity) withPrefix(prefix string, binary bool) float64 {
	if binary {
		return math.Ldexp(q.scaled(0), 10*prefixSteps(prefix))
	}
	return q.scaled(3 * prefixSteps(prefix))
}

// ParseRate reads a positive rate such as 20mbit, 20 Mbit/s, 20M or 2.5MB/s.
// The warning is for a spelling that tc would read differently.
func ParseRate(text string) (bitsPerSecond float64, warning string, err error) {
	const want = `a rate, such as "20mbit", "500 kbit/s" or "2.5MB/s"`
	q, err := parseQuantity(text, want)
	if err != nil {
		return 0, "", err
	}
	if q.scaled(0) <= 0 {
		return 0, "", fmt.Errorf("%q is not a rate above zero", text)
	}
	if q.unit == "" {
		return 0, "", bareRateError(text, q)
	}
	match := ratePattern.FindStringSubmatch(q.unit)
	if match == nil {
		return 0, "", fmt.Errorf("%q is not %s", text, want)
	}
	prefix, binary, counted, perSecond := match[1], match[2], match[3], match[4]
	if prefix == "" && binary != "" || counted == "" && perSecond != "" {
		return 0, "", fmt.Errorf("%q is not %s", text, want)
	}
	number := q.withPrefix(prefix, binary != "")
	asBits := q.String() + strings.ToLower(prefix+binary) + "bit"
	asBytes := q.String() + strings.ToUpper(prefix) + binary + "B/s"

	switch {
	case counted == "B" && (perSecond == "" || perSecond == "PS"):
		// "20MB" and "20MBPS" are how many people write megabits.
		return 0, "", fmt.Errorf("%q is ambiguous: write %q for bits or %q for bytes a second", text, asBits, asBytes)
	case counted == "B" || strings.HasPrefix(strings.ToLower(counted), "byte"):
		return number * 8, "", nil
	case q.unit == strings.ToLower(prefix+binary)+"bps":
		warning = fmt.Sprintf("%q is read as bits a second, though tc reads it as bytes: write %q or %q", text, asBits, asBytes)
	}
	return number, warning, nil
}

// bareRateError names the two units that a number of this size may plausibly be in.
func bareRateError(text string, q quantity) error {
	if q.scaled(0) < 10_000 {
		return fmt.Errorf(`%q has no unit: write "%[2]smbit" for megabits or "%[2]skbit" for kilobits a second`, text, q)
	}
	return fmt.Errorf(`%q has no unit: write "%[2]skbit" for kilobits, as in sqm-scripts, or "%[2]sbit" for bits a second, as in tc`, text, q)
}

// FormatRate writes a rate as a setting, such as 20mbit.
func FormatRate(bitsPerSecond float64) string {
	return formatScaled(bitsPerSecond, 10, []step{{1e9, "gbit"}, {1e6, "mbit"}, {1e3, "kbit"}, {1, "bit"}})
}

// DisplayRate writes a rate to three digits for reading, such as 46.7 Mbit/s.
func DisplayRate(bitsPerSecond float64) string {
	return formatScaled(bitsPerSecond, 3, []step{{1e9, " Gbit/s"}, {1e6, " Mbit/s"}, {1e3, " kbit/s"}, {1, " bit/s"}})
}
