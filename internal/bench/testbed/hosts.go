package testbed

import (
	"net"
	"net/netip"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// macOf is the hardware address under which a port's peer knows one of its addresses.
// Each LAN host has its own, or the router would take them all for one device.
func (p port) macOf(addr netip.Addr) net.HardwareAddr {
	mac := p.mac()
	if p.subnets[0] == lanSubnet {
		mac[len(mac)-1] = addr.AsSlice()[addr.BitLen()/8-1]
	}
	return mac
}

// acceptEveryHost makes the client take the frames of all its hosts as its own.
func acceptEveryHost(client *Namespace) error {
	return client.Do(func() error {
		conn, err := nftables.New()
		if err != nil {
			return err
		}
		table := conn.AddTable(&nftables.Table{Family: nftables.TableFamilyNetdev, Name: "testbed"})
		chain := conn.AddChain(&nftables.Chain{
			Table: table, Name: "hosts", Type: nftables.ChainTypeFilter,
			Hooknum: nftables.ChainHookIngress, Priority: nftables.ChainPriorityFilter, Device: HostInterface,
		})
		conn.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: append(matchMeta(expr.MetaKeyPKTTYPE, []byte{unix.PACKET_OTHERHOST}),
			&expr.Immediate{Register: 1, Data: []byte{unix.PACKET_HOST}},
			&expr.Meta{Key: expr.MetaKeyPKTTYPE, Register: 1, SourceRegister: true},
		)})
		return conn.Flush()
	})
}
