package firewall

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/google/nftables"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// Why the kernel may refuse. Each message carries its remedy.
var (
	ErrPermission = errors.New("no permission to change the firewall: run as root or with CAP_NET_ADMIN " +
		"(in a container, --cap-add NET_ADMIN)")
	ErrUnsupported = errors.New("the kernel lacks a feature that aqmd needs")
)

// replyTimeout bounds the wait for an answer that the kernel will never send.
const replyTimeout = 3 * time.Second

// A socket asks netfilter what the nftables library cannot, or only at a cost
// too high to pay every second.
// The zero value is ready for use.
type socket struct{ conn *netlink.Conn }

func (s *socket) close() {
	if s.conn != nil {
		_ = s.conn.Close()
		s.conn = nil
	}
}

// explain turns the kernel's refusal of a request that module serves into its cause.
func explain(err error, module string) error {
	switch {
	case errors.Is(err, unix.EPERM), errors.Is(err, unix.EACCES):
		return ErrPermission
	case errors.Is(err, unix.EPROTONOSUPPORT), errors.Is(err, unix.EAFNOSUPPORT), errors.Is(err, unix.EOPNOTSUPP),
		errors.Is(err, unix.EINVAL), errors.Is(err, unix.ENOENT):
		return fmt.Errorf("%w: load it with 'modprobe %s' (in a container, on the host; "+
			"on OpenWrt, install kmod-nft-queue)", ErrUnsupported, module)
	default:
		return err
	}
}

// A request is one nfnetlink message.
type request struct {
	subsystem, kind uint16
	flags           netlink.HeaderFlags
	family          byte
	resource        uint16
	attributes      []netlink.Attribute
}

// A reply is one message of the kernel's answer.
type reply struct {
	family     byte
	attributes []byte
}

func (s *socket) ask(r request) ([]reply, error) {
	attributes, err := netlink.MarshalAttributes(r.attributes)
	if err != nil {
		return nil, err
	}
	if s.conn == nil {
		if s.conn, err = netlink.Dial(unix.NETLINK_NETFILTER, nil); err != nil {
			return nil, err
		}
	}
	header := binary.BigEndian.AppendUint16([]byte{r.family, unix.NFNETLINK_V0}, r.resource)
	messages, err := s.conn.Execute(netlink.Message{
		Header: netlink.Header{Type: netlink.HeaderType(r.subsystem<<8 | r.kind), Flags: netlink.Request | r.flags},
		Data:   append(header, attributes...),
	})
	if err != nil {
		s.close() // the rest of this reply would be taken for the next one
		return nil, err
	}
	replies := make([]reply, 0, len(messages))
	for _, message := range messages {
		if len(message.Data) >= len(header) {
			replies = append(replies, reply{message.Data[0], message.Data[len(header):]})
		}
	}
	return replies, nil
}

// tableAttribute is the number under which every kind of object names its table.
const tableAttribute = unix.NFTA_TABLE_NAME

// list returns the objects of one kind in aqmd's table, or the table itself.
func (s *socket) list(kind uint16) ([][]byte, error) {
	objects, err := s.ask(request{
		subsystem: unix.NFNL_SUBSYS_NFTABLES, kind: kind, flags: netlink.Dump, family: unix.NFPROTO_INET,
		attributes: []netlink.Attribute{{Type: tableAttribute, Data: []byte(TableName + "\x00")}},
	})
	// The kernel filters only some kinds by table.
	var own [][]byte
	for _, object := range objects {
		if Text(Attribute(object.attributes, tableAttribute)) == TableName {
			own = append(own, object.attributes)
		}
	}
	return own, err
}

// generation changes with every change to the ruleset.
func (s *socket) generation() (uint64, error) {
	replies, err := s.ask(request{subsystem: unix.NFNL_SUBSYS_NFTABLES, kind: unix.NFT_MSG_GETGEN})
	if err != nil {
		return 0, explain(err, "nf_tables")
	}
	if len(replies) == 0 {
		return 0, errors.New("the kernel sent no ruleset generation")
	}
	return Number(Attribute(replies[0].attributes, unix.NFTA_GEN_ID)), nil
}

// Attribute finds a value by its path through nested attributes. It is nil if absent.
func Attribute(data []byte, path ...uint16) []byte {
	if len(path) == 0 {
		return data
	}
	decoder, err := netlink.NewAttributeDecoder(data)
	if err != nil {
		return nil
	}
	for decoder.Next() {
		if decoder.Type() == path[0] {
			return Attribute(decoder.Bytes(), path[1:]...)
		}
	}
	return nil
}

// Text reads an attribute that is a string.
func Text(value []byte) string { return unix.ByteSliceToString(value) }

// Number reads an attribute that is an integer of any size.
func Number(bigEndian []byte) (n uint64) {
	for _, b := range bigEndian {
		n = n<<8 | uint64(b)
	}
	return n
}

// transact applies what fill adds to a batch: all of it, or nothing.
func transact(fill func(*nftables.Conn)) error {
	batch, err := nftables.New(nftables.WithSockOptions(func(conn *netlink.Conn) error {
		// The kernel echoes every rule before we read any. The default size
		// serves all but the largest configs, so a refusal is no error.
		const bufferBytes = 4 << 20
		_ = conn.SetReadBuffer(bufferBytes)
		_ = conn.SetWriteBuffer(bufferBytes)
		return conn.SetDeadline(time.Now().Add(replyTimeout))
	}))
	if err != nil {
		return err
	}
	fill(batch)
	return batch.Flush()
}
