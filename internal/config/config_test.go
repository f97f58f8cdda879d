package config

import (
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"aqmd/internal/aqm"
	"aqmd/internal/link"
	"aqmd/internal/ratemeter"
)

// wan returns a file with one link. Its own keys start on line 3.
func wan(linkKeys, upKeys, downKeys string) string {
	return fmt.Sprintf("[[link]]\ninterface = 'wan'\n%s\n[link.up]\nrate = '20mbit'\n%s\n[link.down]\nrate = '200mbit'\n%s\n", linkKeys, upKeys, downKeys)
}

func mustParse(t *testing.T, text string) Link {
	t.Helper()
	config, err := Parse("aqmd.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return config.Links[0]
}

func TestDefaults(t *testing.T) {
	config, err := Parse("aqmd.toml", []byte("[[link]]\ninterface = 'wan'\n[link.down]\nrate = '20mbit'"))
	avq, _ := aqm.Lookup("avq")
	want := Config{Listen: "127.0.0.1:9477", Mark: 1 << 27, Links: []Link{{Interface: "wan", Faces: FacesWAN, Down: &Direction{
		Rate: 20e6, Headroom: link.DownstreamHeadroom, Mode: link.Virtual, Fairness: link.PerHost, Law: avq,
		Params: aqm.Params{}, Guard: true, AckFilter: AckFilterAuto, FramingName: "raw", Datapath: NFQueue, CE: CEByMark, GSO: GSOAuto, Queues: 1,
	}}}}
	if err != nil || !reflect.DeepEqual(config, want) {
		t.Errorf("got %+v, %v", config, err)
	}
}

func TestDirectionsOverrideTheirLink(t *testing.T) {
	l := mustParse(t, wan("mode='Observe'\nheadroom='2%'\nguard=false\ngso=false\nqueue=7\nqueues=3", "", "mode='virtual'\nheadroom=0.1"))
	got := fmt.Sprintln(l.Up.Mode, l.Up.Headroom, *l.Up.Queue, l.Down.Mode, l.Down.Headroom, *l.Down.Queue, l.Down.Guard, l.Down.GSO)
	if want := "observe 0.02 7 virtual 0.1 10 false off\n"; got != want {
		t.Errorf("got %s", got)
	}
	if l := mustParse(t, wan("", "aqm='dualpi2'", "")); l.Up.Mode != link.Shape || l.Down.Mode != link.Virtual {
		t.Errorf("dualpi2 up gave the modes %s and %s", l.Up.Mode, l.Down.Mode)
	}
}

func TestLinkParamsStayWithTheirLaw(t *testing.T) {
	alpha, gamma := aqm.Value{Number: 0.2}, aqm.Value{Number: 0.9}
	ms := func(n float64) aqm.Value { return aqm.Value{Number: n / 1000, Unit: aqm.Seconds} }
	for name, c := range map[string]struct {
		text     string
		up, down aqm.Params
	}{
		"merged key by key": {
			wan("params={alpha=0.2, gamma=0.5}", "params={gamma=0.9}", ""),
			aqm.Params{"alpha": alpha, "gamma": gamma}, aqm.Params{"alpha": alpha, "gamma": {Number: 0.5}},
		},
		"not passed to another law with the same names": {
			wan("params={alpha=0.2}", "", "aqm='rem'"), aqm.Params{"alpha": alpha}, aqm.Params{},
		},
		"for the law that both directions name": {
			wan("params={target='8ms'}", "aqm='pi'", "aqm='PI'"), aqm.Params{"target": ms(8)}, aqm.Params{"target": ms(8)},
		},
		"rtt for every law that has it": {
			wan("rtt='80ms'", "aqm='taildrop'", "aqm='pi'\nflows=8"), aqm.Params{}, aqm.Params{"rtt": ms(80), "flows": {Number: 8}},
		},
		"the direction's rtt wins": {
			wan("aqm='pi'\nrtt='80ms'", "params={rtt='30ms'}", "aqm='rem'"), aqm.Params{"rtt": ms(30)}, aqm.Params{"rtt": ms(80)},
		},
	} {
		if l := mustParse(t, c.text); !maps.Equal(l.Up.Params, c.up) || !maps.Equal(l.Down.Params, c.down) {
			t.Errorf("%s: got %v and %v", name, l.Up.Params, l.Down.Params)
		}
	}
}

func TestFraming(t *testing.T) {
	for keys, want := range map[string]struct {
		name string
		full float64 // what an IP packet of 1500 bytes costs on Ethernet
	}{
		"":                                  {ratemeter.RawFraming, 1514},
		"vlan_tags=2":                       {ratemeter.RawFraming, 1522},
		"overhead=44":                       {CustomFraming, 1544},
		"overhead=0":                        {CustomFraming, 1500},
		"overhead=40\ncells='ATM'":          {CustomFraming, 1749},
		"framing='DOCSIS'\noverhead=22":     {"docsis", 1522},
		"framing='pppoe_ptm'\nvlan-tags=1":  {"pppoe-ptm", 1558},
		"framing='pppoe-ptm'\ncells='none'": {"pppoe-ptm", 1530},
		"framing='ethernet'\nmpu=0\ncells='none'": {"ethernet", 1538},
	} {
		if up := mustParse(t, wan(keys, "", "")).Up; up.FramingName != want.name || up.TypicalLink().Packet != want.full {
			t.Errorf("%q: got %s and %v bytes", keys, up.FramingName, up.TypicalLink().Packet)
		}
	}
}

func TestRefusals(t *testing.T) {
	valid := wan("", "", "")
	named := func(name string) string { return strings.Replace(valid, "'wan'", name, 1) }
	for text, want := range map[string]string{
		"":                                                    "no link is configured",
		"listen = ''":                                         "no link is configured",
		"listen = 9477\n" + valid:                             `line 1: listen: "9477" is not an address with a port`,
		"listen = ':70000'\n" + valid:                         "port up to 65535",
		"mark = 0x300\n" + valid:                              `line 1: mark: "0x300" is not a single bit`,
		"mark = 0\n" + valid:                                  "not a single bit",
		"mark = 0x100000000\n" + valid:                        "not a single bit",
		valid + valid:                                         `line 11: interface: "wan" has a [[link]] already`,
		strings.Repeat(valid, 300):                            "above the limit of 256",
		"[[link]]\ninterface='wan'":                           "line 1: [link]: no direction is given",
		"[link.up]\nrate='1M'":                                `the key "interface" is missing`,
		"[[link]]\ninterface='wan'\n[link.up]":                `line 3: [link.up]: the key "rate" is missing`,
		"[[link]]\ninterface='wan'\nup='20mbit'":              "write [link.up] with its keys below",
		strings.Replace(valid, "'20mbit'", "20", 1):           `line 5: rate: "20" has no unit`,
		strings.Replace(valid, "20mbit", "20bit", 1):          "allowed are 10kbit to 1000gbit",
		named("''"):                                           "allowed are 1 to 15",
		named("'sixteen-letters0'"):                           "it has 16 bytes",
		named("'eth0:1'"):                                     "is not an interface name",
		named("'a b'"):                                        "is not an interface name",
		named("'..'"):                                         "is not an interface name",
		named(`"a\u001b"`):                                    "is not an interface name",
		wan("rate='5M'", "", ""):                              `line 3: unknown key "rate" in [link]; it belongs in [link.up]`,
		wan("fairnes='flow'", "", ""):                         `did you mean "fairness"?`,
		wan("aqm='cake'\nparams={x=1}", "", ""):               `line 3: aqm: "cake" is unknown; the choices are avq, `,
		wan("mode='fast'", "mode='shape'", "mode='shape'"):    "line 3: mode: \"fast\" is unknown; the choices are virtual, shape, observe",
		wan("params={gama=1}", "", ""):                        `as a parameter of avq, "gama" is unknown (did you mean "gamma"?); the choices are gamma, `,
		wan("params={gamma=2}", "", ""):                       "line 3: gamma: 2 is out of range: allowed are 0.1 to 1",
		wan("params={buffer='0p'}", "", ""):                   "0p is out of range",
		wan("aqm='red'\nparams={min='9p', max='3p'}", "", ""): "line 4: params: red, up at 20mbit: min must be below max",
		wan("aqm='avq'\nparams={alpha=1}", "aqm='rem'", "aqm='rem'"):    "avq, which no direction uses",
		wan("flows=4\naqm='taildrop'", "", ""):                          "taildrop does not use it; the laws that do are ",
		wan("aqm='pi'\nflows=4\nparams={flows=5}", "", ""):              "line 4: flows: it is also set as a parameter",
		wan("headroom=5", "", ""):                                       `write "5%"`,
		wan("headroom='60%'", "", ""):                                   `allowed are "0%" to "50%"`,
		wan("overhead=300", "", ""):                                     "from -64 to 256",
		wan("queues=2", "mode='shape'", ""):                             `line 3: queues: 2 queues need mode "virtual" or "observe"`,
		wan("aqm='dualpi2'\nmode='virtual'", "", ""):                    `line 4: mode: "virtual" does not suit dualpi2`,
		wan("mode='shape'\nbuffer='99999p'", "", ""):                    "more than a shaper can hold",
		wan("ce='rewrite'\ngso='on'", "", ""):                           `line 4: gso: "on" does not work with ce "rewrite"`,
		wan("own_rule=true\nqueue=1", "", ""):                           `own_rule: it needs ce "rewrite"`,
		wan("own_rule=true\nce='rewrite'", "", ""):                      "own_rule: it needs queue",
		wan("own_rule=true\nce='rewrite'\nqueue=1\nlocal=true", "", ""): "does not work with local",
		wan("", "queue=4\nqueues=2", "queue=5"):                         "wan down needs number 5, which wan up has",
		wan("queue=65535", "", ""):                                      "wan down needs number 65535, which wan up has",
		wan("", "queue=65535\nqueues=2", ""):                            "the last is 65535",
		wan("", "queue=43472", ""):                                      "aqmd's lock",
	} {
		if _, err := Parse("aqmd.toml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.150q:\ngot  %v\nwant %s", text, err, want)
		}
	}
}

