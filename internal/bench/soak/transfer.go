package soak

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"aqmd/internal/bench/testbed"
)

// deliveryPatience is how long the last bytes may take. TCP backs off for
// seconds after an interface has been away.
const deliveryPatience = 30 * time.Second

// Transfer sends random bytes over one TCP connection from a namespace to an
// address of the testbed's server, until more reports false. It returns how many
// arrived, and an error unless their SHA-256 is that of the bytes sent.
func Transfer(ctx context.Context, from, server *testbed.Namespace, to netip.Addr, more func(sent int64) bool) (int64, error) {
	sender, receiver, err := connect(ctx, from, server, to)
	if err != nil {
		return 0, err
	}
	group, ctx := errgroup.WithContext(ctx)
	context.AfterFunc(ctx, func() { _, _ = sender.Close(), receiver.Close() })

	var sent, received int64
	sentSum, receivedSum := sha256.New(), sha256.New()
	group.Go(func() error {
		random := rand.NewChaCha8([32]byte{})
		for more(sent) {
			n, err := io.CopyN(io.MultiWriter(sender, sentSum), random, 32<<10)
			if sent += n; err != nil {
				return err
			}
		}
		return errors.Join(sender.CloseWrite(), receiver.SetReadDeadline(time.Now().Add(deliveryPatience)))
	})
	group.Go(func() (err error) {
		received, err = io.Copy(receivedSum, receiver)
		return err
	})
	if err := group.Wait(); err != nil {
		return received, fmt.Errorf("transfer, after %d of %d bytes: %w", received, sent, err)
	}
	if !bytes.Equal(sentSum.Sum(nil), receivedSum.Sum(nil)) {
		return received, fmt.Errorf("transfer: the %d bytes received differ from the %d sent", received, sent)
	}
	return received, nil
}

func connect(ctx context.Context, from, server *testbed.Namespace, to netip.Addr) (sender *net.TCPConn, receiver net.Conn, err error) {
	var listener net.Listener
	if err := server.Do(func() (err error) {
		listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(to, 0)))
		return err
	}); err != nil {
		return nil, nil, err
	}
	defer listener.Close()
	conn, err := from.DialContext(ctx, "tcp", listener.Addr().String())
	if err != nil {
		return nil, nil, err
	}
	sender = conn.(*net.TCPConn)
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	if err = tuneSender(sender); err == nil {
		receiver, err = listener.Accept()
	}
	if err != nil {
		return nil, nil, errors.Join(err, sender.Close())
	}
	return sender, receiver, nil
}

// tuneSender picks a congestion control that heeds marks, and keeps little
// unsent, so that the transfer ends soon after the writing does.
func tuneSender(conn *net.TCPConn) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) {
		err = errors.Join(
			unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, "cubic"),
			unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, 128<<10))
	})
	return errors.Join(controlErr, err)
}
