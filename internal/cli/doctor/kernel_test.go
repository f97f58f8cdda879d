//go:build kernel

package doctor

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/florianl/go-nfqueue/v2"
	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/testbed/kerneltest"
	"aqmd/internal/config"
	"aqmd/internal/daemon/firewall"
	"aqmd/internal/daemon/status"
)

// A router is a namespace with nothing wrong: it forwards, and wan is up.
type router struct {
	*testing.T
	*testbed.Namespace
}

func newRouter(t *testing.T) router {
	return router{t, kerneltest.New(t, testbed.Topology{}).Router}
}

func (r router) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r router) shell(script string) string {
	r.Helper()
	output, err := r.Namespace.Run(r.Context(), "sh", "-ec", script)
	if err != nil {
		r.Fatalf("%s: %v\n%s", script, err, output)
	}
	return output
}

// examine checks wan, with further flags given as name=value.
func (r router) examine(flags ...string) (diagnosis Diagnosis) {
	r.Helper()
	values := map[string]string{"interface": "wan", "up": "20mbit"}
	for _, flag := range flags {
		name, value, _ := strings.Cut(flag, "=")
		values[name] = value
	}
	c, err := config.Flags{Values: values}.Load()
	r.must(err)
	r.must(r.Do(func() error {
		diagnosis = Examine(c)
		return nil
	}))
	return diagnosis
}

// expect wants text in exactly one warning or failure, and no other. With level OK it wants none.
func (r router) expect(diagnosis Diagnosis, level Level, text string) {
	r.Helper()
	var problems []Finding
	for _, finding := range diagnosis.Findings {
		if finding.Level == Warning || finding.Level == Failure {
			problems = append(problems, finding)
		}
		if (finding.Level == OK) != (finding.Remedy == "") {
			r.Errorf("wrong remedy in %+v", finding)
		}
	}
	matches := level == OK && len(problems) == 0 ||
		len(problems) == 1 && problems[0].Level == level && strings.Contains(problems[0].Message+" "+problems[0].Remedy, text)
	if !matches || diagnosis.OK != (level != Failure) {
		r.Errorf("got %+v, want %s %s", problems, level, text)
	}
}

func TestDoctorFindsEachProblem(t *testing.T) {
	const chain = "nft add table inet fw; nft add chain inet fw c; nft add rule inet fw c "
	for _, c := range []struct {
		name, setup, flag string
		level             Level
		text              string
	}{
		{"nothing", "", "", OK, ""},
		{"mark set", chain + "meta mark set meta mark or 0x88000000", "", Warning, "chain c of table fw Set mark = 0x40000000"},
		{"mark kept on the connection", chain + "ct mark set 0x08000001", "", Warning, "chain c of table fw"},
		{"other bits set", chain + "meta mark set meta mark and 0xffff00ff or 0x3f00", "", OK, ""},
		{"mark only tested", chain + "meta mark and 0x08000000 != 0 drop", "", OK, ""},
		{"mark from a map", chain + "meta mark set ip saddr map { 198.18.0.1 : 1, 198.18.0.2 : 0x08000000 }", "", Warning, "chain c of table fw"},
		{"other bits from a map", chain + "meta mark set ip saddr map { 198.18.0.1 : 1 }", "", OK, ""},
		{"mark from numgen", chain + "meta mark set numgen inc mod 2 offset 0x07ffffff", "", Warning, "chain c of table fw"},
		{"other bits from numgen", chain + "meta mark set numgen random mod 4 offset 0x100", "", OK, ""},
		{"mark from a hash", chain + "meta mark set jhash ip saddr mod 2 offset 0x08000000", "", Warning, "chain c of table fw"},
		{"mark beside a ct rule", chain + "ct original ip daddr 198.18.0.1 meta mark set 0x08000000", "", Warning, "chain c of table fw"},
		{"the LAN", "", "interface=lan", Warning, `the default route is on wan, not lan Set interface = "wan"`},
		{"a guest network", "", "interface=lan faces=lan", OK, ""},
		{"a second WAN", "ip route add default via 198.18.1.10 table 7", "interface=lan", OK, ""},
		{"the port under the WAN", "ip link add top link wan up type macvlan; ip route replace default dev top; ip -6 route del default", "", Warning, `interface = "top"`},
		{"mark not needed", chain + "meta mark set 0x08000000", "ce=rewrite", OK, ""},
		{"mark routed on", "ip rule add fwmark 0xca6c table 9 priority 77", "mark=0x8000", Warning, "routing rule 77"},
		{"no forwarding", "cd /proc/sys/net; echo 0 >ipv4/ip_forward; echo 0 >ipv6/conf/all/forwarding", "", Warning, "local = true"},
		{"no such interface", "", "interface=wna", Warning, "wna does not exist"},
		{"interface down", "ip link set wan down", "", Warning, "wan is down"},
		{"bridge port", "ip link add br0 type bridge; ip link set wan master br0", "", Failure, `interface = "br0"`},
		{"bridge port, in the kernel", "ip link add br0 type bridge; ip link set wan master br0", "datapath=bpf", OK, ""},
		{"mark unused, in the kernel", chain + "meta mark set 0x08000000", "datapath=bpf", OK, ""},
		{"bridge", "ip link add br0 type bridge", "interface=br0", Warning, "br0 is a bridge"},
		{"GSO on a slow link", "", "gso=on", Warning, "26.2 ms"},
		{"shaper", "tc qdisc replace dev wan root tbf rate 1mbit burst 10k limit 10k", "", Warning, "qdisc tbf"},
		{"shaper elsewhere", "tc qdisc replace dev lan root tbf rate 1mbit burst 10k limit 10k", "", OK, ""},
		{"download shaper", "ip link add ifb4wan type ifb; tc qdisc add dev wan ingress; " +
			"tc filter add dev wan parent ffff: protocol all u32 match u32 0 0 action mirred egress redirect dev ifb4wan", "", Warning, "ifb4wan"},
		{"leftover table", "nft add table inet aqmd", "", Warning, "aqmd cleanup"},
		{"foreign address", "", "listen=198.19.255.1:9477", Failure, "Set listen"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRouter(t)
			r.shell(c.setup)
			before := r.shell("nft list ruleset")
			r.expect(r.examine(strings.Fields(c.flag)...), c.level, c.text)
			if after := r.shell("nft list ruleset"); after != before {
				t.Errorf("the ruleset became\n%s", after)
			}
		})
	}
}

