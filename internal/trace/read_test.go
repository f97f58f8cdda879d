package trace

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"
)

func TestColumnsReadHoweverTheyAreSaved(t *testing.T) {
	want := Even(500*ms, 10.92e6, 0, 1200e6)
	for name, text := range map[string]string{
		"tabs":            "0.0\t10.92\n0.5\t0\n1.0\t1200\n",
		"spaces":          "  0   10.92\n 0.5 0\n 1 1200",
		"commas":          "0,10.92\n0.5, 0\n1,1200,\n",
		"decimal commas":  "0,0 10,92\n0,5 0\n1 1200\n",
		"spreadsheet":     "\ufeffsep=;\r\nMy line;\r\n;\r\nTime (s);Rate (Mbit/s)\r\n0;10,92\r\n0,5;0\r\n1;1200\r\n;\r\n",
		"quoted":          "\"time\",\"mbps\"\n\"0\",\"10,92\"\n\"0,5\",\"0\"\n\"1\",\"1200\"\n",
		"comments":        "# a drive\n0 10.92 # in town\n\n0.5 0\n1 1.2e3\n",
		"titled comments": "# each 500 ms\ntime rate\n# 40 ms away\n0 10.92\n0.5 0\n1 1200\n",
		"prose":           "# a drive\n# one row each 500 ms\n0 10.92\n0.5 0\n1 1200\n",
		"dated title":     "Drive of 2 May\n0 10.92\n0.5 0\n1 1200\n",
		"notes":           "0,10.92,town\n0.5,0,tunnel\n1,1200\n",
		"units":           "0s 10.92mbit\n500 ms 0 Mbit/s\n1s 1.2 Gbit/s\n",
		"since 1970":      "1713544141.1 10.92\n1713544141.6 0\n1713544142.1 1200\n",
	} {
		if got, err := Parse("f", []byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %v, %v", name, got, err)
		}
	}
}

func TestMahimahisFormat(t *testing.T) {
	var fastThenSlow strings.Builder
	for at := 1; at <= 100; at++ {
		fmt.Fprintf(&fastThenSlow, "%d\n%d\n", at, at)
	}
	for text, want := range map[string]Trace{
		"1\n":                           Even(ms, 12e6),
		"0\r\n2\r\n4\r\n":               Even(4*ms, 9e6),
		fastThenSlow.String() + "300\n": Even(Grain, 24e6, 0, 120e3),
		"100\n150\n250\n":               {[]Step{{0, 120e3}, {Grain, 160e3}}, 250 * ms},
	} {
		if got, err := Parse("f", []byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%.20q: %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestErrorsNameTheLineAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                                      "f: it holds no trace",
		"time rate\n":                           "f: it holds no trace",
		"0 0\n1 0\n":                            "f: every rate is 0",
		"0\n0\n":                                "f: every time is 0",
		"0 5\n2 5\n1 5\n":                       "f:3: the time 1 is not at least 1ms after",
		"0 5\n1 -5\n":                           "f:2: the rate -5 is out of range",
		"0 20000000\n":                          "f:1: the rate 20000000 is out of range",
		"0 5\n1\n":                              `f:2: "1" is not two columns`,
		"0,5,7\n":                               `f:1: "0 | 5 | 7" is not two columns`,
		"0;5\n1;1,500\n":                        `f:2: as a rate in Mbit/s, "1,500" is ambiguous`,
		"0;5\n1;NaN\n":                          `f:2: as a rate in Mbit/s, "NaN" is not a number`,
		"n/a\t5\n1\t5\n":                        `f:1: as a time in seconds, "n/a" is not a number`,
		"0,12x\n1,5\n":                          `f:1: as a rate in Mbit/s, "12x" is not a rate`,
		"O,12mbit\n1,5\n":                       `f:1: as a time in seconds, "O" is not a number`,
		"t,r\nO,12,town\n1,5\n":                 `f:2: as a time in seconds, "O" is not a number`,
		"Drive 2\n0 5\n":                        `f:1: as a time in seconds, "Drive" is not a number, such as 0.98 or 1.8e-5; if this line is a title, put # before it`,
		"0 5\n1e9 5\n":                          "f:2: the time 1e9 is more than the limit of 24 hours",
		"time_ms,rate\n0,5\n":                   `f:2: the header above this line names "ms"`,
		"# column 2 kbps\n0 5\n":                `f:2: the header above this line names "kbps"`,
		"# s kbps\n0 5\n":                       `f:2: the header above this line names "kbps"`,
		"# a drive\n# s kbps\n# in town\n0 5\n": `f:4: the header above this line names "kbps"`,
		"0,5\n#DIV/0!,7\n2,5\n":                 `f:2: as a time in seconds, "#DIV/0!" is not a number`,
		"10.5\n12.5\n":                          `f:1: "10.5" is not a whole number`,
		"30\n20\n":                              "f:2: 20 is less than the number before it",
		"1\n2 5\n":                              `f:2: "2 | 5" has 2 columns`,
		"1\n\x00\x00\x00":                       "f: the file is not text",
		strings.Repeat("1", 2000):               "f:1: the line is longer than",
		strings.Repeat("1\n", MaxSize/2+1):      "f: the file is larger than the limit of 64 MiB",
	} {
		if _, err := Parse("f", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.30q: %v; want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"0 1\n0.1 2\n", "t;r\n0,5;1,5\n", "1\n1\n250\n", "\"0\",\"1mbit\"\n1e3,0 kbit/s"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		trace, err := Parse("f", data)
		if err != nil {
			return
		}
		before := -MinStep
		for _, step := range trace.Steps {
			if step.At < before+MinStep || step.At >= trace.Length || !(step.Rate >= 0 && step.Rate <= MaxRate) {
				t.Fatalf("step %v after one at %v, in a length of %v", step, before, trace.Length)
			}
			before = step.At
		}
		if mean := trace.Mean(0, trace.Length); trace.Steps[0].At != 0 || !(mean > 0) || trace.At(time.Hour) > trace.Peak() {
			t.Fatalf("first step %v, mean %g", trace.Steps[0], mean)
		}
	})
}
