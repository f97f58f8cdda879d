// Package config turns a file, or flags, into one validated value.
package config

import (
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

// Config is everything that the daemon is told.
type Config struct {
	Listen   string // empty turns HTTP off
	Mark     uint32 // the one bit of the packet mark that asks for CE
	Links    []Link // empty if a file configures none
	Warnings []string
}

// A Link is one interface. A nil direction is not touched.
type Link struct {
	Interface string
	Local     bool // also manage the router's own traffic
	Up, Down  *Direction
}

// A CEPath is the way in which a packet gets its CE mark.
type CEPath string

// The ways to set CE.
const (
	CEByMark    CEPath = "mark"    // the verdict sets a mark bit, and a later chain sets CE
	CEByRewrite CEPath = "rewrite" // aqmd returns the changed packet
)

// GSO says whether the kernel may queue several segments as one packet.
type GSO string

// The GSO settings.
const (
	GSOAuto GSO = "auto"
	GSOOn   GSO = "on"
	GSOOff  GSO = "off"
)

// A Direction holds the settings of one direction of a link, with defaults filled in.
type Direction struct {
	Rate     float64 // bits a second
	Headroom float64 // fraction of Rate left unused
	Mode     link.Mode
	Fairness link.Fairness
	Law      *aqm.Spec
	Params   aqm.Params // only those that the user set
	Guard    bool

	// FramingName is ratemeter.RawFraming only if the device's own header is
	// still to be added to Framing.Overhead.
	FramingName string
	Framing     ratemeter.Framing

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
		NoGuard:    !d.Guard,
	}
}
