package kernel

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"

	"aqmd/internal/bench/testbed"
)

// A lossyLine drops at random what reaches the receiver, and so after every queue.
// A nil one loses nothing.
type lossyLine struct {
	conn  *nftables.Conn
	chain *nftables.Chain
}

func newLossyLine(receiver *testbed.Namespace, loss float64) (*lossyLine, error) {
	conn, err := nftables.New(nftables.WithNetNSFd(receiver.FD()), nftables.AsLasting())
	if err != nil {
		return nil, err
	}
	table := conn.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "line"})
	l := &lossyLine{conn, conn.AddChain(&nftables.Chain{
		Table: table, Name: "loss", Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookInput, Priority: nftables.ChainPriorityFilter,
	})}
	conn.AddRule(&nftables.Rule{Table: table, Chain: l.chain, Exprs: []expr.Any{
		&expr.Meta{Key: expr.MetaKeyPRANDOM, Register: 1},
		// The comparison goes byte by byte. Random bytes need no order, but the bound does.
		&expr.Cmp{Op: expr.CmpOpLt, Register: 1, Data: binary.BigEndian.AppendUint32(nil, uint32(loss*math.MaxUint32))},
		&expr.Counter{},
		&expr.Verdict{Kind: expr.VerdictDrop},
	}})
	if err := conn.Flush(); err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func (l *lossyLine) lost() (packets float64, err error) {
	if l == nil {
		return 0, nil
	}
	rules, err := l.conn.GetRules(l.chain.Table, l.chain)
	if err != nil {
		return 0, err
	}
	for _, rule := range rules {
		for _, part := range rule.Exprs {
			if counter, ok := part.(*expr.Counter); ok {
				return float64(counter.Packets), nil
			}
		}
	}
	return 0, errors.New("the line's loss rule is gone")
}

func (l *lossyLine) close() {
	if l != nil {
		_ = l.conn.CloseLasting() // the rule goes with its namespace
	}
}
