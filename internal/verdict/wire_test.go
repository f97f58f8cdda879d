package verdict

import (
	"bytes"
	"encoding/binary"
	"errors"
	"reflect"
	"slices"
	"syscall"
	"testing"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

func word(value uint32) []byte { return binary.BigEndian.AppendUint32(nil, value) }

// marshal builds a message with the netlink library, as a check on this package's own encoding.
func marshal(t testing.TB, kind netlink.HeaderType, body []byte) []byte {
	t.Helper()
	header := netlink.Header{Type: kind, Length: uint32(unix.NLMSG_HDRLEN + len(body))}
	message, err := netlink.Message{Header: header, Data: body}.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return message
}

func packetMessage(t testing.TB, id uint32, attributes ...netlink.Attribute) []byte {
	t.Helper()
	header := netlink.Attribute{Type: attrPacketHeader, Data: append(word(id), 8, 0, 2)}
	body, err := netlink.MarshalAttributes(append([]netlink.Attribute{header}, attributes...))
	if err != nil {
		t.Fatal(err)
	}
	return marshal(t, msgPacket, append(make([]byte, 4), body...))
}

func errorMessage(t testing.TB, errno syscall.Errno) []byte {
	t.Helper()
	return marshal(t, unix.NLMSG_ERROR, append(binary.NativeEndian.AppendUint32(nil, -uint32(errno)), make([]byte, unix.NLMSG_HDRLEN)...))
}

func TestParsePacket(t *testing.T) {
	payload := netlink.Attribute{Type: attrPayload, Data: []byte("abcde")}
	whole := packetMessage(t, 9, payload)
	for name, tc := range map[string]struct {
		message []byte
		want    Packet
	}{
		"whole":                        {whole, Packet{Data: payload.Data, Length: 5}},
		"unpadded, as the kernel ends": {whole[:len(whole)-3], Packet{Data: payload.Data, Length: 5}},
		"stamped": {
			packetMessage(t, 9, netlink.Attribute{Type: attrTimestamp, Data: slices.Concat(word(0), word(1_800_000_000), word(0), word(25))}, payload),
			Packet{Data: payload.Data, Length: 5, Arrived: 1_800_000_000_000_025},
		},
		"cut short, with a mark": {
			packetMessage(t, 9,
				netlink.Attribute{Type: attrMark, Data: word(0x80000001)},
				netlink.Attribute{Type: 200, Data: []byte{1}},
				netlink.Attribute{Type: attrCaptureLength, Data: word(200_000)},
				netlink.Attribute{Type: attrSKBInfo, Data: word(skbInfoGSO | 1)},
				payload),
			Packet{Data: payload.Data, Length: 200_000, Mark: 0x80000001, GSO: true},
		},
	} {
		got := Packet{Mark: 1, GSO: true, Unmarkable: true} // left from an earlier batch
		if id, isPacket, err := parseMessage(tc.message, &got); id != 9 || !isPacket || err != nil || !reflect.DeepEqual(got, tc.want) {
			t.Errorf("%s: got %d, %v, %v, %+v", name, id, isPacket, err, got)
		}
	}
}

func TestParseOtherMessages(t *testing.T) {
	whole := packetMessage(t, 1, netlink.Attribute{Type: attrPayload, Data: make([]byte, 20)})
	for name, tc := range map[string]struct {
		message []byte
		want    error
	}{
		"a vanished packet": {errorMessage(t, unix.ENOENT), nil},
		"a refusal":         {errorMessage(t, unix.EPERM), unix.EPERM},
		"another kind":      {marshal(t, unix.NLMSG_DONE, word(0)), nil},
		"half a header":     {whole[:10], errBadMessage},
		"half an attribute": {whole[:len(whole)-8], errBadMessage},
		"no id":             {marshal(t, msgPacket, word(0)), errBadMessage},
	} {
		if _, isPacket, err := parseMessage(tc.message, new(Packet)); isPacket || !errors.Is(err, tc.want) {
			t.Errorf("%s: got %v, %v; want %v", name, isPacket, err, tc.want)
		}
	}
}

func FuzzParseMessage(f *testing.F) {
	f.Add(errorMessage(f, unix.ENOENT))
	f.Add(packetMessage(f, 7,
		netlink.Attribute{Type: attrCaptureLength, Data: word(1500)}, netlink.Attribute{Type: attrPayload, Data: []byte("abc")}))
	f.Fuzz(func(t *testing.T, message []byte) {
		var packet Packet
		_, isPacket, err := parseMessage(message, &packet)
		if isPacket && (err != nil || packet.Length < len(packet.Data) || packet.Length > maxPacketLength || !bytes.Contains(message, packet.Data)) {
			t.Errorf("got %+v, %v", packet, err)
		}
		if copied := parseCopy(message); !bytes.Contains(message, copied) {
			t.Errorf("got a copy of %x", copied)
		}
	})
}
