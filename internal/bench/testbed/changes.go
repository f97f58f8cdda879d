package testbed

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"

	"aqmd/internal/trace"
)

// Follow makes one of the modem's bottlenecks follow a trace from now on. Its buffer keeps the bytes
// that the topology gave it. The least that tbf can do is MinRate, which stands in for an outage.
func (tb *Testbed) Follow(line trace.Trace, down bool) error {
	name, base := ModemOutside, tb.topology.Up
	if down {
		name, base = ModemInside, tb.topology.Down
	}
	// tbf's burst shrinks with its rate, and a queued packet that no longer fits it would stay for ever.
	if base.Rate == 0 || !tb.topology.NoOffloads {
		return errors.New("to follow a trace, the modem needs a bottleneck and no offloads")
	}
	link, err := tb.Modem.Netlink.LinkByName(name)
	if err != nil {
		return err
	}
	start, rate := time.Now(), 0.0
	set := func(step trace.Step) error {
		// Each change fills the burst, so none is made without need.
		if next := max(step.Rate, MinRate); next != rate {
			rate = next
			qdisc := Bottleneck{Rate: rate}.qdisc(link)
			qdisc.Limit = base.qdisc(link).Limit
			return tb.Modem.Netlink.QdiscReplace(qdisc)
		}
		return nil
	}
	if err := set(line.Steps[0]); err != nil {
		return err
	}
	tb.spawn("follow the trace", func(ctx context.Context) error {
		for step := range line.Between(0, MaxLoadTime) {
			if err := Sleep(ctx, time.Until(start.Add(step.At))); err != nil {
				return err
			}
			if err := set(step); err != nil {
				return err
			}
		}
		return nil
	})
	return nil
}

// Reroute makes the way up or down of every route longer than the topology's, or shorter if by is negative.
func (tb *Testbed) Reroute(by time.Duration, down bool) error {
	delay, detour := tb.topology.UpDelay, &tb.upDetour
	if down {
		delay, detour = tb.topology.RTT-delay, &tb.downDetour
	}
	if delay == 0 || delay+by < 0 || tb.topology.Netem {
		return fmt.Errorf("cannot add %v to a way whose delay line has %v", by, delay)
	}
	detour.Store(int64(by))
	return nil
}

// Cut makes the modem lose every packet, both ways, for a time from now.
func (tb *Testbed) Cut(length time.Duration) error {
	chain := filterChain("cut", nftables.ChainHookPrerouting)
	if err := addChain(tb.Modem, chain, []expr.Any{&expr.Verdict{Kind: expr.VerdictDrop}}); err != nil {
		return err
	}
	tb.spawn("end the outage", func(ctx context.Context) error {
		if err := Sleep(ctx, length); err != nil {
			return err
		}
		return changeTable(tb.Modem, func(conn *nftables.Conn, table *nftables.Table) {
			conn.FlushChain(&nftables.Chain{Table: table, Name: chain.Name})
		})
	})
	return nil
}

// A Choke is a bottleneck that only some traffic meets, and that is not the line's.
type Choke struct {
	Route
	Bottleneck
	// WiFi puts it between the route's LAN host and the router. Otherwise it is in front of the route's server.
	WiFi bool
	Down bool
}

// AddChoke lasts as long as the testbed. It does not catch flows with ECN.
func (tb *Testbed) AddChoke(c Choke) error {
	client, server, err := tb.topology.ends(c.Route, serverSubnet)
	if err := errors.Join(err, c.validate()); err != nil {
		return err
	}
	ns, chain, match := tb.Server, arriving, matchAddress(server, false)
	switch {
	case c.WiFi && c.Down:
		ns, match = tb.Client, matchAddress(client, false)
	case c.WiFi:
		ns, chain, match = tb.Client, leaving, matchAddress(client, true)
	case c.Down:
		// On leaving the server, the packets would still count against their socket, which then sends no more.
		ns, chain, match = tb.Modem, leaving, matchAddress(server, true)
	}
	number := uint16(firstChokeQueue + tb.chokes.Add(1))
	return errors.Join(tb.startLine(&delayLine{choke: c.Bottleneck}, ns, number), addQueueRules(ns, chain, number, match))
}
