package sqm

import (
	"fmt"
	"strings"
	"testing"

	"aqmd/internal/config"
	"aqmd/internal/ratemeter"
)

const uciQueue = `
config queue 'wan'
	option enabled '1'
	option interface 'eth1'
	option download '85000'
	option upload "10000"  # kbit/s
`

// load imports text and reads the result as aqmd would.
func load(t *testing.T, path, text string) (config.Config, Result) {
	t.Helper()
	result, err := importText(path, []byte(text), nil, "")
	if err != nil {
		t.Fatal(err)
	}
	loaded, err := config.Parse("imported", []byte(result.TOML))
	if err != nil {
		t.Fatalf("%v in\n%s", err, result.TOML)
	}
	return loaded, result
}

func TestFormatsAgree(t *testing.T) {
	_, want := load(t, "sqm", uciQueue+"option linklayer 'atm'\noption overhead 40\noption tcMPU '96'\noption eqdisc_opts 'nat flows'")
	for path, text := range map[string]string{
		"/etc/sqm/eth1.iface.conf": "UPLINK=10000\nexport DOWNLINK='85000' # down\nLINKLAYER=atm; OVERHEAD=40 STAB_MPU=96\nEQDISC_OPTS=\"nat \\\nflows\"\nILIMIT=\n",
		"state":                    "\ufeffIFACE=eth1\r\nUPLINK=10000\r\nDOWNLINK=85000\r\nLINKLAYER=ATM\r\nOVERHEAD=40\r\nSTAB_MPU=96\r\nEQDISC_OPTS=flows\r\n",
		"shown": "sqm.@queue[0]=queue\nsqm.@queue[0].enabled='1'\nsqm.@queue[0].interface='eth1'\nsqm.@queue[0].upload='10000'\n" +
			"sqm.@queue[0].download='85000'\nsqm.@queue[0].linklayer='atm'\nsqm.@queue[0].overhead='40'\nsqm.@queue[0].tcMPU='96'\nsqm.@queue[0].eqdisc_opts='nat flows'",
	} {
		loaded, got := load(t, path, text)
		l := loaded.Links[0]
		if got.TOML != want.TOML || fmt.Sprintln(l.Interface, l.Up.Rate, l.Down.Rate, l.Up.Fairness, l.Local) != "eth1 1e+07 8.5e+07 flow true\n" {
			t.Errorf("%s: got\n%s\nwant\n%s", path, got.TOML, want.TOML)
		}
	}
}

func TestFraming(t *testing.T) {
	type framing = ratemeter.Framing
	for options, want := range map[string]struct {
		name string
		framing
	}{
		"option linklayer none\noption overhead 44":                                 {"raw", framing{}},
		"option linklayer ethernet":                                                 {"custom", framing{}},
		"option linklayer ethernet\noption overhead 22":                             {"custom", framing{Overhead: 22}},
		"option linklayer atm\noption overhead 44":                                  {"custom", framing{Overhead: 44, Cells: ratemeter.ATM}},
		"option eqdisc_opts 'docsis'":                                               {"docsis", framing{Overhead: 18, Minimum: 64}},
		"option eqdisc_opts 'pppoe-ptm ether-vlan mpu 68'":                          {"custom", framing{Overhead: 34, Minimum: 68, Cells: ratemeter.PTM}},
		"option linklayer ethernet\noption overhead 4\noption eqdisc_opts 'docsis'": {"custom", framing{Overhead: 22, Minimum: 64}},
		"option linklayer atm\noption overhead 44\noption eqdisc_opts 'raw'":        {"raw", framing{}},
	} {
		loaded, _ := load(t, "sqm", uciQueue+options)
		if up := loaded.Links[0].Up; up.FramingName != want.name || up.Framing != want.framing {
			t.Errorf("%q: got %s %+v", options, up.FramingName, up.Framing)
		}
	}
}

func TestClassesAndTheAckFilter(t *testing.T) {
	const layers = "option script layer_cake.qos\n"
	for options, want := range map[string]string{
		layers:                                   "true false, false false",
		layers + "option squash_ingress 0":       "true true, false false",
		layers + "option eqdisc_opts besteffort": "false false, false false",
		"option script piece_of_cake.qos\noption squash_ingress 0":                                "false false, false false",
		"option script piece_of_cake.qos\noption iqdisc_opts diffserv8":                           "false true, false false",
		"option eqdisc_opts 'nat ack-filter'":                                                     "true false, true false",
		"option eqdisc_opts 'ack-filter no-ack-filter'\noption iqdisc_opts ack-filter-aggressive": "true false, false true",
	} {
		loaded, _ := load(t, "sqm", uciQueue+options)
		up, down := loaded.Links[0].Up, loaded.Links[0].Down
		if got := fmt.Sprintf("%t %t, %t %t", up.DiffServ, down.DiffServ, up.ThinAcks, down.ThinAcks); got != want || len(loaded.Warnings) > 0 {
			t.Errorf("%q: diffserv and thinning are %s, want %s; warnings: %q", options, got, want, loaded.Warnings)
		}
	}
}

