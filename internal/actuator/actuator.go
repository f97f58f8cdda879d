//go:build amd64 || arm64 || arm || riscv64

package actuator

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/cilium/ebpf/ringbuf"
	"golang.org/x/sys/unix"
)

// Built reports whether this build has the program.
const Built = true

// An Actuator is one loaded program. It leaves the kernel with this process, however that ends. One goroutine
// at a time may Configure, Receive, Order, Settle and Wait; any may call the rest.
type Actuator struct {
	objects  programObjects
	mapped   [][]byte
	board    *programBoard // in mapped
	ring     *ringbuf.Reader
	wakeFD   int
	timer    *timer
	settings Settings
	clock    clock
	nat      *conntrack

	record  ringbuf.Record // kept here so that reading allocates nothing
	records [BatchSize]programSample
	samples [BatchSize]Sample
	read    int // samples since the last Wait
	density density
	flows   flows
	orders  orders

	mu         sync.Mutex
	attachment link.Link // nil while there is no interface
	counts     Counts    // as last read
	closed     bool
}

// Open loads the program, and attaches it nowhere. Its sockets belong to the calling thread's network namespace.
func Open(settings Settings) (*Actuator, error) {
	a := &Actuator{wakeFD: -1, clock: newClock()}
	if err := a.load(); err != nil {
		return nil, errors.Join(err, a.Close())
	}
	a.nat = openConntrack()
	var seed [8]byte
	_, _ = rand.Read(seed[:]) // it never fails
	a.board.Settings.Seed = binary.NativeEndian.Uint64(seed[:])
	if err := a.Configure(settings); err != nil {
		return nil, errors.Join(err, a.Close())
	}
	return a, nil
}

func (a *Actuator) load() (err error) {
	if err := loadProgramObjects(&a.objects, nil); err != nil {
		return explain("load", err)
	}
	// No interface has index 0. So a kernel with tcx answers ENODEV, and one without says so before an interface appears.
	if err := a.Attach(0); err != nil {
		return err
	}
	if err := errors.Join(share(a, a.objects.Boards, &a.board), share(a, a.objects.Accounts, &a.orders.accounts)); err != nil {
		return err
	}
	if a.ring, err = ringbuf.NewReader(a.objects.Samples); err != nil {
		return fmt.Errorf("open the ring of samples: %w", err)
	}
	a.ring.SetDeadline(time.Now()) // or its first read would wait for a wake-up that the program need not send
	if a.timer, err = newTimer(); err != nil {
		return err
	}
	a.wakeFD, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	return os.NewSyscallError("eventfd", err)
}

