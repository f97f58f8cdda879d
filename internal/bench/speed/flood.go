package speed

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"time"
	"unsafe"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aqmd/internal/bench/testbed"
)

const (
	frameBytes  = 60 // Ethernet's smallest, without the check sequence
	portsOffset = 14 + 20
	burstFrames = 512
	slotBytes   = 128
	virtioBytes = 10
)

// The sink is a neighbour on wan whose MAC address nobody has. The next hop drops
// its packets at once, so that their delivery is not charged to the subject.
var (
	sinkAddress = testbed.RouterWANAddr(false).Next()
	sinkMAC     = net.HardwareAddr{0x02, 0xff, 0, 0, 0, 1}
)

// A sender writes copies of a UDP frame to a packet socket, in turn from each of its flows, until ctx ends.
type sender struct {
	frameBytes int
	send       func(ctx context.Context, fd int, frame []byte) error
}

// fastest sends the smallest frames, as fast as one thread can.
func fastest(flows int) sender {
	return sender{frameBytes, func(ctx context.Context, fd int, frame []byte) error { return sendBursts(ctx, fd, frame, flows) }}
}

// paced sends full-sized frames at a rate in bits a second.
func paced(flows int, rate float64) sender {
	return sender{testbed.FrameBytes, func(ctx context.Context, fd int, frame []byte) error {
		pause := unix.NsecToTimespec(int64(100 * time.Microsecond))
		for start, sent := time.Now(), 0; ctx.Err() == nil; _ = unix.Nanosleep(&pause, nil) {
			for due := int(time.Since(start).Seconds() * rate / 8 / testbed.FrameBytes); sent < due && ctx.Err() == nil; sent++ {
				setFlow(frame, sent%flows)
				if _, err := unix.Write(fd, frame); err != nil && !errors.Is(err, unix.EINTR) && !errors.Is(err, unix.ENOBUFS) {
					return os.NewSyscallError("write", err)
				}
			}
		}
		return nil
	}}
}

func setFlow(frame []byte, flow int) {
	copy(frame[portsOffset:], []byte{0x80 | byte(flow>>16), byte(flow >> 8), 0x80, byte(flow)})
}

// flood runs the sender on the client.
func (r *rig) flood(ctx context.Context, sender sender) error {
	frame, err := r.prepareSink(sender.frameBytes)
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
		return sender.send(ctx, fd, frame)
	})
}

// prepareSink returns a frame for the sink. Its UDP checksum is off, so any ports will do.
func (r *rig) prepareSink(size int) ([]byte, error) {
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
	datagram := make([]byte, size-portsOffset)
	binary.BigEndian.PutUint16(datagram[4:], uint16(len(datagram)))
	frame := gopacket.NewSerializeBuffer()
	err = gopacket.SerializeLayers(frame, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		&layers.Ethernet{SrcMAC: sinkMAC, DstMAC: lan.Attrs().HardwareAddr, EthernetType: layers.EthernetTypeIPv4},
		&layers.IPv4{
			Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP,
			SrcIP: testbed.ClientAddr(0, false).AsSlice(), DstIP: sinkAddress.AsSlice(),
		},
		gopacket.Payload(datagram),
	)
	return frame.Bytes(), err
}

// A slot is one frame's place in the ring that the socket shares with the kernel (TPACKET_V2).
type slot struct {
	header unix.Tpacket2Hdr
	// The virtio header serves only to have the frame copied, where its page would be lent.
	_           uint16
	copiedBytes uint16
	_           [virtioBytes - 4]byte
	frame       [slotBytes - unix.SizeofTpacket2Hdr - virtioBytes]byte
}

// sendBursts uses a ring because the sender is the limit here, and that is the cheapest way to send.
func sendBursts(ctx context.Context, fd int, frame []byte, flows int) error {
	const ringBytes = burstFrames * slotBytes
	if err := errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1),
		unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_QDISC_BYPASS, 1),
		unix.SetsockoptTpacketReq(fd, unix.SOL_PACKET, unix.PACKET_TX_RING,
			&unix.TpacketReq{Block_size: ringBytes, Block_nr: 1, Frame_size: slotBytes, Frame_nr: burstFrames}),
	); err != nil {
		return fmt.Errorf("set up a transmit ring: %w", err)
	}
	shared, err := unix.Mmap(fd, 0, ringBytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return os.NewSyscallError("mmap", err)
	}
	defer func() { _ = unix.Munmap(shared) }()
	ring := (*[burstFrames]slot)(unsafe.Pointer(&shared[0]))
	for i := range ring {
		ring[i].header.Len, ring[i].copiedBytes = virtioBytes+frameBytes, frameBytes
		copy(ring[i].frame[:], frame)
	}
	for flow := 0; ctx.Err() == nil; {
		for i := range ring {
			flow = (flow + 1) % flows
			setFlow(ring[i].frame[:], flow)
			ring[i].header.Status = unix.TP_STATUS_SEND_REQUEST
		}
		// This returns once the whole ring is sent.
		if err := unix.Send(fd, nil, 0); err != nil && !errors.Is(err, unix.EINTR) && !errors.Is(err, unix.ENOBUFS) {
			return os.NewSyscallError("send", err)
		}
	}
	return nil
}
