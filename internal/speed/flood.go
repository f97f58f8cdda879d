package speed

import (
	"context"
	"fmt"
	"net"
	"os"
	"unsafe"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aqmd/internal/testbed"
)

const (
	frameBytes  = 60 // Ethernet's smallest, without the check sequence
	portsOffset = 14 + 20
	burstFrames = 256
)

// The sink is a neighbour on wan whose MAC address nobody has. The next hop drops
// its packets at once, so that their delivery is not charged to the subject.
var (
	sinkAddress = testbed.RouterWANAddr(false).Next()
	sinkMAC     = net.HardwareAddr{0x02, 0xff, 0, 0, 0, 1}
)

// flood sends the smallest UDP packets from the client, as fast as one thread
// can and in turn from each of the flows, until ctx ends.
func (r *rig) flood(ctx context.Context, flows int) error {
	frame, err := r.prepareSink()
	if err != nil {
		return err
	}
	device, err := r.Client.Netlink.LinkByName(testbed.HostInterface)
	if err != nil {
		return err
	}
	return r.Client.Do(func() error {
		if err := pinThread(0, r.cpus.network); err != nil {
			return err
		}
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return os.NewSyscallError("socket", err)
		}
		defer unix.Close(fd)
		if err := unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: device.Attrs().Index}); err != nil {
			return os.NewSyscallError("bind", err)
		}
		return sendBursts(ctx, fd, frame, flows)
	})
}

// prepareSink returns a frame for the sink. Its UDP checksum is off, so any ports will do.
func (r *rig) prepareSink() ([]byte, error) {
	lan, err := r.Router.Netlink.LinkByName(testbed.LAN)
	if err != nil {
		return nil, err
	}
	wan, err := r.Router.Netlink.LinkByName(testbed.WAN)
	if err != nil {
		return nil, err
	}
	sink := netlink.Neigh{LinkIndex: wan.Attrs().Index, State: netlink.NUD_PERMANENT, IP: sinkAddress.AsSlice(), HardwareAddr: sinkMAC}
	if err := r.Router.Netlink.NeighSet(&sink); err != nil {
		return nil, fmt.Errorf("add the sink as a neighbour: %w", err)
	}
	frame := gopacket.NewSerializeBuffer()
	err = gopacket.SerializeLayers(frame, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		&layers.Ethernet{SrcMAC: sinkMAC, DstMAC: lan.Attrs().HardwareAddr, EthernetType: layers.EthernetTypeIPv4},
		&layers.IPv4{
			Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP,
			SrcIP: testbed.ClientAddr(0, false).AsSlice(), DstIP: sinkAddress.AsSlice(),
		},
		gopacket.Payload(append([]byte{5: frameBytes - portsOffset}, make([]byte, frameBytes-portsOffset-6)...)),
	)
	return frame.Bytes(), err
}

func sendBursts(ctx context.Context, fd int, frame []byte, flows int) error {
	var burst struct {
		frames   [burstFrames][frameBytes]byte
		vectors  [burstFrames]unix.Iovec
		messages [burstFrames]struct {
			unix.Msghdr
			sent uint32
		}
	}
	for i := range burstFrames {
		copy(burst.frames[i][:], frame)
		burst.vectors[i].Base = &burst.frames[i][0]
		burst.vectors[i].SetLen(frameBytes)
		burst.messages[i].Iov = &burst.vectors[i]
		burst.messages[i].SetIovlen(1)
	}
	for flow := 0; ctx.Err() == nil; {
		for i := range burst.frames {
			flow = (flow + 1) % flows
			copy(burst.frames[i][portsOffset:], []byte{0x80 | byte(flow>>16), byte(flow >> 8), 0x80, byte(flow)})
		}
		_, _, errno := unix.Syscall6(unix.SYS_SENDMMSG, uintptr(fd), uintptr(unsafe.Pointer(&burst.messages[0])), burstFrames, 0, 0, 0)
		if errno != 0 && errno != unix.EINTR && errno != unix.ENOBUFS {
			return os.NewSyscallError("sendmmsg", errno)
		}
	}
	return nil
}
