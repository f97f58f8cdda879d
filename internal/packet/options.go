package packet

import (
	"bytes"
	"encoding/binary"
)

const (
	optionEnd        = 0
	optionNothing    = 1
	optionSACK       = 5
	optionTimestamps = 8

	optionHeader    = 2
	timestampsBytes = 10
	sackBlockBytes  = 8
)

// tcpOptions is what matters of a TCP header's options.
type tcpOptions struct {
	stamp   uint32 // TSval
	stamped bool
	blocks  []byte // SACK's, whole
	// other is set by anything but padding and timestamps, and by an option that is cut short.
	other bool
}

func readOptions(options []byte) (o tcpOptions) {
	for len(options) > 0 {
		kind, size := options[0], 1
		switch {
		case kind == optionEnd:
			o.other = o.other || len(bytes.TrimLeft(options, "\x00")) > 0
			return o
		case kind == optionNothing:
		case len(options) < optionHeader || options[1] < optionHeader || int(options[1]) > len(options):
			o.other = true
			return o
		default:
			size = int(options[1])
			o.take(kind, options[optionHeader:size])
		}
		options = options[size:]
	}
	return o
}

func (o *tcpOptions) take(kind byte, value []byte) {
	if kind == optionTimestamps && len(value) == timestampsBytes-optionHeader {
		o.stamp, o.stamped = binary.BigEndian.Uint32(value), true
		return
	}
	if o.other = true; kind == optionSACK && len(value)%sackBlockBytes == 0 {
		o.blocks = value
	}
}