func TestOneMistakeGivesOneMessage(t *testing.T) {
	for _, keys := range []string{"aqm='pie2'\nparams={target='5ms'}", "ce='rewrit'\nown_rule=true\nqueue=1", "params={gamma=2}"} {
		if _, err := Parse("aqmd.toml", []byte(wan(keys, "", ""))); err == nil || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q: got %v", keys, err)
		}
	}
}

func TestFlagsEqualTheirFile(t *testing.T) {
	fromFlags, err := Flags{
		Values: map[string]string{
			"interface": "wan", "up": "20mbit", "down": "200mbit", "aqm": "pi", "vlan-tags": "1", "rtt": "50ms",
			"local": "true", "listen": "", "mark": "0x4000",
		},
		Set: []string{"Target = 8ms"},
	}.Load()
	if err != nil {
		t.Fatal(err)
	}
	fromFile, err := Parse("aqmd.toml", []byte("listen=''\nmark=0x4000\n"+wan("aqm='pi'\nvlan_tags=1\nrtt='50ms'\nlocal=true\nparams.target='8ms'", "", "")))
	if err != nil || !reflect.DeepEqual(fromFlags, fromFile) {
		t.Errorf("got %+v and %+v, %v", fromFlags, fromFile, err)
	}
}

func TestEveryLawWorksFromTheRateAlone(t *testing.T) {
	for _, law := range LawNames() {
		for _, rate := range []string{"10kbit", "1mbit", "10gbit", "1000gbit"} {
			if _, err := (Flags{Values: map[string]string{"interface": "wan", "up": rate, "down": rate, "aqm": law}}).Load(); err != nil {
				t.Errorf("%s at %s: %v", law, rate, err)
			}
		}
	}
}

