package daemon

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"aqmd/internal/config"
	"aqmd/internal/daemon/firewall"
	"aqmd/internal/daemon/history"
	"aqmd/internal/daemon/status"
	"aqmd/internal/datapath"
	"aqmd/internal/ratemeter"
)

// A managedLink is one direction of one interface, for as long as the config names it.
type managedLink struct {
	settings
	log *slog.Logger

	path    *datapath.Path  // nil only in the middle of apply
	queue   uint16          // the first of path's queues
	lease   *firewall.Lease // nil without path, or without rules
	retired chan struct{}   // closed when path stops
	earlier datapath.Snapshot

	line  *line // nil only in the middle of apply
	fit   fit
	found bool // as of the previous tick
	// No refit comes before refitDue, and no guess replaces the measured warning of a fixed rate before overrunUntil.
	refitDue, overrunUntil time.Duration

	device   device
	detached bool // the kernel refused to put its program on the device
	state    status.State
	bypass   bypassCount
	unqueued unqueuedCount
	traffic  trafficWatch
	hosts    hostWatch
	history  *history.Log
	last     reading // of the previous tick
	warnings warnings
}

func newManagedLink(s settings, log *slog.Logger) *managedLink {
	log = log.With("interface", s.iface, "direction", s.direction)
	return &managedLink{settings: s, log: log, device: typicalDevice, history: history.New(), warnings: newWarnings(log)}
}

// adopt takes on next, one of all. It stops the path if its queues or rules must
// change, so that the packets in it leave through the rules they were judged for.
func (l *managedLink) adopt(next settings, all []settings) (err error) {
	if !l.keepsPath(next, all) {
		err = l.stop()
		l.warnings.clear(warnMarkConflict, warnUnmanaged)
		l.last.conflicts = l.earlier.MarkConflicts
		l.traffic = trafficWatch{}
	}
	if next.Rate != l.Rate {
		l.warnings.clear(warnRate, warnEvidence)
		l.traffic, l.overrunUntil = trafficWatch{}, 0
	}
	l.settings = next
	return err
}

func (l *managedLink) keepsPath(next settings, all []settings) bool {
	if l.InKernel() || next.InKernel() {
		return l.Datapath == next.Datapath && l.Mode == next.Mode // the mode says whose counts are shown
	}
	keepsQueues := next.Queue != nil && *next.Queue == l.queue ||
		next.Queue == nil && !slices.ContainsFunc(all, func(other settings) bool { return other.claims(l.queue, l.Queues) })
	return keepsQueues && next.feed(l.queue) == l.feed(l.queue) && next.OwnRule == l.OwnRule
}

func (l *managedLink) framing() ratemeter.Framing { return l.FramingOn(l.device.headerBytes) }

// rules describes the link to the firewall.
func (l *managedLink) rules() firewall.Link {
	return firewall.Link{Feed: l.feed(l.queue), Selection: firewall.Selection{
		Rate: l.fit.rate, Exempt: l.parent.Exempt, FacesLAN: l.facesLAN(), Probes: l.parent.Probes(), AckGroup: l.line.acks.group,
		InVRF: l.device.inVRF, Bridge: l.device.bridge, Streams: l.unqueued.streams, Leased: l.lease.Err() == nil,
	}}
}

func (l *managedLink) pathConfig() datapath.Config {
	framing := l.framing()
	linkConfig := l.LinkConfig(l.downstream(), framing.WireSize(l.device.mtu))
	linkConfig.Rate, linkConfig.ThinAcks, linkConfig.Seed = l.lineState().Rate, l.fit.thins, rand.Uint64()
	pathConfig := datapath.Config{
		Queue: l.queue, Queues: l.Queues,
		Rewrite: l.CE == config.CEByRewrite, Mark: l.mark, DropOnly: l.dropOnly,
		GSO: l.fit.gso, Line: l.line.Line,
		MTU: l.device.mtu, Framing: framing, Link: linkConfig, FacesLAN: l.facesLAN(),
		Rules: l.parent.Matches(), DiffServ: l.DiffServ,
	}
	if l.InKernel() {
		pathConfig.InKernel = &datapath.InKernel{LinkHeader: l.device.headerBytes, Exempt: l.parent.Exempt}
	}
	if l.lease != nil {
		pathConfig.Renew = l.lease.Renew
	}
	return pathConfig
}

// limitations says what the kernel denies the running link, or is empty.
func (l *managedLink) limitations() string {
	var texts []string
	if l.dropOnly {
		texts = append(texts, "the kernel lets nobody set CE here, as is usual in an unprivileged container, "+
			"so every signal is a drop: to get ECN marks, run aqmd as root of the host")
	}
	if err := l.path.Shortfall(); err != nil {
		texts = append(texts, err.Error())
	}
	if l.lease != nil {
		if err := l.lease.Err(); err != nil {
			texts = append(texts, err.Error())
		}
	}
	return strings.Join(texts, "; ")
}

// start binds queues from first on, or loads the kernel's program. If a loop later ends by itself, failed gets the reason.
func (l *managedLink) start(first uint16, failed chan<- error) error {
	l.queue = first
	if l.HasRules() {
		l.lease = firewall.NewLease(first)
	}
	path, err := datapath.Start(l.pathConfig())
	if err != nil {
		l.endLease()
		return err
	}
	l.path, l.retired = path, make(chan struct{})
	go func(who name, retired <-chan struct{}) {
		select {
		case <-retired:
		case err := <-path.Failed():
			select {
			case failed <- fmt.Errorf("%s: %w", who, err):
			default:
			}
		}
	}(l.name, l.retired)
	return nil
}

// stop lets go of every packet and of the queues, and keeps the counters.
func (l *managedLink) stop() error {
	if l.path == nil {
		return nil
	}
	close(l.retired)
	err := l.path.Stop()
	l.earlier, l.path = l.snapshot(), nil
	l.endLease()
	if err != nil {
		return fmt.Errorf("%s: %w", l, err)
	}
	return nil
}

func (l *managedLink) endLease() {
	if l.lease != nil {
		l.lease.Close()
		l.lease = nil
	}
}

// snapshot counts from the link's start, over all the paths that it has had.
func (l *managedLink) snapshot() datapath.Snapshot {
	if l.path == nil {
		return l.earlier
	}
	snapshot := l.path.Snapshot()
	snapshot.Add(&l.earlier)
	return snapshot
}

func (l *managedLink) binds(queue int) bool {
	return l.path != nil && !l.InKernel() && queue >= int(l.queue) && queue < int(l.queue)+l.Queues
}

// verdictsSent reports whether all that an earlier snapshot counted as passed has
// reached the kernel. A loop counts before it sends, and can stall in between.
func (l *managedLink) verdictsSent() bool { return l.path.Alive(tick / 10) }
