package status

import (
	"strings"
	"testing"
)

func TestTheViewShowsClassesInUseAndTheBusiestRules(t *testing.T) {
	withPortions := func(seconds, voiceMbit uint64) *Report {
		at := func(mbit uint64) Portion {
			return Portion{Packets: Verdicts{Accept: 100 * mbit * seconds}, Bytes: Verdicts{Accept: 125_000 * mbit * seconds, Drop: mbit * seconds}}
		}
		report := after(seconds)
		l := &report.Links[0]
		l.Classes = []Class{{"normal", at(7)}, {"voice", at(voiceMbit)}, {"bulk", at(0)}}
		for i, mbit := range []uint64{0, 2, 1, 3, 4, 5, 6} {
			l.Rules = append(l.Rules, Rule{i + 1, 9e6, at(mbit)})
		}
		return report
	}
	show := func(voiceMbit uint64) string {
		report := withPortions(102, voiceMbit)
		report.FillRecent(withPortions(100, voiceMbit))
		return strings.Join(new(View).Lines(report, 80), "\n")
	}
	text := show(1)
	for part, want := range map[string]bool{
		"voice     1 Mbit/s": true, "normal    7 Mbit/s": true, "bulk": false,
		"rule 2    2 Mbit/s": true, "limit 9 Mbit/s": true, "rule 1": false, "rule 3": false, "the busiest 5 of 7": true,
	} {
		if strings.Contains(text, part) != want {
			t.Errorf("%q shown: want %t in\n%s", part, want, text)
		}
	}
	if text := show(0); strings.Contains(text, "normal") {
		t.Errorf("a lone class is shown:\n%s", text)
	}
}
