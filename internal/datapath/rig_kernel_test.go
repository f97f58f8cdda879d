//go:build kernel

package datapath

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/testbed/kerneltest"
	"aqmd/internal/daemon/firewall"
	"aqmd/internal/ecn"
)

// A rig is a path on the router's way up, fed by aqmd's own rules.
type rig struct {
	*testbed.Testbed
	*Path
	t *testing.T
}

func newRig(t *testing.T, topology testbed.Topology, config Config) *rig {
	t.Helper()
	r := &rig{Testbed: kerneltest.New(t, topology), t: t}
	r.inRouter(func() (err error) {
		if r.Path, err = Start(config); err != nil {
			return err
		}
		lock, err := firewall.Acquire()
		if err != nil {
			return err
		}
		defer lock.Release()
		feed := firewall.Feed{Interface: testbed.WAN, Queue: config.Queue, Queues: config.Queues, Mark: config.Mark}
		return lock.Table().Apply([]firewall.Link{{Feed: feed}})
	})
	t.Cleanup(func() {
		must(t, r.Stop())
		select {
		case err := <-r.Failed():
			t.Error(err)
		default:
		}
	})
	return r
}

func (r *rig) inRouter(f func() error) {
	r.t.Helper()
	must(r.t, r.Router.Do(f))
}

func (r *rig) nft(script string) string {
	r.t.Helper()
	output, err := r.Router.Run(r.t.Context(), "nft", script)
	must(r.t, err)
	return output
}

// queued counts the packets that the kernel has put in each queue.
func (r *rig) queued() map[int]int {
	counts := map[int]int{}
	r.inRouter(func() error {
		text, err := os.ReadFile("/proc/thread-self/net/netfilter/nfnetlink_queue")
		for line := range strings.Lines(string(text)) {
			var queue, other, lastID int
			if _, err := fmt.Sscan(line, &queue, &other, &other, &other, &other, &other, &other, &lastID); err != nil {
				return err
			}
			counts[queue] = lastID
		}
		return err
	})
	return counts
}

// A stream is numbered datagrams from the client to the server.
type stream struct {
	t      *testing.T
	sender *net.UDPConn
	class  int
	sent   int

	mu   sync.Mutex
	seen arrivals
}

type arrivals struct{ received, marked, reordered, damaged int }

const (
	datagramBytes = 1000
	expedited     = 0xb8 // a DSCP, which must survive
)

func datagram(number int) []byte {
	return bytes.Repeat(binary.BigEndian.AppendUint32(nil, uint32(number)), datagramBytes/4)
}

func (r *rig) newStream(v6 bool, field ecn.Codepoint) *stream {
	r.t.Helper()
	s := &stream{t: r.t, class: expedited | int(field)}
	var receiver *net.UDPConn
	must(r.t, r.Server.Do(func() (err error) {
		receiver, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(testbed.ServerAddr(v6), 0)))
		return err
	}))
	must(r.t, r.Client.Do(func() (err error) {
		from := net.UDPAddrFromAddrPort(netip.AddrPortFrom(testbed.ClientAddr(0, v6), 0))
		s.sender, err = net.DialUDP("udp", from, receiver.LocalAddr().(*net.UDPAddr))
		return err
	}))
	r.t.Cleanup(func() { must(r.t, errors.Join(s.sender.Close(), receiver.Close())) })

	level, report := unix.IPPROTO_IP, unix.IP_RECVTOS
	if v6 {
		level, report = unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS
		must(r.t, ipv6.NewConn(s.sender).SetTrafficClass(s.class))
	} else {
		must(r.t, ipv4.NewConn(s.sender).SetTOS(s.class))
	}
	raw, err := receiver.SyscallConn()
	must(r.t, errors.Join(err, receiver.SetReadBuffer(16<<20)))
	must(r.t, raw.Control(func(fd uintptr) {
		must(r.t, unix.SetsockoptInt(int(fd), level, report, 1))
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20) // only real root may
	}))
	go s.receive(receiver)
	return s
}

func (s *stream) receive(conn *net.UDPConn) {
	data, ancillary := make([]byte, 2*datagramBytes), make([]byte, unix.CmsgSpace(4))
	for last := -1; ; {
		n, ancillaryBytes, _, _, err := conn.ReadMsgUDP(data, ancillary)
		if err != nil {
			return
		}
		class := 0 // a byte for IPv4, an int for IPv6
		for _, b := range ancillary[unix.CmsgLen(0):ancillaryBytes] {
			class |= int(b)
		}
		number := int(binary.BigEndian.Uint32(data))
		s.mu.Lock()
		s.seen.received++
		if class != s.class && class == expedited|int(ecn.CE) {
			s.seen.marked++
		} else if class != s.class {
			s.seen.damaged++
		}
		if !bytes.Equal(data[:n], datagram(number)) {
			s.seen.damaged++
		}
		if number <= last {
			s.seen.reordered++
		}
		s.mu.Unlock()
		last = number
	}
}

// send sends bursts of datagrams, with a pause after each.
func (s *stream) send(bursts, size int, pause time.Duration) {
	// The kernel keeps a sender's order only if its packets enter on one CPU.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var allowed, one unix.CPUSet
	if unix.SchedGetaffinity(0, &allowed) == nil {
		for cpu := 0; one.Count() == 0; cpu++ {
			if allowed.IsSet(cpu) {
				one.Set(cpu)
			}
		}
		_ = unix.SchedSetaffinity(0, &one)
		defer func() { _ = unix.SchedSetaffinity(0, &allowed) }()
	}
	for range bursts {
		for range size {
			if _, err := s.sender.Write(datagram(s.sent)); err != nil {
				s.t.Error(err)
				return
			}
			s.sent++
		}
		time.Sleep(pause)
	}
}

func (s *stream) arrivals() arrivals {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.seen
}

// await returns the arrivals once there are count of them.
func (s *stream) await(count int) arrivals {
	s.t.Helper()
	if !eventually(func() bool { return s.arrivals().received >= count }) {
		s.t.Fatalf("%d sent, %+v, want %d received", s.sent, s.arrivals(), count)
	}
	return s.arrivals()
}
