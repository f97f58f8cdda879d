// Package doctor finds what would keep aqmd from working on this machine, and
// says what to do about it. It changes nothing.
package doctor

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"net"
	"strings"

	"aqmd/internal/cli/terminal"
	"aqmd/internal/config"
	"aqmd/internal/daemon/firewall"
)

// A Level says how much a finding matters.
type Level string

// The levels.
const (
	OK      Level = "ok"
	Note    Level = "note"    // worth knowing, or not checked
	Warning Level = "warning" // aqmd runs, but may not do what the user expects
	Failure Level = "failure" // aqmd cannot start, or would manage nothing
)

// A Finding is the result of one check. All but those that are OK have a remedy.
type Finding struct {
	Check   string `json:"check"`
	Level   Level  `json:"level"`
	Message string `json:"message"`
	Remedy  string `json:"remedy,omitempty"`
}

// A Diagnosis is every finding.
type Diagnosis struct {
	OK       bool      `json:"ok"` // no finding is a failure
	Findings []Finding `json:"findings"`
}

// An exam holds what one check learns for the later ones.
type exam struct {
	config   config.Config
	findings []Finding
	running  bool // a daemon runs in this namespace
}

// Examine checks the calling thread's network namespace. c may have no links.
func Examine(c config.Config) Diagnosis {
	e := exam{config: c}
	if e.checkKernel() {
		queues := e.checkDaemon()
		rules := e.readRuleset()
		e.checkQueues(queues, rules)
		e.checkMark(rules)
		e.checkFlowtables()
	}
	e.checkInKernel()
	e.checkFastPaths()
	e.checkForwarding()
	e.checkInterfaces()

	diagnosis := Diagnosis{Findings: e.findings}
	diagnosis.OK = diagnosis.Count(Failure) == 0
	return diagnosis
}

func (e *exam) add(check string, level Level, message, remedy string) {
	e.findings = append(e.findings, Finding{check, level, message, remedy})
}

func (e *exam) pass(check, message string) { e.add(check, OK, message, "") }

func (e *exam) unchecked(check string, err error, byHand string) {
	e.add(check, Note, fmt.Sprintf("not checked: %v", err), "Look by hand with '"+byHand+"'.")
}

// directions yields each configured direction with its name, such as "wan up".
func (e *exam) directions() iter.Seq2[string, *config.Direction] {
	return func(yield func(string, *config.Direction) bool) {
		for _, l := range e.config.Links {
			for name, direction := range l.Directions() {
				if !yield(l.Interface+" "+name, direction) {
					return
				}
			}
		}
	}
}

// needs reports whether some direction has a property. Without links it assumes so, as of the defaults.
func (e *exam) needs(property func(*config.Direction) bool) bool {
	for _, direction := range e.directions() {
		if property(direction) {
			return true
		}
	}
	return len(e.config.Links) == 0
}

// checkKernel reports whether the firewall can be read, as the checks after it need.
func (e *exam) checkKernel() bool {
	features, err := firewall.Probe()
	if errors.Is(err, firewall.ErrPermission) {
		e.add("privileges", Failure, "no CAP_NET_ADMIN, so the kernel, queues, marks and flowtables were not checked",
			"Run it as root. In a container, add --cap-add NET_ADMIN and --network host.")
		return false
	}
	e.pass("privileges", "may change the firewall")

	switch {
	case err != nil && e.needs((*config.Direction).HasRules):
		e.add("kernel", Failure, "no nftables rule can queue packets: "+err.Error(),
			"On OpenWrt, install kmod-nft-queue. A kernel of your own needs NF_TABLES_INET, NFT_QUEUE and NETFILTER_NETLINK_QUEUE.")
	case err != nil:
		e.pass("kernel", "no nftables rule can queue packets, but no link needs one of aqmd's")
	case features.Queue == firewall.CompatQueue:
		e.pass("kernel", "queues packets through the xtables NFQUEUE target, as it has no nft_queue")
	default:
		e.pass("kernel", "queues packets with the native nftables expression")
	}
	switch {
	case err != nil, !e.needs(queued):
	case features.SetCE:
		e.pass("ecn", "a rule can set CE")
	default:
		e.add("ecn", Warning, "the kernel lets nobody set CE here, as is usual inside a user namespace, so every signal is a drop",
			"To get ECN marks, run aqmd as root of the host.")
	}
	return true
}

// checkDaemon returns the bound queues, or nil if it cannot tell.
func (e *exam) checkDaemon() map[uint16]bool {
	queues, _ := boundQueues() // checkQueues reports the lack
	// Asking the firewall takes the lock for an instant, which a daemon that
	// starts just then would trip over. The list does not, so it comes first.
	e.running = queues[config.LockQueue]
	if queues == nil {
		var err error
		if e.running, err = firewall.Running(); err != nil {
			e.add("daemon", Failure, "cannot bind a queue: "+err.Error(), "On OpenWrt, install kmod-nfnetlink-queue.")
			return nil
		}
		queues, _ = boundQueues() // binding has loaded the module
	}

	switch leftover, _ := firewall.Present(); { // checkKernel has reported why it might fail
	case e.running:
		e.pass("daemon", "aqmd is running; 'aqmd status' shows its own warnings")
		return queues
	case leftover:
		e.add("daemon", Warning, "aqmd is not running, but its nftables table is still there; traffic passes unmanaged",
			"Start aqmd, which replaces the table, or remove it with 'aqmd cleanup'.")
	default:
		e.pass("daemon", "aqmd is not running, and has left nothing behind")
	}
	e.checkListen()
	return queues
}

func (e *exam) checkListen() {
	if e.config.Listen == "" {
		return
	}
	listener, err := net.Listen("tcp", e.config.Listen)
	if err != nil {
		e.add("listen", Failure, err.Error(), `Set listen to a free port on one of this machine's addresses. 'ss -ltnp' names the programs that hold ports.`)
		return
	}
	_ = listener.Close()
	e.pass("listen", e.config.Listen+" is free")
}

// Count is the number of findings at level.
func (d Diagnosis) Count(level Level) int {
	count := 0
	for _, finding := range d.Findings {
		if finding.Level == level {
			count++
		}
	}
	return count
}

// Print writes the findings for a person to read.
func (d Diagnosis) Print(w io.Writer) error {
	width, _, _ := terminal.Size(w)
	var lines []string
	wrap := func(prefix, text string) {
		lines = append(lines, terminal.WrapText(prefix, text, width)...)
	}
	for _, finding := range d.Findings {
		level := string(finding.Level)
		if finding.Level == Warning || finding.Level == Failure {
			level = strings.ToUpper(level)
		}
		prefix := fmt.Sprintf("%-7s  %-10s  ", level, finding.Check)
		wrap(prefix, finding.Message)
		if finding.Remedy != "" {
			wrap(fmt.Sprintf("%*s", len(prefix), "-> "), finding.Remedy)
		}
	}
	switch {
	case !d.OK: // the command's error says so
	case d.Count(Warning) > 0:
		lines = append(lines, "", "aqmd can run here, but see the warnings.")
	default:
		lines = append(lines, "", "aqmd can run here.")
	}
	_, err := fmt.Fprintln(w, strings.Join(lines, "\n"))
	return err
}
