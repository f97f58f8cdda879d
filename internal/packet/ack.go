package packet

// An Ack is what thinning needs to know of a TCP segment.
type Ack struct {
	Number uint32
	Window uint16
	// Valid is set for any TCP segment with the ACK flag.
	Valid bool
	// Plain is set if it says nothing more: it has no payload, no other flag, no CE mark,
	// no IP option or extension header, and no TCP option but padding and timestamps.
	Plain bool
}