func TestExamplesLoadWithoutWarnings(t *testing.T) {
	paths, _ := filepath.Glob("../../examples/*.toml")
	if len(paths) == 0 {
		t.Fatal("no examples")
	}
	for _, path := range paths {
		if config, err := Load(path); err != nil || len(config.Warnings) > 0 {
			t.Errorf("%s: %v, %q", path, err, config.Warnings)
		}
	}
}

func TestManualsConfigsLoad(t *testing.T) {
	page, err := os.ReadFile("../../docs/router/configuration.md")
	blocks := regexp.MustCompile("(?s)```toml\n(.*?)```").FindAllSubmatch(page, -1)
	if len(blocks) == 0 {
		t.Fatalf("no configs: %v", err)
	}
	for _, block := range blocks {
		if _, err := Parse("configuration.md", block[1]); err != nil {
			t.Error(err)
		}
	}
}

// FuzzParse checks that whatever passes can be printed, and can start its law.
func FuzzParse(f *testing.F) {
	f.Add("listen='[::1]:1'\nmark=2\n" + wan("framing='docsis'\nqueue=3\nheadroom='1%'", "aqm='pi'\nrtt='9ms'\nbuffer='9p'", "params={alpha=1}"))
	f.Add(wan("aqm='red'\nparams={min='5p',max='9ms'}", "overhead=-64", "aqm='dualpi2'"))
	f.Fuzz(func(t *testing.T, text string) {
		config, err := Parse("aqmd.toml", []byte(text))
		if err != nil {
			return
		}
		config.Resolve()
		if err := config.Print(io.Discard); err != nil {
			t.Fatal(err)
		}
		for _, l := range config.Links {
			for _, d := range l.Directions() {
				if law := d.Law.New(d.TypicalLink(), d.Params, rand.New(rand.NewPCG(1, 1))); !(law.Ceiling() >= 0) {
					t.Errorf("ceiling %v", law.Ceiling())
				}
			}
		}
	})
}
