package probe

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/mdlayher/socket"
	"golang.org/x/sys/unix"
)

const (
	// knockPort is open, or at least not filtered, on most servers of QUIC and of the web.
	knockPort = 443
	// knockPatience ends before the kernel would send the SYN again, after which a reply could be to either.
	knockPatience = 900 * time.Millisecond
)

// A knock is a TCP handshake that is never completed, so no program at the peer sees a connection.
type knock struct {
	conn *socket.Conn
	sent time.Time
}

func startKnock(device string, address netip.Addr) (k knock, err error) {
	if k.conn, err = openSocket(device, address.Is6(), unix.SOCK_STREAM, unix.IPPROTO_TCP); err != nil {
		return k, err
	}
	err = k.control(func(fd int) error {
		// The last ACK then waits for data, and a reset goes in its place.
		if err := errors.Join(unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_QUICKACK, 0),
			unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})); err != nil {
			return err
		}
		k.sent = time.Now()
		if err := unix.Connect(fd, sockaddr(address, knockPort)); !errors.Is(err, unix.EINPROGRESS) {
			return err
		}
		return nil
	})
	if err != nil {
		_ = k.conn.Close()
	}
	return k, err
}

func (k knock) control(f func(fd int) error) error {
	raw, err := k.conn.SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) { err = f(int(fd)) })
	return errors.Join(controlErr, err)
}

// await gives the time of the peer's reply, and closes the socket.
func (k knock) await(ctx context.Context) (received time.Time, answered bool) {
	defer k.conn.Close()
	defer context.AfterFunc(ctx, func() { _ = k.conn.Close() })()
	raw, err := k.conn.SyscallConn()
	if err != nil || k.conn.SetDeadline(k.sent.Add(knockPatience)) != nil {
		return received, false
	}
	_ = raw.Write(func(fd uintptr) (done bool) {
		received = time.Now()
		info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
		switch {
		case err != nil:
		case info.State == unix.BPF_TCP_SYN_SENT:
			return false
		case info.State == unix.BPF_TCP_ESTABLISHED:
			// The kernel's own measure leaves out how long this process took to wake.
			received, answered = k.sent.Add(time.Duration(info.Rtt)*time.Microsecond), true
		default:
			// A refusal by ICMP, with no segment, may come from a firewall on this side of the line.
			answered = info.Segs_in > 0
		}
		return true
	})
	return received, answered
}
