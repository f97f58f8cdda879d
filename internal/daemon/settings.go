package daemon

import (
	"aqmd/internal/config"
	"aqmd/internal/daemon/firewall"
)

// A name identifies a link across reloads.
type name struct{ iface, direction string }

func (n name) String() string { return n.iface + " " + n.direction }

func (n name) downstream() bool { return n.direction == "down" }

// settings is all that a config says of one link.
type settings struct {
	name
	*config.Direction
	parent *config.Link
	mark   uint32
	// dropOnly is set where the kernel lets nobody set CE, by rule or by rewrite.
	dropOnly bool
}

func settingsOf(c config.Config, forbidsCE func() bool) []settings {
	var all []settings
	for _, l := range c.Links {
		for directionName, direction := range l.Directions() {
			dropOnly := !direction.InKernel() && forbidsCE()
			all = append(all, settings{name{l.Interface, directionName}, direction, &l, c.Mark, dropOnly})
		}
	}
	return all
}

func (s settings) facesLAN() bool { return s.parent.Faces == config.FacesLAN }

// feed says how the link's packets reach it, given its first queue.
func (s settings) feed(queue uint16) firewall.Feed {
	feed := firewall.Feed{Interface: s.iface, Downstream: s.downstream(), Local: s.parent.Local, Queue: queue, Queues: s.Queues}
	if s.MarksByRule() && !s.dropOnly {
		feed.Mark = s.mark
	}
	return feed
}

// claims reports whether the user gave this link any of count queues from first on.
func (s settings) claims(first uint16, count int) bool {
	return s.Queue != nil && int(*s.Queue) < int(first)+count && int(first) < int(*s.Queue)+s.Queues
}
