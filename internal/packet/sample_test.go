package packet

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

var selectiveAck = []byte{optionNothing, optionNothing, optionSACK, 10, 0xf0, 0, 0, 0, 0xf0, 0, 0, 9}

func TestASampleIsTheSameFlowBothWays(t *testing.T) {
	for _, out := range []sample{tcp4(100), tcp4(100).overIPv6()} {
		back := out
		back.source, back.destination, back.from, back.to = out.destination, out.source, out.to, out.from
		var sent, received Sample
		data, answer := out.build(), back.build()
		if !sent.Read(data, len(data), false) || !received.Read(answer, len(answer), true) {
			t.Fatal("refused")
		}
		if sent.Peer != out.destination || received.Peer != sent.Peer || received.Ports != sent.Ports || !sent.Sends || sent.End != 100 {
			t.Errorf("sent %+v, received %+v", sent, received)
		}
	}
}

// FuzzOptions has gopacket confirm the timestamp and the SACK blocks of any options that it accepts.
func FuzzOptions(f *testing.F) {
	f.Add(timestamps)
	f.Add(slices.Concat(timestamps, selectiveAck))
	f.Add([]byte{optionTimestamps, 0, optionSACK, 1})
	f.Fuzz(func(t *testing.T, options []byte) {
		options = options[:min(len(options), 40)&^3]
		s := tcp4(0)
		s.tcpOptions = len(options) / 4
		packet := s.build()
		copy(packet[ipv4Header+tcpHeader:], options)
		var got Sample
		for cut := range packet {
			got.Read(packet[:cut], len(packet), true)
		}
		if !got.Read(packet, len(packet), true) {
			t.Fatal("refused")
		}
		var tcp layers.TCP
		if tcp.DecodeFromBytes(packet[ipv4Header:], gopacket.NilDecodeFeedback) != nil {
			return
		}
		want := got
		want.Stamped, want.Stamp, want.Reached = false, 0, 0
		var blocks []byte
		for _, option := range tcp.Options {
			if data := option.OptionData; option.OptionType == layers.TCPOptionKindTimestamps && len(data) == 8 {
				want.Stamped, want.Stamp = true, binary.BigEndian.Uint32(data)
			} else if option.OptionType == layers.TCPOptionKindSACK && len(data)%8 == 0 {
				blocks = data
			}
		}
		for block := range slices.Chunk(blocks, 8) {
			if edge := binary.BigEndian.Uint32(block[4:]); int32(edge-want.Reached) > 0 {
				want.Reached = edge
			}
		}
		if got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}
