//go:build kernel

package page

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/testbed/kerneltest"
)

var shots = flag.String("shots", "", "save a screenshot of each state, width and colour scheme in this directory")

const config = `
[[link]]
interface = "wan"
up = { rate = "5mbit" }
down = { rate = "20mbit" }

[[link.rule]]
hosts = ["198.18.1.11"]
class = "bulk"
`

// A router is a daemon in a testbed, with its config file.
type router struct {
	*testbed.Daemon
	t            *testing.T
	tb           *testbed.Testbed
	binary, file string
}

func startRouter(t *testing.T, topology testbed.Topology, config string) *router {
	t.Helper()
	r := &router{t: t, tb: kerneltest.New(t, topology), binary: kerneltest.Daemon(t), file: filepath.Join(t.TempDir(), "aqmd.toml")}
	r.must(os.WriteFile(r.file, []byte(config), 0o600))
	r.start()
	return r
}

func (r *router) start() {
	r.t.Helper()
	var err error
	r.Daemon, err = r.tb.StartDaemon(r.t.Context(), r.binary, "--config", r.file)
	r.must(err)
}

func (r *router) reload(config string) {
	r.t.Helper()
	r.must(os.WriteFile(r.file, []byte(config), 0o600))
	r.must(r.Signal(syscall.SIGHUP))
}

func (r *router) load(flows ...testbed.TCP) {
	r.t.Helper()
	for _, flow := range flows {
		_, err := r.tb.StartTCP(flow)
		r.must(err)
	}
}

func (r *router) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// expect waits until the text under a selector matches a pattern.
func (b *browser) expect(selector, pattern string) {
	b.t.Helper()
	wanted := regexp.MustCompile(pattern)
	b.await(pattern+" in "+selector, func() bool { return wanted.MatchString(b.text(selector)) })
}

// checkLooks requires that the page fits a phone and a desktop, and follows the colour scheme.
func (b *browser) checkLooks(state string) {
	b.t.Helper()
	for _, width := range []int64{360, 1280} {
		for _, scheme := range []string{"dark", "light"} {
			b.look(width, scheme)
			if wide := evaluate[int64](b, "document.documentElement.scrollWidth"); wide > width {
				b.t.Errorf("%s: the page is %d pixels wide in a window of %d", state, wide, width)
			}
			if red := evaluate[int](b, `+getComputedStyle(document.body).backgroundColor.match(/\d+/)[0]`); red < 128 != (scheme == "dark") {
				b.t.Errorf("%s: the background has red %d in the %s scheme", state, red, scheme)
			}
			if *shots != "" {
				b.save(filepath.Join(*shots, fmt.Sprintf("%s-%d-%s.png", state, width, scheme)))
			}
		}
	}
}

// drawn counts the corners of the download's rate, which has one for each second.
func (b *browser) drawn() int {
	b.t.Helper()
	return strings.Count(evaluate[string](b, `document.querySelector(".download path.rate")?.getAttribute("d") ?? ""`), "L")
}

func TestThePageFollowsALoadedDaemon(t *testing.T) {
	topology := testbed.Bloated(20e6, 20*time.Millisecond)
	topology.Up.Rate, topology.Hosts, topology.NAT = 5e6, 2, true
	r := startRouter(t, topology, config)
	b := openPage(t, r.tb)

	b.expect("h1", "The line is quiet")
	b.expect("#devices", "Nobody is using the line")
	b.checkLooks("idle")
	b.checkHeadlines()

	r.load(testbed.TCP{Down: true}, testbed.TCP{Down: true, ECN: true}, testbed.TCP{Route: testbed.Route{Host: 1}})
	const mostOf20, mostOf5, signals = `1\d(\.\d)? Mbit/s`, `[34](\.\d+)? Mbit/s`, `[1-9][\d.]*/s`
	b.expect("#health", "The line is healthy It is in full use")
	b.expect("#totals", "Download "+mostOf20+" of 20 Mbit/s Upload "+mostOf5+" of 5 Mbit/s")
	b.expect("#devices", `198\.18\.1\.10 `+mostOf20)
	b.expect("#devices", `198\.18\.1\.11 [\d.]+ kbit/s `+mostOf5)
	b.expect(".upload .legend", "Bulk "+mostOf5)
	b.expect(".upload .rules", "Rule 1 of 1 "+mostOf5)
	b.expect(".download .legend", `Modelled [\d.]+ ms`)
	b.expect(".download .legend", "Drops "+signals)
	b.expect(".download .legend", "ECN marks "+signals)
	b.checkLooks("loaded")

	if text := b.text("details"); strings.Contains(text, "Virtual capacity") {
		t.Errorf("the law's state is not folded away: %s", text)
	}
	b.click(".download summary")
	b.expect(".download details", `Law avq.*Virtual capacity [\d.]+ Mbit/s`)

	t.Log("A refused reload is a warning, and what it quotes stays text.")
	r.reload(`"<img src=x>" = 1`)
	b.expect("#warnings", "The reload was refused.*<img src=x>")
	b.checkLooks("warning")

	t.Log("The history outlasts a reload, and is there when the page opens.")
	before := b.drawn()
	r.reload(strings.Replace(config, `"20mbit"`, `"19mbit", aqm = "pi"`, 1))
	b.expect(".download details", "Law pi")
	b.reopen()
	b.expect("#totals", "of 19 Mbit/s")
	if after := b.drawn(); before < 3 || after < before {
		t.Errorf("%d seconds were drawn before, and %d after", before, after)
	}
	b.click(`button[value="24h"]`)
	b.expect(".download .times", "20 min ago")
	b.click(`button[value="10m"]`)
	if messages := b.messages(); len(messages) > 0 {
		t.Errorf("the console shows %q", messages)
	}

	t.Log("A frozen daemon is reported, and a new one is followed.")
	r.must(r.Signal(syscall.SIGSTOP))
	b.expect("#health", `aqmd is not answering These figures are \d+ s old`)
	b.checkLooks("stale")
	r.Kill()
	r.start()
	b.await("the new daemon's history", func() bool { drawn := b.drawn(); return drawn > 0 && drawn < before })
	b.expect("h1", "^The line")
}
