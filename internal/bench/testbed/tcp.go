package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

// MaxLoadTime ends any load that is given no stop time.
const MaxLoadTime = time.Hour

// A Schedule times a load, from the call that starts it.
type Schedule struct {
	Start time.Duration
	// Stop of 0 means when the load is stopped, the testbed is closed, or MaxLoadTime has passed.
	Stop time.Duration
}

// run calls load at the start time, with a context that ends at the stop time.
func (s Schedule) run(ctx context.Context, load func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(s.Stop, MaxLoadTime))
	defer cancel()
	if Sleep(ctx, s.Start) == nil {
		if err := load(ctx); ctx.Err() == nil && !errors.Is(err, context.DeadlineExceeded) {
			return err
		}
	}
	return nil
}

// Sleep waits for d, or returns ctx's error if that ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}

// A TCP describes one bulk transfer. The client always opens the connection.
type TCP struct {
	Route
	Schedule
	// CC is the congestion control. "" means cubic, whatever the machine's default is.
	CC  string
	ECN bool
	// Down makes the server the sender.
	Down bool
	// MSS, unless 0, limits the segment size as TCP_MAXSEG does.
	MSS  int
	DSCP uint8
	// Tunnel, unless 0, hides the flow in UDP, as QUIC or a VPN would. Flows with one number, up to
	// MaxTunnels, share a UDP flow, whose route is that of the first.
	Tunnel int
}

// A Flow is a running transfer.
type Flow struct {
	task

	mu     sync.Mutex
	sender *net.TCPConn
	stats  FlowStats
}

// FlowStats is what the kernel knows about a flow. The counts run from its start.
type FlowStats struct {
	// Active is true from the handshake to the stop.
	Active bool
	// ECN is true if the two ends agreed on it.
	ECN bool
	// Bytes counts the payload that the receiver has acknowledged, in order or not.
	Bytes                 uint64
	Segments, Retransmits uint64
	// RTT is the sender's smoothed estimate.
	RTT time.Duration
}

// StartTCP starts a flow in the background. A later failure shows in Err.
func (tb *Testbed) StartTCP(spec TCP) (*Flow, error) {
	client, listener, err := tb.listen(spec)
	if err != nil {
		return nil, err
	}
	flow := &Flow{}
	flow.task = tb.spawn("TCP flow", func(ctx context.Context) error {
		defer listener.Close()
		return spec.run(ctx, func(ctx context.Context) error {
			near, far, err := tb.handshake(ctx, spec, client, listener)
			if err != nil {
				return err
			}
			if spec.Down {
				return flow.transfer(ctx, far, near)
			}
			return flow.transfer(ctx, near, far)
		})
	})
	return flow, nil
}

// listen opens the server's end of a connection, and gives the address of the client's.
func (tb *Testbed) listen(spec TCP) (client netip.Addr, listener net.Listener, err error) {
	subnet := byte(serverSubnet)
	if spec.ECN {
		subnet = ecnSubnet
	}
	client, server, err := tb.topology.ends(spec.Route, subnet)
	if err == nil && spec.Tunnel != 0 {
		client, server, err = tb.tunnelEnds(spec)
	}
	if err != nil {
		return client, nil, err
	}
	err = tb.Server.Do(func() (err error) {
		config := net.ListenConfig{Control: spec.setOptions}
		config.SetMultipathTCP(false)
		listener, err = config.Listen(tb.life, "tcp", netip.AddrPortFrom(server, 0).String())
		return err
	})
	return client, listener, err
}

func (spec TCP) setOptions(_, _ string, conn syscall.RawConn) error {
	return control(conn, func(fd int) error {
		cc := cmp.Or(spec.CC, "cubic")
		if err := unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, cc); err != nil {
			return fmt.Errorf("this kernel offers no congestion control %q: %w", cc, err)
		}
		return errors.Join(
			unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_MAXSEG, spec.MSS),
			setTrafficClass(fd, spec.IPv6, spec.DSCP<<2),
			// Little unsent data, few wake-ups at the receiver, and a reset at the stop time.
			unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, 2*len(payload)),
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVLOWAT, 64<<10),
			unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1}),
		)
	})
}

func control(conn syscall.RawConn, f func(fd int) error) (err error) {
	controlErr := conn.Control(func(fd uintptr) { err = f(int(fd)) })
	return cmp.Or(controlErr, err)
}

func controlConn(conn syscall.Conn, f func(fd int) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	return control(raw, f)
}

func (tb *Testbed) handshake(ctx context.Context, spec TCP, client netip.Addr, listener net.Listener) (near, far *net.TCPConn, err error) {
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	if err := tb.Client.Do(func() (err error) {
		dialer := net.Dialer{Control: spec.setOptions}
		near, err = dialer.DialTCP(ctx, "tcp", netip.AddrPortFrom(client, 0), netip.MustParseAddrPort(listener.Addr().String()))
		return err
	}); err != nil {
		return nil, nil, err
	}
	// If the handshake's last packet is lost, this byte's retransmission stands in for it.
	if _, err = near.Write(payload[:1]); err == nil {
		far, err = listener.(*net.TCPListener).AcceptTCP()
	}
	if err != nil {
		_ = near.Close()
	}
	return near, far, err
}

// payload is what every load sends. Nothing writes to it.
var payload [256 << 10]byte

func (f *Flow) transfer(ctx context.Context, sender, receiver *net.TCPConn) error {
	f.mu.Lock()
	f.sender = sender
	f.mu.Unlock()

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		for {
			if _, err := sender.Write(payload[:]); err != nil {
				return err
			}
		}
	})
	group.Go(func() error { return discard(receiver) })
	<-ctx.Done()

	f.mu.Lock()
	f.refresh()
	f.sender, f.stats.Active = nil, false
	f.mu.Unlock()
	_, _ = sender.Close(), receiver.Close()
	return group.Wait()
}

// discard reads conn until it fails. With MSG_TRUNC, TCP copies nothing.
func discard(conn *net.TCPConn) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	waitErr := raw.Read(func(fd uintptr) bool {
		for {
			n, _, errno := unix.Syscall6(unix.SYS_RECVFROM, fd, 0, 1<<20, unix.MSG_TRUNC, 0, 0)
			switch {
			case errno == unix.EAGAIN:
				return false
			case errno == unix.EINTR:
			case errno != 0:
				err = errno
				return true
			case n == 0:
				err = errors.New("the sender closed the connection")
				return true
			}
		}
	})
	return cmp.Or(waitErr, err)
}

// Stats reads the flow's figures, or its last ones if it has ended.
func (f *Flow) Stats() FlowStats {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.refresh()
	return f.stats
}

func (f *Flow) refresh() {
	const optionECN = 8 // TCPI_OPT_ECN
	if f.sender == nil {
		return
	}
	sent, err := tcpInfo(f.sender)
	if err != nil {
		return
	}
	// Data behind a hole counts once it arrives. Counted when the hole is filled, a
	// bloated buffer's worth would land in a later interval and exceed the link's rate.
	delivered := sent.Bytes_acked + uint64(sent.Sacked)*uint64(sent.Snd_mss)
	f.stats = FlowStats{
		Active:      true,
		ECN:         sent.Options&optionECN != 0,
		Bytes:       max(delivered, f.stats.Bytes),
		Segments:    uint64(sent.Data_segs_out),
		Retransmits: uint64(sent.Total_retrans),
		RTT:         time.Duration(sent.Rtt) * time.Microsecond,
	}
}

func tcpInfo(conn *net.TCPConn) (info *unix.TCPInfo, err error) {
	err = controlConn(conn, func(fd int) error {
		info, err = unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
		return err
	})
	return info, err
}