func TestWhatIsLeftBehindIsNamed(t *testing.T) {
	for _, c := range []struct {
		text, note string
		links      int
	}{
		{uciQueue + "option script 'mine.qos'", `line 7: script "mine.qos" is not carried over`, 1},
		{uciQueue + "option eqdisc_opts diffserv4", `"diffserv4" in eqdisc_opts becomes the three classes`, 1},
		{uciQueue + "option egress_ecn NOECN", `egress_ecn "NOECN" is not carried over`, 1},
		{uciQueue + "option iqdisc_opts 'nat wash rtt 50ms'", `"wash rtt 50ms" in iqdisc_opts`, 1},
		{uciQueue + "option novel 1", `novel "1" is not carried over`, 1},
		{uciQueue + "option overhead 44", "ignores it when the link layer is none", 1},
		{uciQueue + "option qdisc fq_codel\noption linklayer atm", "tc's size table", 1},
		{uciQueue + "option upload 5000", `line 6: upload "10000" is overridden on line 7`, 1},
		{uciQueue + "option interface br-lan", "looks like a LAN interface", 1},
		{uciQueue + "option upload ''", "no upload rate is given", 1},
		{uciQueue + "option enabled 0", "is not enabled", 0},
		{uciQueue + "option upload 0\noption download 0", "it has no rate", 0},
		{uciQueue + uciQueue, "a second queue", 1},
		{uciQueue + "config queue\noption upload fast", "a disabled queue is left out", 1},
		{"IFACE=eth0\nUPLINK=1000\nDOWNLINK=0\n. /etc/sqm/other", `the command ". /etc/sqm/other" was not run`, 1},
	} {
		loaded, result := load(t, "sqm", c.text)
		if len(loaded.Links) != c.links || !strings.Contains(result.TOML, c.note) || !strings.Contains(strings.Join(result.Notes, "\n"), c.note) {
			t.Errorf("want %d links and %s in\n%s", c.links, c.note, result.TOML)
		}
	}
	if _, result := load(t, "sqm", uciQueue+"option itarget auto\noption ingress_ecn ECN\noption verbosity 5"); len(result.Notes) > 0 {
		t.Errorf("notes on options that change nothing: %q", result.Notes)
	}
}

func TestAPasteReadsLikeTheFile(t *testing.T) {
	_, want := load(t, "sqm", uciQueue)
	for _, text := range []string{
		"\x1b[1;32mroot@OpenWrt\x1b[0m:~# cat /etc/config/sqm" + uciQueue + "\nroot@OpenWrt:~#",
		"```\n" + strings.ReplaceAll(uciQueue, "'85000'", "‘85000’") + "```",
		"BusyBox v1.36.1 built-in shell\n[me@box ~]$ cat sqm" + uciQueue + "[me@box ~]$ tc qdisc\nqdisc cake 8001: it's here\n$ ",
	} {
		if _, got := load(t, "paste", text); got.TOML != want.TOML {
			t.Errorf("%q gives\n%s", text, got.TOML)
		}
	}
	loaded, result := load(t, "paste", "me@box:~$ cat /etc/sqm/eth7.iface.conf\nUPLINK=1000\nDOWNLINK=0")
	if loaded.Links[0].Interface != "eth7" || !strings.Contains(result.TOML, "lacks the settings of its default.conf") {
		t.Errorf("got\n%s", result.TOML)
	}
}

func TestOtherShapersAreNamedAndKeepTheirRates(t *testing.T) {
	const qosify = "config defaults\nlist defaults a\nlist defaults b\nconfig device d\noption name eth1\n"
	for text, want := range map[string]string{
		qosify + "option bandwidth_up 10mbit\noption bandwidth 0.085gbit":                                                            "qosify",
		"config global g\noption enabled 1\nconfig settings s\noption WAN eth1\noption UPRATE 10000\noption DOWNRATE 85000":          "qosmate",
		"qosmate.settings=settings\nqosmate.settings.WAN='eth1'\nqosmate.settings.UPRATE='10000'\nqosmate.settings.DOWNRATE='85000'": "qosmate",
	} {
		loaded, result := load(t, "file", text)
		if l := loaded.Links[0]; l.Interface != "eth1" || l.Up.Rate != 10e6 || l.Down.Rate != 85e6 || len(result.Notes) != 1 || !strings.Contains(result.Notes[0], want) {
			t.Errorf("%q gives\n%s", text, result.TOML)
		}
	}
	if loaded, _ := load(t, "file", qosify+"option bandwidth 5mbit\noption ingress 0"); loaded.Links[0].Down != nil {
		t.Error("a direction that qosify leaves alone is managed")
	}
	for _, text := range []string{qosify + "option bandwidth 5mbit\noption disabled 1", "config global g\noption enabled 0\nconfig settings s\noption WAN a\noption UPRATE 100"} {
		if loaded, _ := load(t, "file", text); len(loaded.Links) > 0 {
			t.Errorf("%q is switched on", text)
		}
	}
}

