package config

import (
	"aqmd/internal/actuator"
	"aqmd/internal/link"
)

// A Datapath is the way in which a link's packets are judged.
type Datapath string

// The datapaths.
const (
	NFQueue Datapath = "nfqueue" // each packet waits for the daemon's verdict
	BPF     Datapath = "bpf"     // a program in the kernel carries out the daemon's orders
)

// Datapaths lists them, the default first.
var Datapaths = []Datapath{NFQueue, BPF}

// InKernel reports whether the direction's packets stay in the kernel.
func (d *Direction) InKernel() bool { return d.Datapath == BPF }

// HasRules reports whether aqmd's own firewall rules feed the direction.
func (d *Direction) HasRules() bool { return !d.OwnRule && !d.InKernel() }

// MarksByRule reports whether the direction asks for CE through the bit of the packet mark.
func (d *Direction) MarksByRule() bool {
	return !d.InKernel() && d.CE == CEByMark && d.Mode != link.Observe
}

// checkInKernel refuses what the kernel's program cannot do.
func (s *side) checkInKernel(l *Link) {
	if !actuator.Built {
		s.errorf("datapath", `%v: allowed is %q`, actuator.ErrNotBuilt, NFQueue)
	}
	const holdsNone, hasNoQueue, omit = "holds no packet", "uses no NFQUEUE", "leave it out"
	for _, limit := range []struct {
		key, because, remedy string
		broken               bool
	}{
		{"aqm", holdsNone, "choose a law with one queue", s.Law.DualQueue},
		{"mode", holdsNone, `set "virtual" or "observe"`, s.Mode == link.Shape && !s.Law.DualQueue},
		{"ack_filter", holdsNone, omit, s.AckFilter == AckFilterOn},
		{"gso", "cannot split a packet", omit, s.GSO == GSOOff},
		{"local", "cannot tell the router's own traffic from the rest", omit, !l.Local && s.outer.Has("local")},
		{"ce", "sets CE itself", omit, s.CE == CEByRewrite},
		{"queue", hasNoQueue, omit, s.Queue != nil},
		{"queues", hasNoQueue, omit, s.Queues > 1},
		{"own_rule", hasNoQueue, omit, s.OwnRule},
	} {
		if limit.broken {
			s.errorf(limit.key, "it does not work with datapath %q, which %s: %s, or use datapath %q", BPF, limit.because, limit.remedy, NFQueue)
		}
	}
}
