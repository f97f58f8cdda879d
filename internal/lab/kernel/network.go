package kernel

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/config"
	"aqmd/internal/config/units"
	"aqmd/internal/daemon/firewall"
	"aqmd/internal/daemon/status"
	"aqmd/internal/lab/scenario"
	"aqmd/internal/link"
)

// Bytes of a packet on the wire that are not payload.
const (
	ethernetHeader  = 14
	ipAndTCPHeaders = 40
	tcpHeaders      = ethernetHeader + ipAndTCPHeaders + 12 // with timestamps
	udpHeaders      = ethernetHeader + 28
)

// A network is the testbed with the daemon on it. In shape mode the daemon's
// own queue is the link. In the other modes the modem's is, as on a real line.
type network struct {
	scenario *scenario.Scenario
	link     *scenario.Link
	testbed  *testbed.Testbed
	daemon   *testbed.Daemon
	line     *lossyLine // nil without loss
	dir      string
	bypassed uint64
}

func newNetwork(ctx context.Context, s *scenario.Scenario) (_ *network, err error) {
	binary, err := findDaemon()
	if err != nil {
		return nil, err
	}
	n := &network{scenario: s, link: &s.Links[0]}
	if n.testbed, err = testbed.New(ctx, topology(s)); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			n.close()
		}
	}()
	if err := n.checkMarking(); err != nil {
		return nil, err
	}
	// A SYN cannot be marked, so a law drops some. Linux would then retry without ECN.
	if err := n.testbed.Client.Sysctl("net.ipv4.tcp_ecn_fallback=0"); err != nil {
		return nil, err
	}
	if err := n.sizePackets(); err != nil {
		return nil, fmt.Errorf("set the packet size: %w", err)
	}
	if n.link.Loss > 0 {
		receiver := n.testbed.Server
		if n.link.Downstream {
			receiver = n.testbed.Client
		}
		if n.line, err = newLossyLine(receiver, n.link.Loss); err != nil {
			return nil, fmt.Errorf("add the line's random loss: %w", err)
		}
	}
	if n.dir, err = os.MkdirTemp("", "aqmlab-"); err != nil {
		return nil, err
	}
	if err := n.writeConfig(n.link.Rate); err != nil {
		return nil, err
	}
	if n.daemon, err = n.testbed.StartDaemon(ctx, binary, "--config", n.configPath()); err != nil {
		return nil, err
	}
	return n, nil
}

func (n *network) close() {
	n.line.close()
	n.testbed.Close()
	if n.dir != "" {
		_ = os.RemoveAll(n.dir) // a temporary file of a few lines
	}
}

func topology(s *scenario.Scenario) testbed.Topology {
	t := testbed.Topology{Hosts: len(hosts(s)), NoOffloads: true}
	for _, class := range s.Classes {
		if class.Kind != scenario.UDP {
			t.OtherRTTs = append(t.OtherRTTs, class.RTT)
		}
	}
	t.Up, t.Down = bottlenecks(s, s.Links[0].Rate)
	return t
}

// hosts lists the LAN hosts. Only fairness among hosts can tell them apart.
func hosts(s *scenario.Scenario) (names []string) {
	for _, class := range s.Classes {
		if s.Links[0].Fairness == link.PerHost && !slices.Contains(names, class.Host) {
			names = append(names, class.Host)
		}
	}
	return names
}

func hasModem(l *scenario.Link) bool { return l.Mode != link.Shape || l.Downstream }

// holdsWithoutBuffer reports whether the link is the daemon's own queue, which only aqmd's bounds limit.
func holdsWithoutBuffer(l *scenario.Link) bool {
	return !hasModem(l) && l.DefaultsInForce() == scenario.DaemonDefaults
}

func bottlenecks(s *scenario.Scenario, rate float64) (up, down testbed.Bottleneck) {
	l := &s.Links[0]
	if !hasModem(l) {
		return up, down
	}
	line := link.Config{Rate: rate, Packet: s.Packet, Buffer: l.Buffer}
	seconds := line.LawLink().Buffer * 8 / rate
	modem := testbed.Bottleneck{Rate: rate, Buffer: time.Duration(min(seconds, time.Hour.Seconds()) * float64(time.Second))}
	if l.Downstream {
		return up, modem
	}
	return modem, down
}

// checkMarking refuses ECN traffic where the daemon could only drop it.
func (n *network) checkMarking() error {
	first := slices.IndexFunc(n.scenario.Classes, func(c scenario.Class) bool { return c.ECN })
	if first < 0 || n.link.Mode == link.Observe {
		return nil
	}
	return n.testbed.Router.Do(func() error {
		features, err := firewall.Probe()
		if err != nil || features.SetCE {
			return err
		}
		return unsupported(describe(&n.scenario.Classes[first]),
			"this kernel lets nothing mark packets inside a user namespace; run it with sudo, or set ecn = false")
	})
}