func TestAQueueOnAGuestNetworkFacesTheLAN(t *testing.T) {
	for options, want := range map[string]config.Faces{
		"":                                      config.FacesWAN,
		"option interface br-guest":             config.FacesLAN,
		"option eqdisc_opts 'nat dual-dsthost'": config.FacesLAN,
		"option interface lan4\noption eqdisc_opts dual-srchost":      config.FacesWAN,
		"option interface pppoe-wan\noption iqdisc_opts dual-srchost": config.FacesWAN,
	} {
		if loaded, _ := load(t, "sqm", uciQueue+options); loaded.Links[0].Faces != want || loaded.Links[0].Up.Rate != 10e6 {
			t.Errorf("%q gives %+v", options, loaded.Links[0])
		}
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"config interface lan\noption proto static":        "not one of sqm-scripts, qosmate or qosify",
		"config device d\noption bandwidth 2mbps":          `line 2: bandwidth "2mbps": write the rate in bits`,
		"$ cat a.iface.conf\nUPLINK=1\n$ cat b.iface.conf": "line 3: a second interface",
		"# nothing":                              "no sqm-scripts settings",
		"Dear reader, hello":                     "no sqm-scripts settings",
		"option upload 5":                        "line 1: \"option upload 5\" stands before any config line",
		uciQueue + "option upload 85,000":        `line 7: upload "85,000": allowed is a plain number of kbit/s`,
		uciQueue + "option upload -5":            "line 7: upload",
		uciQueue + "option upload 'open":         "line 7: the closing ' is missing",
		uciQueue + "option linklayer dsl":        "allowed are none, ethernet and atm",
		uciQueue + "option enabled maybe":        "allowed are 1 and 0",
		uciQueue + "option eqdisc_opts overhead": "overhead lacks its number",
		uciQueue + "option interface 'a\"\n[b]'": "is not an interface name",
		"UPLINK=1000":                            "add --interface",
		"UPLINK = 1000":                          "no space around =",
		"IFACE=eth0\nUPLINK=$(cat /tmp/rate; :)": "line 2: UPLINK \"$(cat /tmp/rate; :)\" needs a shell",
		"IFACE=\"`uname -n`\"\nUPLINK=1000":      "needs a shell",
		"if true; then UPLINK=1000; fi":          "depend on running the file",
		strings.Repeat("config queue\n", 101):    "limit of 100",
	} {
		if _, err := importText("sqm", []byte(text), nil, ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.200q: got %v, want %s", text, err, want)
		}
	}
}

// FuzzImport checks that every output is a valid config in which no value has become a setting.
func FuzzImport(f *testing.F) {
	f.Add(uciQueue + "option script 'x\nmode = \"observe\"\n\x1b[2J'\noption interface 'a\"#\\'")
	f.Add("IFACE=eth0\nUPLINK=1e3\nLINKLAYER=atm\nOVERHEAD=-4\nEQDISC_OPTS=\"docsis mpu 9 $(x)\"\nfoo 'a\nb'")
	f.Add("sqm.a=queue\nsqm.a.enabled='1'\nsqm.a.download='20'\nsqm.a.iqdisc_opts='ethernet ptm hosts'")
	f.Add("root@a:~# cat qosify\nconfig interface wan\noption name wan\noption bandwidth 20mbit\nroot@a:~#")
	f.Add("config settings s\noption WAN br-guest\noption UPRATE 100")
	f.Fuzz(func(t *testing.T, text string) {
		result, err := importText("wan.iface.conf", []byte(text), nil, "")
		if err != nil {
			return
		}
		loaded, err := config.Parse("imported", []byte(result.TOML))
		if err != nil || strings.ContainsRune(result.TOML, '\x1b') {
			t.Fatalf("%v in %q", err, result.TOML)
		}
		for _, l := range loaded.Links {
			for _, direction := range l.Directions() {
				if direction.Mode != "virtual" {
					t.Errorf("a value set the mode in %q", result.TOML)
				}
			}
		}
	})
}
