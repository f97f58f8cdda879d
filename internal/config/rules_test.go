package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// ruled returns a file whose first rule has its header on line 10, unless linkKeys has several lines.
func ruled(linkKeys string, rules ...string) string {
	return wan(linkKeys, "", "") + "[[link.rule]]\n" + strings.Join(rules, "\n[[link.rule]]\n")
}

func TestRulesReachBothDirections(t *testing.T) {
	l := mustParse(t, ruled("",
		"hosts = ['192.168.1.50', 'fd00::/64']\nports = 'UDP:3074, tcp:6881-6889'\nclass = 'Bulk'",
		"limit = { up = '2mbit', down = '10mbit' }"))
	got := fmt.Sprint(l.Rules[0].Hosts, l.Rules[0].Ports, l.Rules[0].Class, l.Rules[1].Class == nil, l.Up.Limits, l.Down.LinkConfig(true, 1514).Limits)
	if want := "[192.168.1.50/32 fd00::/64] [udp:3074 tcp:6881-6889] bulk true [0 2e+06] [0 1e+07]"; got != want {
		t.Errorf("got %s", got)
	}
}

func TestABadRuleIsRefusedWithItsLine(t *testing.T) {
	for keys, want := range map[string]string{
		"class = 'video'":               "line 11: class: \"video\" is unknown; the choices are normal, voice, bulk",
		"hosts = 'nas'":                 `line 11: hosts: "nas" is not an address`,
		"hosts = '10.0.0.1/8'":          "is ambiguous",
		"hosts = []":                    "line 11: hosts: the list is empty",
		"ports = [\n'udp:1',\n'gre:1']": `line 13: ports: "gre:1" is not a port: allowed are`,
		"ports = 443":                   `write "tcp:443", "udp:443" or both`,
		"ports = 'tcp:65536'":           "from 1 to 65535",
		"ports = 'tcp:0'":               "from 1 to 65535",
		"ports = 'tcp:9-8'":             "as in 8-9",
		"ports = 'tcp:9'":               "the rule does nothing",
		"limit = {}":                    "line 11: limit: it is empty",
		"limit = '5mbit'":               "line 11: limit:",
		"limit = { up = 5 }":            "has no unit",
		"limit = { upload = '5mbit' }":  "upload",
		"class = 'bulk'\nhost = '::1'":  `"hosts"`,
		"class = 'bulk'\nports = '" + strings.Repeat("tcp:1 ", maxRuleEntries+1) + "'": "line 12: ports: with these the link's rules name more ports than the limit of 4000",
		strings.Repeat("class = 'bulk'\n[[link.rule]]\n", 1000) + "class = 'bulk'":     "1001 rules, and allowed are at most 1000",
	} {
		if _, err := Parse("aqmd.toml", []byte(ruled("", keys))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %s", keys, err, want)
		}
	}
}

func TestWhatCannotActDrawsAWarning(t *testing.T) {
	const bulk = "\nclass = 'bulk'"
	for text, want := range map[string]string{
		ruled("", "hosts = '10.0.0.1'"+bulk, "hosts = '10.0.0.0/8'"+bulk):                 "",
		ruled("", "hosts = '10.0.0.0/8'"+bulk, "hosts = '10.0.0.1'"+bulk):                 "rule 2 never applies, since all its traffic matches earlier rules, such as rule 1",
		ruled("", slices.Repeat([]string{bulk}, 1000)...):                                 "989 more warnings",
		ruled("", "limit.up = '30mbit'"):                                                  "line 11: limit: the up limit of 30mbit has no effect",
		ruled("fairness = 'none'", bulk):                                                  `classes have no effect on wan down, since fairness "none"`,
		wan("", "aqm = 'dualpi2'\ndiffserv = true", ""):                                   "classes have no effect on wan up, since dualpi2",
		wan("fairness = 'none'", "", ""):                                                  "",
		wan("", "ack_filter = 'on'", ""):                                                  `line 6: ack_filter: no ACK is thinned on wan up, since mode "virtual" holds no ACK: set mode = "shape"`,
		"[[link]]\ninterface = 'wan'\nup.rate = '9mbit'\nrule = [{limit.down = '1mbit'}]": "add [link.down]",
	} {
		config, err := Parse("aqmd.toml", []byte(text))
		if got := strings.Join(config.Warnings, "\n"); err != nil || !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%.200q: got %q and %v, want %s", text, got, err, want)
		}
	}
}

func TestThinningAndDiffServFollowTheDirection(t *testing.T) {
	for _, c := range []struct{ keys, down, want string }{
		{"mode = 'shape'", "30mbit", "true false, true false"},
		{"mode = 'shape'", "29.9mbit", "false false, true false"},
		{"", "60mbit", "false false, true false"},
		{"mode = 'shape'\nfairness = 'none'", "60mbit", "false false, true false"},
		{"mode = 'shape'\nack_filter = false\ndiffserv = false", "60mbit", "false false, false false"},
		{"mode = 'shape'\nack_filter = 'on'\ndiffserv = true", "2mbit", "true true, true true"},
	} {
		l := mustParse(t, fmt.Sprintf("[[link]]\ninterface = 'wan'\nup.rate = '2mbit'\ndown.rate = %q\n%s", c.down, c.keys))
		if got := fmt.Sprintf("%t %t, %t %t", l.Up.ThinAcks, l.Down.ThinAcks, l.Up.DiffServ, l.Down.DiffServ); got != c.want {
			t.Errorf("%+v: thinning and diffserv are %s", c, got)
		}
	}
}
