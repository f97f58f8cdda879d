package units

import (
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestSpellingsOfOneRate(t *testing.T) {
	for _, text := range []string{
		"20mbit", "20 Mbit/s", "20Mbps", "20 Mb/s", "20M", "20000kbit", "0.02gbit", "2.5MB/s", "2,5 MB/s", "2.5MBps",
		"20MBIT", "20m", "20mb/s", " 20\u00a0Mbit / s ", "20 megabits", "2e7bit", "20_000kbit", "20 000 kbit/s",
		"20,000,000bit", "20,000.0kbit", "0,020gbit", ".02G", "2500kbyte/s", "19531.25kibit", "+20Mbit/sec",
	} {
		if rate, warning, err := ParseRate(text); rate != 20e6 || warning != "" || err != nil {
			t.Errorf("ParseRate(%q) = %v, %q, %v", text, rate, warning, err)
		}
	}
}

func TestRateThatTCReadsAsBytesWarns(t *testing.T) {
	for text, want := range map[string]float64{"20mbps": 20e6, "500 kbps": 500e3, "1gbps": 1e9} {
		if rate, warning, err := ParseRate(text); rate != want || err != nil || !strings.Contains(warning, "tc reads it as bytes") {
			t.Errorf("ParseRate(%q) = %v, %q, %v", text, rate, warning, err)
		}
	}
}

func errorOf[T any](parse func(string) (T, error)) func(string) error {
	return func(text string) error {
		_, err := parse(text)
		return err
	}
}

func TestRefusals(t *testing.T) {
	rate := func(text string) error {
		_, _, err := ParseRate(text)
		return err
	}
	duration, size := errorOf(ParseDuration), errorOf(ParseQueueSize)
	for _, c := range []struct {
		parse      func(string) error
		text, want string
	}{
		{rate, "20", `"20mbit" for megabits or "20kbit"`},
		{rate, "85000", `"85000kbit" for kilobits, as in sqm-scripts, or "85000bit"`},
		{rate, "2,500kbit", `"2500kbit" if the comma groups thousands, or "2.500kbit"`},
		{rate, "20MB", `"20mbit" for bits or "20MB/s"`},
		{rate, "20MBPS", "ambiguous"},
		{rate, "0mbit", "above zero"},
		{rate, "-5mbit", "above zero"},
		{rate, "", "is not a rate"},
		{rate, "NaNmbit", "is not a rate"},
		{rate, "inf", "is not a rate"},
		{rate, "20ms", "is not a rate"},
		{rate, "20/s", "is not a rate"},
		{rate, "20ibit", "is not a rate"},
		{rate, "1.2.3mbit", "is not a rate"},
		{rate, "20 20mbit", "is not a rate"},
		{rate, "1e999mbit", "exponent"},
		{rate, strings.Repeat("9", 100) + "mbit", "longer than 64"},
		{duration, "5", `"5ms" for milliseconds or "5s"`},
		{duration, "-1ms", "from 0 to"},
		{duration, "1e30s", "from 0 to"},
		{duration, "5kB", "is not a time"},
		{size, "50", `"50ms" for a time, "50B" for bytes or "50p"`},
		{size, "5m", "is not a queue size"},
		{size, "30k", "is not a queue size"},
		{size, "-3p", "negative"},
		{errorOf(ParseFraction), "5", `"5%"`},
		{errorOf(ParseNumber), "1,500", "ambiguous"},
		{errorOf(ParseNumber), "3ms", "is not a number"},
		{errorOf(ParseSwitch), "maybe", "neither true nor false"},
	} {
		if err := c.parse(c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %s", c.text, err, c.want)
		}
	}
}

func TestTimesAndSizes(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"6.25ms": 6250 * time.Microsecond, "0,5 s": 500 * time.Millisecond, "100µs": 100 * time.Microsecond,
		"80 MS": 80 * time.Millisecond, "1m30s": 90 * time.Second, "2min": 2 * time.Minute, "0": 0,
	} {
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("ParseDuration(%q) = %v, %v", text, got, err)
		}
	}
	for text, want := range map[string]Value{
		"5ms": {Number: 0.005, Unit: Seconds}, "30kB": {Number: 30e3, Unit: Bytes},
		"64 KiB": {Number: 65536, Unit: Bytes}, "1500 bytes": {Number: 1500, Unit: Bytes},
		"50p": {Number: 50, Unit: Packets}, "50 Packets": {Number: 50, Unit: Packets},
	} {
		if got, err := ParseQueueSize(text); got != want || err != nil {
			t.Errorf("ParseQueueSize(%q) = %v, %v", text, got, err)
		}
	}
}

func TestDisplayRoundsBeforeItChoosesTheUnit(t *testing.T) {
	for got, want := range map[string]string{
		DisplayRate(46_666_666): "46.7 Mbit/s", DisplayRate(999_900): "1 Mbit/s", DisplayRate(0): "0 bit/s",
		DisplaySeconds(0.00125): "1.25 ms", DisplayBytes(31_249): "31.2 kB", DisplayNumber(1.822e-5): "1.82e-05",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestFormattedSettingsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		number := float64(rapid.Int64Range(1, 9_999_999_999).Draw(t, "number"))
		if got, warning, err := ParseRate(FormatRate(number)); got != number || warning != "" || err != nil {
			t.Fatalf("%s read back as %v, %q, %v", FormatRate(number), got, warning, err)
		}
		if got, err := ParseDuration(FormatDuration(time.Duration(number))); got != time.Duration(number) || err != nil {
			t.Fatalf("%s read back as %v, %v", FormatDuration(time.Duration(number)), got, err)
		}
		size := Value{Number: number, Unit: rapid.SampledFrom([]Unit{Seconds, Bytes, Packets}).Draw(t, "unit")}
		if got, err := ParseQueueSize(FormatValue(size)); got != size || err != nil {
			t.Fatalf("%s read back as %v, %v", FormatValue(size), got, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"20mbit", "2,500kbit", "1 000,5 MiB/s", "1e200Tibyte", "5ms", "1h2m", "50p", "3%"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		finite := func(number float64) bool { return !math.IsNaN(number) && !math.IsInf(number, 0) }
		if rate, _, err := ParseRate(text); err == nil && (rate <= 0 || !finite(rate)) {
			t.Errorf("rate %v", rate)
		}
		if duration, err := ParseDuration(text); err == nil && duration < 0 {
			t.Errorf("duration %v", duration)
		}
		if size, err := ParseQueueSize(text); err == nil && (size.Number < 0 || !finite(size.Number) || size.Unit == Plain) {
			t.Errorf("size %v", size)
		}
		if number, err := ParseNumber(text); err == nil && !finite(number) {
			t.Errorf("number %v", number)
		}
	})
}