func TestDoctorNotesWhatItCannotJudge(t *testing.T) {
	for setup, want := range map[string]string{
		"nft 'table inet fw { chain c { counter; meta mark set meta length; meta mark set meta length and 0xff; }; }'": "each packet: rule 3 in chain c of table fw 'nft",
		"ip link add vpn up type vxlan id 1 dstport 4789; ip route add default dev vpn table 7":                        `set interface = "vpn", so that hosts get fair shares`,
	} {
		r := newRouter(t)
		r.shell(setup)
		findings := r.examine().Findings
		if !slices.ContainsFunc(findings, func(f Finding) bool { return f.Level == Note && strings.Contains(f.Message+" "+f.Remedy, want) }) {
			t.Errorf("no note %q in %+v", want, findings)
		}
	}
}

// addQueueRule uses whichever way to queue the kernel has.
func (r router) addQueueRule(queue uint16, flag expr.QueueFlag) {
	r.must(r.Do(func() error {
		features, err := firewall.Probe()
		if err != nil {
			return err
		}
		var enqueue expr.Any = &expr.Queue{Num: queue, Total: 1, Flag: flag}
		if features.Queue == firewall.CompatQueue {
			info, _ := binary.Append(nil, binary.NativeEndian, []uint16{queue, 1, uint16(flag), 0})
			enqueue = &expr.Target{Name: "NFQUEUE", Rev: 3, Info: new(xt.Unknown(info))}
		}
		var conn nftables.Conn
		table := conn.AddTable(&nftables.Table{Family: nftables.TableFamilyINet, Name: "fw"})
		conn.AddRule(&nftables.Rule{Table: table, Chain: conn.AddChain(&nftables.Chain{Table: table, Name: "c"}), Exprs: []expr.Any{enqueue}})
		return conn.Flush()
	}))
}

func TestDoctorChecksQueueNumbers(t *testing.T) {
	r := newRouter(t)
	r.addQueueRule(10, expr.QueueFlagBypass)
	r.addQueueRule(11, 0)
	r.expect(r.examine("queue=10", "own-rule=true", "ce=rewrite"), OK, "")
	r.expect(r.examine("queue=11", "own-rule=true", "ce=rewrite"), Warning, "drops every packet while aqmd is stopped")
	r.expect(r.examine("queue=12", "own-rule=true", "ce=rewrite"), Warning, "no nftables rule sends packets to queue 12")
	r.expect(r.examine("queue=9", "queues=2"), Warning, "also sends packets to queue 10")

	rival, err := nfqueue.Open(&nfqueue.Config{NetNS: r.FD(), NfQueue: 20, MaxQueueLen: 1, Copymode: nfqueue.NfQnlCopyMeta})
	r.must(err)
	defer rival.Close()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel() // Close waits for it
	r.must(rival.RegisterWithErrorFunc(ctx, func(nfqueue.Attribute) int { return 0 }, func(error) int { return 1 }))
	r.expect(r.examine("queue=20"), Failure, "queue 20, which another program holds")
	r.expect(r.examine(), OK, "")
}

// In shape mode the daemon holds packets, which a careless change to the ruleset would drop.
func TestDoctorAndStatusBesideALoadedDaemon(t *testing.T) {
	aqmd := kerneltest.Daemon(t)
	tb := kerneltest.New(t, testbed.Topology{RTT: 10 * time.Millisecond})
	r := router{t, tb.Router}
	if output, err := r.Namespace.Run(t.Context(), aqmd, "status", "--listen", config.DefaultListen); err == nil || !strings.Contains(output, "no aqmd answers at") {
		t.Errorf("without a daemon: %v, %s", err, output)
	}

	daemon, err := tb.StartDaemon(t.Context(), aqmd, "--interface", "wan", "--up", "10mbit", "--mode", "shape", "--aqm", "pi", "--queue", "5", "--guard=false")
	r.must(err)
	_, err = tb.StartTCP(testbed.TCP{ECN: true, Schedule: testbed.Schedule{Stop: 15 * time.Second}})
	r.must(err)
	pings, err := tb.StartProbe(testbed.Ping{Interval: 2 * time.Millisecond})
	r.must(err)
	start := time.Now()
	for range 10 {
		r.expect(r.examine("queue=5"), OK, "")
	}
	end := time.Now()

	var report status.Report
	r.must(json.Unmarshal([]byte(r.shell(aqmd+" status --json --listen "+config.DefaultListen)), &report))
	if recent := report.Links[0].Recent; recent.Use < 0.5 || recent.Use > 1.1 || report.TableRestores > 0 || len(report.Warnings) > 0 {
		t.Errorf("got %+v in %+v", recent, report)
	}
	r.must(pings.Settle(t.Context(), end, 3*time.Second))
	if echoes := pings.Between(start, end); len(echoes) == 0 || echoes.Lost() > 0 {
		t.Errorf("%d of %d pings were lost", echoes.Lost(), len(echoes))
	}
	r.must(daemon.Err())
}
