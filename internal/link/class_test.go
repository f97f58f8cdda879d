package link

import (
	"testing"
	"time"

	"aqmd/internal/ecn"
)

// part is how much of the line's payload the senders got.
func (c trial) part(senders ...*sender) (part float64) {
	for _, s := range senders {
		part += 1e6 * c.mbit(s.delivered) / (c.rate * payload / fullPacket)
	}
	return part
}

func TestAMarkedCallIsSafeFromItsOwnHostsUploads(t *testing.T) {
	forLines(t, 6, 6, 24, func(t *testing.T, c trial) {
		c.up.transfers(24, 0, ecn.NotECT)
		v := c.camera(0, 0.15, 0)
		v.class = Voice
		call := c.up.play(v, 8*time.Second)
		c.run(4*time.Second, 5*time.Second)
		expect(t, "loss", call.loss(), 0, 0)
		expect(t, "the 99th percentile of its delay", call.millis(0.99), 0, map[Mode]float64{Virtual: 40, Shape: 10}[c.mode])
	})
}

func TestBulkGivesWayAndTakesWhatIsIdle(t *testing.T) {
	forLines(t, 6, 10, 40, func(t *testing.T, c trial) {
		backup := func(c trial, others int) (bulk, normal float64) {
			d := c.either()
			s, beside := d.connect(0, ecn.NotECT), d.transfers(others, 1, ecn.NotECT)
			s.packet.Class = Bulk
			c.run(4*time.Second, 8*time.Second)
			return c.part(s), c.part(beside...)
		}
		bulk, normal := backup(c, 1)
		expect(t, "bulk's part", bulk, 0.04, 0.12)
		expect(t, "normal's part", normal, 0.75, 1)
		alone, _ := backup(c.again(), 0)
		expect(t, "bulk's part alone", alone, 0.85, 1)
	})
}

func TestBulkThatIgnoresSignalsGivesWayToo(t *testing.T) {
	forLines(t, 6, 20, 50, func(t *testing.T, c trial) {
		d := c.either()
		d.startBBR(2, ecn.NotECT, Bulk)
		var normal []*sender
		c.at(3*time.Second, func() { normal = d.transfers(2, 1, ecn.NotECT) })
		ping := c.ping()
		c.run(7*time.Second, 4*time.Second)
		expect(t, "normal's part", c.part(normal...), 0.7, 1)
		expect(t, "ping's median", ping.millis(0.5), 0, 25)
	})
}

func TestAFloodMarkedVoiceKeepsAQuarter(t *testing.T) {
	forLines(t, 4, 10, 30, func(t *testing.T, c trial) {
		c.up.play(video{host: 1, perSecond: int(c.rate / 8 / fullPacket), packets: 2, bytes: fullPacket, class: Voice}, 10*time.Second)
		others, ping := c.up.transfers(4, 0, ecn.NotECT), c.ping()
		c.run(4*time.Second, 6*time.Second)
		expect(t, "the other host's part", c.part(others...), 0.7, 0.76)
		expect(t, "ping", ping.millis(0.99), 0, 15)
	})
}

func TestALimitHoldsAndIsSharedFairly(t *testing.T) {
	forLines(t, 6, 30, 60, func(t *testing.T, c trial) {
		d := c.either()
		config := d.link.config
		config.Limits = []float64{0, 0.2 * c.rate}
		d.link = New(config)
		lone, many := d.connect(1, ecn.NotECT), d.transfers(c.random.IntN(5), 2, ecn.NotECT)
		limited := append([]*sender{lone}, many...)
		for _, s := range limited {
			s.packet.Rule = 2
		}
		free, ping := d.transfers(4*c.random.IntN(2), 0, ecn.NotECT), c.ping()
		c.run(4*time.Second, 8*time.Second)
		expect(t, "the limited part", c.part(limited...), 0.18, 0.2)
		expect(t, "the lone host's part of that", c.part(lone)/c.part(limited...), 0.42, 1)
		expect(t, "ping", ping.millis(0.99), 0, 15)
		if len(free) > 0 {
			expect(t, "the others' part", c.part(free...), 0.72, 0.82)
		}
		byRule := d.link.Snapshot(c.now).ByRule
		expect(t, "the first rule's packets", float64(byRule[0].Packets[Accept]), 0, 0)
		expect(t, "the second rule's drops", float64(byRule[1].Packets[Drop]), 1, 1e4)
	})
}

func TestALimitHoldsAFloodThatClaimsECN(t *testing.T) {
	forLines(t, 2, 10, 20, func(t *testing.T, c trial) {
		config := c.up.link.config
		config.Limits = []float64{0.1 * c.rate}
		c.up.link = New(config)
		flood := c.up.play(video{perSecond: int(c.rate / 8 / fullPacket), packets: 1, bytes: fullPacket, ecn: ecn.ECT0, rule: 1}, 7*time.Second)
		c.run(3*time.Second, 5*time.Second)
		expect(t, "loss", flood.loss(), 0.895, 0.91)
	})
}

func TestClassesAreCountedApart(t *testing.T) {
	inBothModes(t, func(t *testing.T, mode Mode) {
		l := New(testConfig(mode, PerHost))
		for _, class := range []Class{Voice, Bulk, Bulk} {
			l.Arrive(0, &Packet{Bytes: 100, Class: class, Flow: uint64(class)})
			l.Flush()
		}
		stats := l.Snapshot(0)
		stats.AddCounters(&stats)
		if stats.ByClass[Voice].Bytes[Accept] != 200 || stats.ByClass[Bulk].Packets[Accept] != 4 || stats.Packets[Accept] != 6 {
			t.Errorf("counted %+v", stats)
		}
	})
}
