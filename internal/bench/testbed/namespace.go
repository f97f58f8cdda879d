package testbed

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"runtime"
	"strings"
	"sync"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

var errClosed = errors.New("the namespace is closed")

// A Namespace is an anonymous network namespace. Only this process's descriptors
// and children keep it alive, so it vanishes however the process ends.
type Namespace struct {
	// Name is for messages; the kernel knows no name.
	Name string
	// Netlink changes the namespace's links, addresses, routes and qdiscs.
	Netlink *netlink.Handle

	mu        sync.Mutex
	handle    netns.NsHandle
	processes map[*Process]struct{}
}

// NewNamespace makes an empty namespace with its loopback device up.
func NewNamespace(name string) (*Namespace, error) {
	n := &Namespace{Name: name, handle: netns.None(), processes: map[*Process]struct{}{}}
	err := <-onSpareThread(func() (err error) {
		if n.handle, err = netns.New(); err != nil {
			return err
		}
		if n.Netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
			return err
		}
		loopback, err := n.Netlink.LinkByName("lo")
		if err != nil {
			return err
		}
		return n.Netlink.LinkSetUp(loopback)
	})
	if err != nil {
		n.Close()
		return nil, fmt.Errorf("create the %s's network namespace: %w", name, err)
	}
	return n, nil
}

// onSpareThread runs f on a thread that ends with it, so that no other goroutine
// ever inherits the namespace or the priority that f gave the thread.
func onSpareThread(f func() error) <-chan error {
	done := make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() == os.Getpid() {
			// The main thread cannot end. While it is held here, f must get another.
			defer runtime.UnlockOSThread()
			done <- <-onSpareThread(f)
			return
		}
		done <- f()
	}()
	return done
}

// Do runs f inside the namespace. Sockets that f opens stay there and may be used
// from anywhere; goroutines that f starts are not inside.
func (n *Namespace) Do(f func() error) error {
	return <-onSpareThread(func() error {
		if err := n.enter(); err != nil {
			return fmt.Errorf("enter the %s: %w", n.Name, err)
		}
		return f()
	})
}

func (n *Namespace) enter() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.handle.IsOpen() {
		return errClosed
	}
	return netns.Set(n.handle)
}

// FD is the namespace's descriptor, for libraries that take one. It is valid until Close.
func (n *Namespace) FD() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return int(n.handle)
}

// DialContext connects from inside the namespace to a numeric address.
func (n *Namespace) DialContext(ctx context.Context, network, address string) (conn net.Conn, err error) {
	err = n.Do(func() error {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// Sysctl applies settings such as "net.ipv4.ip_forward=1". Only those under net
// belong to a namespace, so the others are refused.
func (n *Namespace) Sysctl(settings ...string) error {
	return n.Do(func() error {
		for _, setting := range settings {
			key, value, ok := strings.Cut(setting, "=")
			if !ok || !strings.HasPrefix(key, "net.") {
				return fmt.Errorf("sysctl %q is not of the form net.KEY=VALUE", setting)
			}
			if err := os.WriteFile("/proc/sys/"+strings.ReplaceAll(key, ".", "/"), []byte(value), 0); err != nil {
				return fmt.Errorf("set %s in the %s: %w", key, n.Name, err)
			}
		}
		return nil
	})
}

// Close kills the processes started in the namespace and lets go of it.
func (n *Namespace) Close() {
	n.mu.Lock()
	if n.handle.IsOpen() {
		_ = n.handle.Close()
	}
	processes := n.processes
	n.processes = nil
	n.mu.Unlock()

	for process := range processes {
		process.Kill()
	}
	if n.Netlink != nil {
		n.Netlink.Close()
	}
}