// share maps an array of the program's into this process.
func share[T programBoard | [accounts]programAccount](a *Actuator, array *ebpf.Map, into **T) error {
	memory, err := unix.Mmap(array.FD(), 0, int(unsafe.Sizeof(**into)), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err == nil {
		a.mapped, *into = append(a.mapped, memory), (*T)(unsafe.Pointer(&memory[0]))
	}
	return os.NewSyscallError("mmap", err)
}

func explain(action string, err error) error {
	var refusal *ebpf.VerifierError
	switch {
	case errors.As(err, &refusal) && len(refusal.Log) > 0:
		return fmt.Errorf("the kernel refused the BPF program: %w", err)
	case errors.Is(err, unix.EPERM):
		return ErrNoPrivilege
	case errors.Is(err, ebpf.ErrNotSupported), errors.Is(err, unix.ENOSYS):
		return ErrNoSupport
	default:
		return fmt.Errorf("%s the BPF program: %w", action, err)
	}
}

// Configure changes the settings while packets flow. Ingress takes effect at the next Attach.
func (a *Actuator) Configure(settings Settings) error {
	for _, old := range a.settings.Exempt {
		if !slices.Contains(settings.Exempt, old) {
			if err := a.objects.Exempt.Delete(prefixKey(old)); err != nil && !errors.Is(err, ebpf.ErrKeyNotExist) {
				return fmt.Errorf("end the exemption of %v: %w", old, err)
			}
		}
	}
	a.settings = settings
	for _, prefix := range settings.Exempt {
		if err := a.objects.Exempt.Put(prefixKey(prefix), uint8(0)); err != nil {
			return fmt.Errorf("exempt %v: %w", prefix, err)
		}
	}
	s, framing := &a.board.Settings, settings.Framing
	s.LinkHeader, s.Exempts, s.ToHost = uint32(settings.LinkHeader), len(settings.Exempt) > 0, settings.ToHost
	s.Overhead, s.Minimum, s.Cells = int32(framing.Overhead), int32(max(framing.Minimum, 1)), uint8(framing.Cells)
	return nil
}

func prefixKey(prefix netip.Prefix) *programPrefix {
	const versionBits = 32
	key := programPrefix{Bits: uint32(versionBits + prefix.Bits())}
	if prefix.Addr().Is6() {
		key.Version = 1
	}
	for i, address := 0, prefix.Addr().AsSlice(); len(address) > 0; i, address = i+1, address[4:] {
		key.Address[i] = binary.NativeEndian.Uint32(address)
	}
	return &key
}

// Attach puts the program on the interface with that index, ahead of its other programs, and takes it off any other.
// If it is there already, or there is no such interface, that is no error.
func (a *Actuator) Attach(index int) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.attachment != nil {
		// An interface that was deleted leaves index 0 here, even if a new one has its number.
		if info, err := a.attachment.Info(); err == nil && index != 0 && int(info.TCX().Ifindex) == index {
			return nil
		}
		_ = a.attachment.Close() // closing its descriptor cannot fail to detach it
		a.attachment = nil
	}
	options := link.TCXOptions{Interface: index, Program: a.objects.Aqmd, Attach: ebpf.AttachTCXEgress, Anchor: link.Head()}
	if a.settings.Ingress {
		options.Attach = ebpf.AttachTCXIngress
	}
	attachment, err := link.AttachTCX(options)
	if errors.Is(err, unix.ENODEV) {
		return nil
	} else if err != nil {
		return explain("attach", err)
	}
	a.attachment = attachment
	return nil
}

// Counts reads the kernel's counters. After Close it gives their last values.
func (a *Actuator) Counts() Counts {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.readCounts()
	return a.counts
}

func (a *Actuator) readCounts() {
	var perCPU []programTally
	if a.closed || a.objects.Tallies == nil || a.objects.Tallies.Lookup(uint32(0), &perCPU) != nil {
		return
	}
	var sum Counts
	for _, tally := range perCPU {
		sum.Accepted.add(tally.Accepted)
		sum.Marked.add(tally.Marked)
		sum.Dropped.add(tally.Dropped)
		sum.Exempt.add(tally.Exempt)
		sum.Multicast.add(tally.Multicast)
		sum.Capable += tally.Capable
		sum.Unseen += tally.Unseen
	}
	a.counts = sum
}

func (c *Count) add(other programCount) { c.Add(Count{other.Packets, other.Bytes}) }

// Shortfall says so, with the remedy, if hosts behind NAT cannot be told apart.
func (a *Actuator) Shortfall() error {
	if a.nat.err == nil || !a.settings.translates() {
		return nil
	}
	return fmt.Errorf("hosts behind NAT count as one, and rules cannot match them: load the nf_conntrack_netlink module (%w)", a.nat.err)
}

// translates is false where the hosts lie beyond the interface, under their own addresses.
func (s *Settings) translates() bool { return s.Ingress == s.ToHost }

// Close takes the program off its interface and out of the kernel.
func (a *Actuator) Close() (err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.attachment != nil {
		err = a.attachment.Close()
	}
	a.readCounts()
	a.closed = true
	if a.nat != nil {
		a.nat.close()
	}
	if a.wakeFD >= 0 {
		err = errors.Join(err, unix.Close(a.wakeFD))
	}
	if a.timer != nil {
		err = errors.Join(err, a.timer.file.Close())
	}
	if a.ring != nil {
		err = errors.Join(err, a.ring.Close())
	}
	for _, memory := range a.mapped {
		err = errors.Join(err, unix.Munmap(memory))
	}
	return errors.Join(err, a.objects.Close())
}
