package firewall

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/binaryutil"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// LeaseTime is how long the rules go on queueing for a link after its last renewal.
const LeaseTime = 1200 * time.Millisecond

// leasePrefix and a link's first queue number make its key, which is also the mark of its renewals.
const leasePrefix, leasePrefixMask = 0xa9d0 << 16, 0xffff << 16

var (
	loopback = netip.MustParseAddr("127.0.0.1")
	// No other chain sees a renewal, and neither does conntrack.
	renewalChain = baseChain("output_lease", nftables.ChainHookOutput, math.MinInt32+1)
)

func leaseSet() *nftables.Set {
	return &nftables.Set{
		Table: ownTable, Name: "leases", ID: 1, KeyType: nftables.TypeMark, KeyByteOrder: binaryutil.NativeEndian,
		Dynamic: true, HasTimeout: true, Timeout: LeaseTime, Size: math.MaxUint16,
	}
}

func leaseKey(queue uint16) uint32 { return leasePrefix | uint32(queue) }

// whileLeased matches until the link's lease runs out. The first lease comes with the rules.
func (p *plan) whileLeased(l Link) []expr.Any {
	if !l.Leased {
		return nil
	}
	key, set := hostOrder(leaseKey(l.Queue)), leaseSet()
	p.leases = append(p.leases, nftables.SetElement{Key: key})
	// The key is a constant, but nft could not read back a rule that began with one.
	return []expr.Any{
		&expr.Meta{Key: expr.MetaKeyMARK, Register: register},
		andXor(hostOrder(0), key),
		&expr.Lookup{SourceRegister: register, SetName: set.Name, SetID: set.ID},
	}
}

func (p *plan) addRenewal() {
	if len(p.leases) == 0 {
		return
	}
	set := leaseSet()
	loadMark := &expr.Meta{Key: expr.MetaKeyMARK, Register: register}
	p.add(renewalChain, slices.Concat(
		[]expr.Any{loadMark, andXor(hostOrder(leasePrefixMask), hostOrder(0)), compare(expr.CmpOpEq, hostOrder(leasePrefix)...)},
		destination.within(netip.PrefixFrom(loopback, loopback.BitLen())),
		metaIs(expr.MetaKeyL4PROTO, unix.IPPROTO_UDP),
		[]expr.Any{
			loadMark,
			&expr.Dynset{SrcRegKey: register, SetName: set.Name, SetID: set.ID, Operation: unix.NFT_DYNSET_OP_UPDATE},
			&expr.Verdict{Kind: expr.VerdictDrop},
		},
	))
}

// A Lease keeps one link's rules queueing, so that packets stop waiting for a daemon that has stalled.
//
// It is renewed by an empty datagram to its own socket, which a rule notes and
// drops. A transaction would do too, but each one restarts every listing of the
// ruleset that is under way, and a large ruleset could then never be listed.
type Lease struct {
	fd       int
	self     unix.Sockaddr
	unusable error
	begun    atomic.Bool
	failure  atomic.Uintptr // the errno of the last renewal
}

// NewLease makes the lease of the link with that first queue. Err says if it cannot be kept.
func NewLease(queue uint16) *Lease {
	l := &Lease{}
	if l.unusable = l.open(queue); l.unusable == nil {
		l.Renew()
	}
	return l
}

func (l *Lease) open(queue uint16) (err error) {
	if l.fd, err = unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0); err != nil {
		return err
	}
	err = cmp.Or(
		unix.SetsockoptInt(l.fd, unix.SOL_SOCKET, unix.SO_MARK, int(int32(leaseKey(queue)))),
		unix.SetsockoptInt(l.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 0), // nothing is ever read
		unix.SetsockoptInt(l.fd, unix.SOL_IP, unix.IP_FREEBIND, 1),   // loopback may come up later
		unix.Bind(l.fd, &unix.SockaddrInet4{Addr: loopback.As4()}),
	)
	if err == nil {
		l.self, err = unix.Getsockname(l.fd)
	}
	return err
}

// Begin says that the rules are in place. Until then a renewal sends nothing, as none would drop it.
func (l *Lease) Begin() { l.begun.Store(true) }

// Renew extends the lease to LeaseTime from now. It neither waits nor allocates. One goroutine calls it at a time.
func (l *Lease) Renew() {
	if l.unusable != nil {
		return
	}
	const findRouteOnly = unix.MSG_CONFIRM | 0x10 // MSG_PROBE
	flags := findRouteOnly
	if l.begun.Load() {
		flags = 0
	}
	errno, _ := unix.Sendto(l.fd, nil, flags, l.self).(unix.Errno) //nolint:errorlint // never wrapped
	if errno == unix.EPERM {                                       // the rule's drop
		errno = 0
	}
	l.failure.Store(uintptr(errno))
}

// Err says why the last renewal could not be sent, or is nil.
func (l *Lease) Err() error {
	const consequence = "traffic would wait for a frozen daemon"
	switch errno := unix.Errno(l.failure.Load()); {
	case l.unusable != nil:
		return fmt.Errorf("%s, as aqmd cannot have a UDP socket on %s (%w): allow it one", consequence, loopback, l.unusable)
	case errno != 0:
		return fmt.Errorf("%s, as aqmd cannot send to %s (%w): run 'ip link set lo up'", consequence, loopback, errno)
	}
	return nil
}

// Close lets the lease run out.
func (l *Lease) Close() { _ = unix.Close(l.fd) }