// sizePackets makes the scenario's packet the daemon's full-sized one, and has
// TCP send one at a time, as in the models.
func (n *network) sizePackets() error {
	router := n.testbed.Router.Netlink
	wan, err := router.LinkByName(testbed.WAN)
	if err != nil {
		return err
	}
	if err := router.LinkSetMTU(wan, n.scenario.Packet-ethernetHeader); err != nil {
		return err
	}
	for _, host := range []*testbed.Namespace{n.testbed.Client, n.testbed.Server} {
		device, err := host.Netlink.LinkByName(testbed.HostInterface)
		if err != nil {
			return err
		}
		if err := host.Netlink.LinkSetGSOMaxSegs(device, 1); err != nil {
			return err
		}
	}
	return nil
}

// daemonConfig is the scenario's link as aqmd's config file.
func daemonConfig(s *scenario.Scenario, rate float64) []byte {
	settings, direction := s.LinkConfig(0), "up"
	if settings.Downstream {
		direction = "down"
	}
	var text strings.Builder
	fmt.Fprintf(&text, "[[link]]\ninterface = %q\n[link.%s]\ngso = \"off\"\n", testbed.WAN, direction)
	fmt.Fprintf(&text, "rate = %q\nheadroom = %v\nguard = %v\n", units.FormatRate(rate), settings.Headroom, !settings.NoGuard)
	fmt.Fprintf(&text, "mode = %q\nfairness = %q\naqm = %q\n", settings.Mode, settings.Fairness, settings.Law.Name)
	if settings.Buffer.Number > 0 {
		fmt.Fprintf(&text, "buffer = %q\n", config.FormatValue(settings.Buffer))
	}
	for _, param := range settings.Law.Params {
		if value, given := settings.Params[param.Name]; given {
			fmt.Fprintf(&text, "params.%s = %q\n", param.Name, config.FormatParam(param, value))
		}
	}
	return []byte(text.String())
}

func (n *network) configPath() string { return filepath.Join(n.dir, "aqmd.toml") }

// writeConfig replaces the file whole, since the daemon may be reading the last one.
func (n *network) writeConfig(rate float64) error {
	draft := n.configPath() + ".new"
	if err := os.WriteFile(draft, daemonConfig(n.scenario, rate), 0o600); err != nil {
		return err
	}
	return os.Rename(draft, n.configPath())
}

// setRate reloads the daemon, which keeps its queue and its law's state.
func (n *network) setRate(rate float64) error {
	if err := n.writeConfig(rate); err != nil {
		return err
	}
	return errors.Join(n.daemon.Signal(syscall.SIGHUP), n.testbed.SetBottlenecks(bottlenecks(n.scenario, rate)))
}

// A reading is the link's queue at one moment, and its counts since the start.
type reading struct {
	queue float64   // in full-sized packets
	law   []float64 // its gauges

	arrived, dropped, marked float64
	lostOnLine               float64
	sentBytes                float64
}

func (n *network) read(ctx context.Context) (reading, error) {
	body, err := n.daemon.Get(ctx, "/status")
	if err != nil {
		return reading{}, err
	}
	var report status.Report
	if err := json.Unmarshal([]byte(body), &report); err != nil {
		return reading{}, fmt.Errorf("read aqmd's status: %w", err)
	}
	if len(report.Links) != 1 {
		return reading{}, fmt.Errorf("aqmd reports %d links, not 1", len(report.Links))
	}
	l, packet := &report.Links[0], float64(n.scenario.Packet)
	n.bypassed = l.Bypassed

	r := reading{arrived: float64(l.Packets.Total()), sentBytes: float64(l.Bytes.Accept + l.Bytes.Mark)}
	for _, gauge := range l.Law {
		r.law = append(r.law, gauge.Value)
	}
	if n.link.Mode != link.Observe {
		r.dropped, r.marked = float64(l.Packets.Drop), float64(l.Packets.Mark)
	}
	if n.link.Mode == link.Shape {
		r.queue = l.BacklogBytes / packet
	}
	if hasModem(n.link) {
		modem, err := n.testbed.ModemQueue(n.link.Downstream)
		if err != nil {
			return reading{}, err
		}
		r.queue += float64(modem.BacklogBytes) / packet
		r.dropped += float64(modem.Drops)
		if n.link.Downstream {
			r.arrived += float64(modem.Drops) // the daemon never saw these
		}
		if !n.link.Downstream || n.link.Mode == link.Observe {
			r.sentBytes = float64(modem.SentBytes)
		}
	}
	r.lostOnLine, err = n.line.lost()
	return r, err
}

// disturbances says where the machine, not the scenario, shaped the figures.
func (n *network) disturbances(since time.Time) (notes []string) {
	const noticeable = 20 * time.Millisecond
	if stall := n.testbed.LongestStall(since, time.Now()); stall > noticeable {
		notes = append(notes, fmt.Sprintf("the machine was busy: it held packets up to %s too long", units.DisplaySeconds(stall.Seconds())))
	}
	if n.bypassed > 0 {
		notes = append(notes, fmt.Sprintf("%d packets went round the daemon, which could not keep up", n.bypassed))
	}
	return notes
}
