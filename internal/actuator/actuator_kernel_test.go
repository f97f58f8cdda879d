//go:build kernel && (amd64 || arm64 || arm || riscv64)

package actuator

import (
	"bytes"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/testbed/kerneltest"
	"aqmd/internal/ecn"
	"aqmd/internal/ratemeter"
)

// A rig runs the program on frames that no interface carries.
type rig struct {
	*testing.T
	*Actuator
}

func newRig(t *testing.T, framing ratemeter.Framing) rig {
	kerneltest.Require(t)
	r := rig{T: t}
	ns, err := testbed.NewNamespace("actuator")
	r.must(err)
	t.Cleanup(ns.Close)
	r.must(ns.Do(func() (err error) {
		r.Actuator, err = Open(Settings{LinkHeader: 14, Framing: framing})
		return err
	}))
	t.Cleanup(func() { r.must(r.Close()) })
	return r
}

func (r rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// pass returns the frame as it goes on, or nil.
func (r rig) pass(frame []byte) []byte {
	r.Helper()
	const shot = 2
	options := ebpf.RunOptions{Data: frame, DataOut: make([]byte, len(frame)+256)}
	action, err := r.objects.Aqmd.Run(&options)
	if r.must(err); action == shot {
		return nil
	}
	return options.DataOut
}

// sample passes a frame, and returns what the daemon hears of it.
func (r rig) sample(frame []byte) *Sample {
	r.Helper()
	r.pass(frame)
	samples, err := r.Receive()
	if r.must(err); len(samples) == 0 {
		r.Fatal("no sample came")
	}
	return &samples[len(samples)-1]
}

// order has the frame's flow followed, and then gives it orders.
func (r rig) order(frame []byte, marks, drops int) {
	r.Helper()
	r.sample(frame)
	r.Order(r.sample(frame), marks, drops)
	r.Settle()
}

type shape struct {
	ipv6, vlan, pppoe bool
	ecn               ecn.Codepoint
	port              layers.UDPPort
	length            int // from the IP header on
}

func (r rig) frame(s shape) []byte {
	r.Helper()
	const expedited = 46 << 2
	class, payload := expedited|uint8(s.ecn), s.length-28
	kind, inPPP := layers.EthernetTypeIPv4, layers.PPPTypeIPv4
	stack := []gopacket.SerializableLayer{
		&layers.IPv4{Version: 4, TOS: class, TTL: 9, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{198, 18, 1, 1}, DstIP: net.IP{198, 18, 3, 1}},
	}
	if s.ipv6 {
		kind, inPPP, payload = layers.EthernetTypeIPv6, layers.PPPTypeIPv6, s.length-48
		stack[0] = &layers.IPv6{Version: 6, TrafficClass: class, NextHeader: layers.IPProtocolUDP, SrcIP: net.ParseIP("2001:db8::1"), DstIP: net.ParseIP("2001:db8::2")}
	}
	udp := &layers.UDP{SrcPort: s.port, DstPort: 9}
	r.must(udp.SetNetworkLayerForChecksum(stack[0].(gopacket.NetworkLayer)))
	stack = append(stack, udp, gopacket.Payload(make([]byte, payload)))
	wrap := func(outer ...gopacket.SerializableLayer) { stack = slices.Concat(outer, stack) }
	if s.pppoe {
		wrap(&layers.PPPoE{Version: 1, Type: 1, SessionId: 1}, &layers.PPP{PPPType: inPPP})
		kind = layers.EthernetTypePPPoESession
	}
	if s.vlan {
		wrap(&layers.Dot1Q{VLANIdentifier: 7, Type: kind})
		kind = layers.EthernetTypeDot1Q
	}
	wrap(&layers.Ethernet{SrcMAC: net.HardwareAddr{2, 0, 0, 0, 0, 1}, DstMAC: net.HardwareAddr{2, 0, 0, 0, 0, 2}, EthernetType: kind})
	buffer := gopacket.NewSerializeBuffer()
	r.must(gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, stack...))
	return buffer.Bytes()
}

func TestTheProgramFramesAsTheLinkDoes(t *testing.T) {
	for _, framing := range []ratemeter.Framing{
		{Overhead: 38, Minimum: 84}, {Overhead: 30, Cells: ratemeter.PTM}, {Overhead: 40, Cells: ratemeter.ATM}, {Overhead: -4},
	} {
		r := newRig(t, framing)
		for length := 28; length <= 1500; length += 23 {
			if got, want := r.sample(r.frame(shape{length: length})).Bytes, framing.WireSize(length); got != want {
				t.Errorf("%+v: %d bytes cost %d, want %d", framing, length, got, want)
			}
		}
	}
}

