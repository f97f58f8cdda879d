// Package config turns a file, or flags, into one validated value.
package config

import (
	"iter"
	"net/netip"

	"aqmd/internal/aqm"
	"aqmd/internal/link"
	"aqmd/internal/ratemeter"
)

// Defaults.
const (
	DefaultPath   = "/etc/aqmd/aqmd.toml"
	DefaultListen = "127.0.0.1:9477"
	// DefaultMark is clear of the bits that sqm-scripts, mwan3, Kubernetes,
	// Tailscale, WireGuard and nfqws use.
	DefaultMark uint32 = 0x08000000
)

// LockQueue is the queue number that a running daemon binds so that a second one cannot start.
const LockQueue = 43472

// Limits, all far outside real use.
const (
	maxLinks    = 256
	maxQueues   = 64
	minRate     = 10e3
	maxRate     = 1e12
	maxHeadroom = 0.5
)

// Config is everything that the daemon is told.
type Config struct {
	Listen string // empty turns HTTP off
	Mark   uint32 // the one bit of the packet mark that asks for CE
	// StateFile keeps the automatic rates. nil means the default place, and empty none.
	StateFile *string
	Links     []Link // empty only for a file that is all comments
	Warnings  []string
}

// A Link is one interface. A nil direction is not touched.
type Link struct {
	Interface   string
	Local       bool           // also manage the router's own traffic
	Exempt      []netip.Prefix // far ends that are not behind the line
	Faces       Faces
	FacesStated bool // by the user, who then needs no advice on the interface
	Probe       Probe
	Up, Down    *Direction
	Rules       []Rule // the first that matches applies
}

// Faces names the network that an interface leads to.
type Faces string

// What an interface can face.
const (
	FacesWAN Faces = "wan" // the hosts are on the router's other sides
	FacesLAN Faces = "lan" // the hosts are beyond this interface
)

// FacesSettings lists what an interface can face, the default first.
var FacesSettings = []Faces{FacesWAN, FacesLAN}

// Interfaces names the interface of each link.
func (c *Config) Interfaces() []string {
	names := make([]string, len(c.Links))
	for i, l := range c.Links {
		names[i] = l.Interface
	}
	return names
}

// Directions yields the managed directions by name, "up" before "down".
func (l *Link) Directions() iter.Seq2[string, *Direction] {
	return func(yield func(string, *Direction) bool) {
		if (l.Up == nil || yield("up", l.Up)) && l.Down != nil {
			yield("down", l.Down)
		}
	}
}

// A CEPath is the way in which a packet gets its CE mark.
type CEPath string

// The ways to set CE.
const (
	CEByMark    CEPath = "mark"    // the verdict sets a mark bit, and a later chain sets CE
	CEByRewrite CEPath = "rewrite" // aqmd returns the changed packet
)

// CEPaths lists the ways to set CE, the default first.
var CEPaths = []CEPath{CEByMark, CEByRewrite}

// GSO says whether the kernel may queue several segments as one packet.
type GSO string

// The GSO settings.
const (
	GSOAuto GSO = "auto"
	GSOOn   GSO = "on"
	GSOOff  GSO = "off"
)

// GSOSettings lists the GSO settings, the default first.
var GSOSettings = []GSO{GSOAuto, GSOOn, GSOOff}

// A Direction holds the settings of one direction of a link, with defaults filled in.
type Direction struct {
	Rate             float64 // bits a second; 0 with Auto
	Auto             bool    // the rate follows the line
	MinRate, MaxRate float64 // of an automatic rate; 0 if not given

	Headroom float64 // fraction of Rate left unused
	Mode     link.Mode
	Fairness link.Fairness
	Law      *aqm.Spec
	Params   aqm.Params // only those that the user set
	Buffer   aqm.Value  // the zero value leaves the limit to the link
	Guard    bool

	DiffServ  bool // take a packet's class from its DSCP
	AckFilter AckFilter
	ThinAcks  bool      // what AckFilter comes to on this link, until its automatic rates are found
	Limits    []float64 // bits a second for each of the link's rules; 0 for no limit

	// FramingName is ratemeter.RawFraming only if the device's own header is
	// still to be added to Framing.Overhead.
	FramingName string
	Framing     ratemeter.Framing

	Datapath Datapath

	// These are NFQUEUE's.
	CE      CEPath
	GSO     GSO
	Queue   *uint16 // the first queue number; nil lets the daemon pick
	Queues  int
	OwnRule bool // the user keeps their own queue rule
}

// LinkConfig returns the direction as package link takes it. packetBytes is
// the size of a full packet on the wire.
func (d *Direction) LinkConfig(downstream bool, packetBytes int) link.Config {
	return link.Config{
		Rate:       d.Rate,
		Headroom:   d.Headroom,
		Downstream: downstream,
		Mode:       d.Mode,
		Fairness:   d.Fairness,
		Packet:     packetBytes,
		Law:        d.Law,
		Params:     d.Params,
		Buffer:     d.Buffer,
		NoGuard:    !d.Guard,
		Limits:     d.Limits,
		ThinAcks:   d.ThinAcks,
	}
}

// FramingOn is the direction's framing on a device whose own header has that many bytes.
func (d *Direction) FramingOn(headerBytes int) ratemeter.Framing {
	framing := d.Framing
	if d.FramingName == ratemeter.RawFraming {
		framing.Overhead += headerBytes
	}
	return framing
}

// TypicalLink is the direction as its law would see it on Ethernet with an MTU
// of 1500, for checks that run without the interface.
func (d *Direction) TypicalLink() aqm.Link { return d.linkAt(d.TypicalRate()) }

func (d *Direction) linkAt(rate float64) aqm.Link {
	const mtu, ethernetHeader = 1500, 14
	framing := d.FramingOn(ethernetHeader)
	config := d.LinkConfig(false, framing.WireSize(mtu))
	config.Rate = rate
	return config.LawLink()
}
