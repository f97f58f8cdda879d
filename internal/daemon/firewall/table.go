package firewall

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/google/nftables"
	"golang.org/x/sys/unix"
)

// A Table is aqmd's table as the holder of the Lock sees it. It is not safe for concurrent use.
type Table struct {
	socket   socket
	features Features // zero until probed
	links    []Link

	// image is the table as the kernel listed it just after Apply. It is nil
	// when that failed, and never equals a saved copy that was loaded again,
	// since the kernel numbers each new table.
	image      []byte
	generation uint64 // of the ruleset, when image last matched
	flowtables []string
	conntrack  conntrackWatch
	tracking   bool // the rules look at conntrack
}

// Table gives access to the table. It changes nothing yet.
func (l *Lock) Table() *Table { return &l.table }

// Features is Probe, asked only until it succeeds.
func (t *Table) Features() (Features, error) {
	if t.features.Queue == "" {
		features, err := Probe()
		if err != nil {
			return Features{}, err
		}
		t.features = features
	}
	return t.features, nil
}

// Queue says how the rules name their queues. It is empty while there are none.
func (t *Table) Queue() QueueKind {
	if len(t.links) == 0 {
		return ""
	}
	return t.features.Queue
}

// Flowtables is the package's function of that name, as of the last Intact.
func (t *Table) Flowtables() []string { return t.flowtables }

// Serves reports whether Apply would write the rules that it last wrote, as of the last Intact.
func (t *Table) Serves(links []Link) bool {
	return reflect.DeepEqual(links, t.links) && t.tracking == t.conntrack.usable()
}

// WatchConntrack looks for signs that something outside nftables has switched conntrack on. They come with traffic.
func (t *Table) WatchConntrack() {
	if !t.tracking && len(t.links) > 0 {
		t.conntrack.watchCount()
	}
}

// Shortfall is nil unless the kernel lacks something that the rules should have. They work without it.
func (t *Table) Shortfall() error { return t.conntrack.shortfall() }

// Apply makes the table serve exactly links, in one transaction. It keeps the
// base chains, because removing one drops every queued packet in the namespace. With
// no link there is no table.
func (t *Table) Apply(links []Link) error {
	if len(links) == 0 {
		_, err := t.Remove()
		return err
	}
	features, err := t.Features()
	if err != nil {
		return err
	}
	if err := t.conntrack.survey(&t.socket); err != nil {
		return err
	}
	tracking := t.conntrack.usable()
	plan := newPlan(links, features, tracking)
	counters, err := t.Counters()
	if err != nil {
		return err
	}
	chains, err := t.socket.list(unix.NFT_MSG_GETCHAIN)
	if err != nil {
		return fmt.Errorf("read table inet %s: %w", TableName, err)
	}
	err = transact(func(batch *nftables.Conn) {
		batch.FlushTable(batch.AddTable(ownTable))
		plan.removeUnused(batch, counters, chains)
		plan.write(batch)
	})
	if err != nil {
		// What stands there cannot be mended: a chain of our name on another hook, say.
		err = transact(func(batch *nftables.Conn) {
			batch.DelTable(batch.AddTable(ownTable))
			batch.AddTable(ownTable)
			plan.write(batch)
		})
	}
	if err != nil {
		return fmt.Errorf("write table inet %s: %w", TableName, err)
	}

	t.links, t.tracking, t.image, t.generation = slices.Clone(links), tracking, nil, 0
	t.conntrack.forgetCount()
	// Someone may have changed the table already. Then Intact will say so.
	if image, rules, err := t.read(); err == nil && rules == len(plan.rules) {
		t.image = image
	}
	return nil
}

func (p *plan) removeUnused(batch *nftables.Conn, counters Counters, chains [][]byte) {
	for name := range counters {
		if !slices.Contains(p.counters, name) {
			batch.DeleteObject(&nftables.CounterObj{Table: ownTable, Name: name})
		}
	}
	for _, chain := range chains {
		name := Text(Attribute(chain, unix.NFTA_CHAIN_NAME))
		used := slices.ContainsFunc(p.chains, func(c *nftables.Chain) bool { return c.Name == name })
		if !used && Attribute(chain, unix.NFTA_CHAIN_HOOK) == nil {
			batch.DelChain(&nftables.Chain{Table: ownTable, Name: name})
		}
	}
}

func (p *plan) write(batch *nftables.Conn) {
	if len(p.leases) > 0 {
		// These fail only for a set or an element too large to encode.
		_ = batch.AddSet(leaseSet(), nil)
		batch.FlushSet(leaseSet())
		_ = batch.SetAddElements(leaseSet(), p.leases)
	}
	for _, chain := range p.chains {
		batch.AddChain(chain)
	}
	for _, name := range p.counters {
		batch.AddObj(&nftables.CounterObj{Table: ownTable, Name: name})
	}
	for _, rule := range p.rules {
		batch.AddRule(rule)
	}
}

func (t *Table) read() (image []byte, rules int, err error) {
	var objects [][]byte
	for _, kind := range []uint16{unix.NFT_MSG_GETTABLE, unix.NFT_MSG_GETCHAIN, unix.NFT_MSG_GETRULE} {
		if objects, err = t.socket.list(kind); err != nil {
			return nil, 0, fmt.Errorf("read table inet %s: %w", TableName, err)
		}
		image = append(image, slices.Concat(objects...)...)
	}
	return image, len(objects), nil
}

// Intact reports whether the table is still as Apply left it. While nobody
// changes the ruleset that costs one short request.
func (t *Table) Intact() (bool, error) {
	generation, err := t.socket.generation()
	if err != nil {
		return false, err
	}
	if generation == t.generation {
		return true, nil
	}
	if t.flowtables, err = t.socket.flowtables(); err != nil {
		return false, err
	}
	intact := len(t.links) == 0
	if !intact {
		if err := t.conntrack.survey(&t.socket); err != nil {
			return false, err
		}
	}
	// A listing can skip or repeat objects while any table changes, so look twice.
	for try := 0; try < 2 && !intact; try++ {
		var image []byte
		image, _, err = t.read()
		intact = err == nil && t.image != nil && bytes.Equal(image, t.image)
	}
	if intact {
		t.generation = generation
	}
	return intact, err
}

// Remove deletes the table, and reports whether there was one. The kernel then
// drops every queued packet in the namespace, so drain first.
func (t *Table) Remove() (removed bool, err error) {
	t.links, t.image = nil, nil
	if _, err := t.socket.generation(); errors.Is(err, ErrUnsupported) {
		return false, nil // no nftables, so no table
	}
	tables, err := t.socket.list(unix.NFT_MSG_GETTABLE)
	if err == nil && len(tables) > 0 {
		// Adding it first makes this succeed though someone else just removed it.
		err = transact(func(batch *nftables.Conn) { batch.DelTable(batch.AddTable(ownTable)) })
	}
	if err != nil {
		return false, fmt.Errorf("remove table inet %s: %w", TableName, err)
	}
	return len(tables) > 0, nil
}