func TestAMarkChangesOnlyTheECNField(t *testing.T) {
	r := newRig(t, ratemeter.Framing{})
	for i := range 16 {
		s := shape{ipv6: i&1 != 0, vlan: i&2 != 0, pppoe: i&4 != 0, port: layers.UDPPort(i), length: 200}
		want := s
		if i&8 != 0 {
			s.ecn, want.ecn = ecn.ECT0, ecn.CE
		}
		r.order(r.frame(s), s.length, 0)
		if got := r.pass(r.frame(s)); !bytes.Equal(got, r.frame(want)) {
			t.Errorf("%+v became % x", s, got[:60])
		}
		if !bytes.Equal(r.pass(r.frame(s)), r.frame(s)) {
			t.Errorf("%+v: the packet after the order changed too", s)
		}
	}
}

func TestAnOrderFallsOnItsFlowAndLapses(t *testing.T) {
	r := newRig(t, ratemeter.Framing{})
	flow, other := r.frame(shape{port: 1, length: 1000}), r.frame(shape{port: 2, length: 1000})
	r.order(flow, 0, 1e6)
	if r.pass(flow) != nil || r.pass(other) == nil {
		t.Error("the drop missed its flow, or hit another")
	}
	time.Sleep(1100 * time.Millisecond)
	if r.pass(flow) == nil {
		t.Error("the order stands a second after the daemon's last word")
	}
	if unspent, counts := r.Settle(), r.Counts(); unspent != 999_000 || counts.Dropped != (Count{1, 1000}) || counts.Accepted.Packets != 4 {
		t.Errorf("%d bytes were unspent, with the counts %+v", unspent, counts)
	}
}

func TestAFlowThatFallsSilentOwesOneDrop(t *testing.T) {
	r := newRig(t, ratemeter.Framing{})
	flow := r.frame(shape{length: 1000})
	r.order(flow, 0, 20_000)
	time.Sleep(frameGap + burstGap)
	r.Settle()
	if r.pass(flow) != nil || r.pass(flow) == nil {
		t.Errorf("it lost %d of its next two packets", r.Counts().Dropped.Packets)
	}
}

func TestAWatchedFlowsRetransmissionIsSpared(t *testing.T) {
	r := newRig(t, ratemeter.Framing{})
	segment := func(sequence byte) []byte {
		const protocol, tcp = 14 + 9, 14 + 20
		frame := r.frame(shape{length: 1000})
		frame[protocol] = byte(layers.IPProtocolTCP)
		copy(frame[tcp+4:], []byte{0x40, 0, sequence, 0, 0, 0, 0, 0, 5 << 4})
		return frame
	}
	r.sample(segment(1))
	r.Watch(r.sample(segment(2)))
	r.order(segment(3), 0, 5000)
	if r.pass(segment(2)) == nil || r.pass(segment(4)) != nil {
		t.Error("the drop fell on old data, or missed the new")
	}
	r.order(segment(5), 0, 1e6)
	if r.pass(segment(2)) != nil {
		t.Error("a flood of old data was spared")
	}
}

func TestOnlyAnExposedFlowOverflows(t *testing.T) {
	r := newRig(t, ratemeter.Framing{})
	exposed, other := r.frame(shape{port: 1, length: 1000}), r.frame(shape{port: 2, length: 1000})
	r.sample(exposed)
	r.Expose(r.sample(exposed), true)
	r.SetQueue(Queue{Rate: 40e3, Brim: 500 * time.Millisecond}) // two packets and a half
	r.Settle()
	var dropped []bool
	for _, frame := range [][]byte{exposed, exposed, exposed, other} {
		dropped = append(dropped, r.sample(frame).Overflowed)
	}
	if !slices.Equal(dropped, []bool{false, false, true, false}) || r.Counts().Dropped.Packets != 1 {
		t.Errorf("got the overflows %v, and the counts %+v", dropped, r.Counts())
	}
}

func TestSamplesStandForAllTraffic(t *testing.T) {
	r := newRig(t, ratemeter.Framing{})
	r.board.Quantum = 20_000
	frames := [][]byte{r.frame(shape{port: 1, length: 1400}), r.frame(shape{port: 2, length: 350})}
	weights := map[int]float64{}
	const rounds = 20_000
	for range rounds {
		r.pass(frames[0])
		r.pass(frames[1])
		samples, err := r.Receive()
		r.must(err)
		for _, sample := range samples {
			weights[sample.Length] += float64(sample.Weight) / rounds
		}
	}
	if all := weights[1400] + weights[350]; all < 1745 || all > 1755 || weights[350] < 250 || weights[350] > 450 {
		t.Errorf("packets of 1400 and 350 bytes stood for %v", weights)
	}
}

func TestATurnAllocatesNothing(t *testing.T) {
	r := newRig(t, ratemeter.Framing{})
	options := ebpf.RunOptions{Data: r.frame(shape{length: 100})}
	inject := func() { _, _ = r.objects.Aqmd.Run(&options) }
	turn := func() {
		inject()
		samples, _ := r.Receive()
		r.Order(&samples[0], 0, 100)
		r.Settle()
		r.must(r.Wait(time.Microsecond))
	}
	if all, own := testing.AllocsPerRun(20, turn), testing.AllocsPerRun(20, inject); all > own {
		t.Errorf("a turn allocates %v times", all-own)
	}
}
