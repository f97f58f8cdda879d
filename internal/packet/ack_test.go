package packet

import (
	"slices"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

var timestamps = []byte{optionNothing, optionNothing, optionTimestamps, timestampsBytes, 0, 0, 0, 1, 0, 0, 0, 2}

// acknowledging builds s as an ACK of 0x01020304 with a window of 0x0506, and with more flags if asked.
func (s sample) acknowledging(flags uint16, options ...byte) []byte {
	s.tcpOptions = len(options) / 4
	packet := s.build()
	tcp := packet[len(packet)-s.payload-len(options)-tcpHeader:]
	copy(tcp[8:], []byte{1, 2, 3, 4, tcp[12] | byte(flags>>8), tcpACK ^ byte(flags), 5, 6})
	copy(tcp[tcpHeader:], options)
	return packet
}

func newAckParser() *Parser { return NewParser(Config{Key: testKey, Acks: true}) }

func TestOnlyAnAckThatSaysNothingMoreIsPlain(t *testing.T) {
	const sack, unknown = 5, 99
	for _, bare := range []sample{tcp4(0), tcp4(0).overIPv6()} {
		withData, capable, congested, extended, fragment := bare, bare, bare, bare, bare
		withData.payload, capable.class, congested.class, extended.ipOptions, fragment.fragment = 1, 2, 3, 1, -1
		plain := Ack{Number: 0x01020304, Window: 0x0506, Valid: true, Plain: true}
		more := Ack{Number: plain.Number, Window: plain.Window, Valid: true}
		check := func(name string, packet []byte, want Ack) {
			if got := parse(newAckParser(), packet, false).Ack; got != want {
				t.Errorf("%s from %s: got %+v", name, bare.source, got)
			}
		}
		check("bare", bare.acknowledging(0), plain)
		check("ECT", capable.acknowledging(0), plain)
		check("timestamps", bare.acknowledging(0, timestamps...), plain)
		check("padding", bare.acknowledging(0, optionNothing, optionEnd, 0, 0), plain)
		check("data", withData.acknowledging(0), more)
		check("CE", congested.acknowledging(0), more)
		check("IP option", extended.acknowledging(0), more)
		check("SACK", bare.acknowledging(0, slices.Concat(timestamps, []byte{1, 1, sack, 10, 0, 0, 0, 1, 0, 0, 0, 2})...), more)
		check("unknown option", bare.acknowledging(0, unknown, 4, 0, 0), more)
		check("bytes after the end", bare.acknowledging(0, optionEnd, unknown, 0, 0), more)
		check("short timestamps", bare.acknowledging(0, timestamps[:8]...), more)
		check("no ACK flag", bare.acknowledging(tcpACK), Ack{})
		check("fragment", fragment.acknowledging(0), Ack{})
		for flag := uint16(1); flag < 1<<12; flag <<= 1 {
			if flag != tcpACK {
				check("another flag", bare.acknowledging(flag), more)
			}
		}

		var info Info
		packet := bare.acknowledging(0, timestamps...)
		if newAckParser().Parse(packet[:len(packet)-1], len(packet), false, &info); info.Ack != more {
			t.Errorf("options not all read: got %+v", info.Ack)
		}
		if newTestParser().Parse(packet, len(packet), false, &info); info.Ack != (Ack{}) {
			t.Errorf("without Acks: got %+v", info.Ack)
		}
	}
}

// FuzzAck has gopacket confirm whatever is called plain.
func FuzzAck(f *testing.F) {
	for _, s := range []sample{tcp4(0), tcp4(0).overIPv6(), tcp4(1)} {
		f.Add(s.acknowledging(0))
		f.Add(s.acknowledging(0, timestamps...))
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		ack := parse(newAckParser(), packet, false).Ack
		if !ack.Plain {
			return
		}
		segment := packet[map[byte]int{4: ipv4Header, 6: ipv6Header}[packet[0]>>4]:]
		var tcp layers.TCP
		if err := tcp.DecodeFromBytes(segment, gopacket.NilDecodeFeedback); err != nil {
			t.Fatal(err)
		}
		saysMore := len(tcp.Payload) > 0 || tcp.FIN || tcp.SYN || tcp.RST || tcp.PSH || tcp.URG || tcp.ECE || tcp.CWR || tcp.NS ||
			slices.ContainsFunc(tcp.Options, func(o layers.TCPOption) bool {
				return o.OptionType > layers.TCPOptionKindNop && o.OptionType != layers.TCPOptionKindTimestamps
			})
		if saysMore || !tcp.ACK || ack != (Ack{Number: tcp.Ack, Window: tcp.Window, Valid: true, Plain: true}) {
			t.Errorf("%+v stands for %+v", ack, tcp)
		}
	})
}
