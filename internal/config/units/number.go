// Package units reads and writes rates, times and sizes as people spell them.
package units

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// MaxLength is the most bytes that one value may take.
const MaxLength = 64

var (
	quantityPattern = regexp.MustCompile(`^([+-]?)([\d.,][\d.,_' ]*?)([eE][+-]?\d+)? ?([^\d.,_' ].*)?$`)
	decimalPattern  = regexp.MustCompile(`^(\d+([.,]\d*)?|[.,]\d+)$`)
	groupedPattern  = regexp.MustCompile(`^[1-9]\d{0,2}((,\d{3})+(\.\d+)?|([_' ]\d{3})+([.,]\d+)?)$`)
	// One comma before three digits is a decimal mark in half the world and groups thousands in the rest.
	ambiguousPattern = regexp.MustCompile(`^[1-9]\d{0,2},\d{3}$`)
)

// A quantity is a number and whatever follows it.
type quantity struct {
	digits   string // a plain decimal, with its sign
	exponent int
	unit     string
}

// scaled returns the number times 10^power. Scaling the text, not the float,
// makes 0.02gbit and 20000kbit exactly equal.
func (q quantity) scaled(power int) float64 {
	number, _ := strconv.ParseFloat(q.digits+"e"+strconv.Itoa(q.exponent+power), 64) // parseQuantity bounds both parts
	return number
}

func (q quantity) String() string { return FormatNumber(q.scaled(0)) }

// parseQuantity splits text into its number and unit. want ends the sentence "… is not".
func parseQuantity(text, want string) (quantity, error) {
	if len(text) > MaxLength {
		return quantity{}, fmt.Errorf("%.20q… is longer than %d bytes, and so is not %s", text, MaxLength, want)
	}
	match := quantityPattern.FindStringSubmatch(strings.Join(strings.FieldsFunc(text, unicode.IsSpace), " "))
	if match == nil {
		return quantity{}, fmt.Errorf("%q is not %s", text, want)
	}
	sign, digits, exponent, unit := match[1], match[2], match[3], match[4]
	switch {
	case ambiguousPattern.MatchString(digits):
		return quantity{}, fmt.Errorf("%q is ambiguous: write %q if the comma groups thousands, or %q if it is a decimal mark",
			text, strings.Replace(text, ",", "", 1), strings.Replace(text, ",", ".", 1))
	case decimalPattern.MatchString(digits):
	case groupedPattern.MatchString(digits):
		separator := digits[strings.IndexAny(digits, ",_' ")]
		digits = strings.NewReplacer(string(separator), "", "_", "", "'", "", " ", "").Replace(digits)
	default:
		return quantity{}, fmt.Errorf("%q is not %s", text, want)
	}
	q := quantity{digits: sign + strings.Replace(digits, ",", ".", 1), unit: strings.ReplaceAll(unit, " ", "")}
	if exponent != "" {
		var err error
		if q.exponent, err = strconv.Atoi(exponent[1:]); err != nil || q.exponent < -maxExponent || q.exponent > maxExponent {
			return quantity{}, fmt.Errorf("%q has an exponent beyond ±%d", text, maxExponent)
		}
	}
	return q, nil
}

// maxExponent keeps every number finite, however it is scaled.
const maxExponent = 200

// ParseNumber reads a number without a unit, such as 0.98, 0,98 or 1.8e-5.
func ParseNumber(text string) (float64, error) {
	const want = "a number, such as 0.98 or 1.8e-5"
	q, err := parseQuantity(text, want)
	if err != nil {
		return 0, err
	}
	if q.unit != "" {
		return 0, fmt.Errorf("%q is not %s", text, want)
	}
	return q.scaled(0), nil
}

// ParseFraction reads a share of a whole, as 3% or as 0.03.
func ParseFraction(text string) (float64, error) {
	const want = `a share, such as "3%" or 0.03`
	q, err := parseQuantity(text, want)
	switch {
	case err != nil:
		return 0, err
	case q.unit == "%":
		return q.scaled(-2), nil
	case q.unit != "":
		return 0, fmt.Errorf("%q is not %s", text, want)
	case q.scaled(0) >= 1:
		return 0, fmt.Errorf("%q is not a fraction below 1: write \"%s%%\" if it is a percentage", text, q)
	}
	return q.scaled(0), nil
}

// ParseSwitch reads true or false, also spelled on and off, yes and no, or 1 and 0.
func ParseSwitch(text string) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "on", "yes", "1":
		return true, nil
	case "false", "off", "no", "0":
		return false, nil
	}
	return false, fmt.Errorf("%.64q is neither true nor false", text)
}

// FormatNumber writes a number to ten significant digits, which hides the
// noise of arithmetic and keeps all that a person would type.
func FormatNumber(number float64) string {
	return formatDigits(number, 10)
}

// DisplayNumber writes a number to three digits for reading.
func DisplayNumber(number float64) string { return formatDigits(number, 3) }

func formatDigits(number float64, significant int) string {
	rounded := round(number, significant)
	if size := math.Abs(rounded); size != 0 && (size < 1e-4 || size >= 1e15) {
		return strconv.FormatFloat(rounded, 'e', -1, 64)
	}
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

func round(number float64, significant int) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(number, 'e', significant-1, 64), 64) // always well formed
	return rounded
}

// A step is one unit of a scale.
type step struct {
	size float64
	name string
}

// formatScaled writes number in the largest unit that it reaches. scale runs from large to small.
func formatScaled(number float64, significant int, scale []step) string {
	number = round(number, significant)
	unit := scale[len(scale)-1]
	for _, candidate := range scale {
		if math.Abs(number) >= candidate.size {
			unit = candidate
			break
		}
	}
	return formatDigits(number/unit.size, significant) + unit.name
}
