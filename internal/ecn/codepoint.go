// Package ecn reads and sets the ECN field of an IP header (RFC 3168).
package ecn

// A Codepoint is the two-bit ECN field.
type Codepoint uint8

// The codepoints, with their values on the wire.
const (
	NotECT Codepoint = 0b00
	ECT1   Codepoint = 0b01
	ECT0   Codepoint = 0b10
	CE     Codepoint = 0b11
)

// Capable reports whether a packet can carry a mark in place of being dropped.
func (c Codepoint) Capable() bool { return c != NotECT }

// L4S reports whether RFC 9331 classifies the packet as low-latency traffic.
func (c Codepoint) L4S() bool { return c == ECT1 || c == CE }
