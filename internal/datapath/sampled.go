package datapath

import (
	"time"

	"aqmd/internal/actuator"
	"aqmd/internal/autorate"
	"aqmd/internal/link"
	"aqmd/internal/packet"
	"aqmd/internal/rules"
)

const (
	// Samples carry their own times, so reading them late delays only the orders.
	// They are read each busyPeriod until busyFor after a signal, and otherwise each calmPeriod.
	busyPeriod, calmPeriod = 4 * time.Millisecond, 10 * time.Millisecond
	busyFor                = time.Second
	// latestSample is how long a sample may stay unread and still keep its time.
	latestSample = 2 * calmPeriod

	// The link gets a sample's weight as packets, so that a signal costs a flow what it does on NFQUEUE.
	// To bound that work, each takes the line for pieceTime at least, and there are at most mostPieces.
	pieceTime  = 100 * time.Microsecond
	mostPieces = 16

	// Drops that never came lengthen the link's queue up to longestUnspent. Near its hard limit
	// it would spare nobody, and steady flows would lose every packet for those that it cannot reach.
	longestUnspent = 150 * time.Millisecond
)

// A sampled carrier serves the in-kernel program, where no packet waits.
type sampled struct {
	*actuator.Actuator
	reader
	shared     *shared
	fullPacket int
	limits     []float64
	downstream bool
	signalled  time.Time
}

func (c *sampled) adopt(_, next *Config, _ int) error { return c.Configure(next.programSettings()) }

func (c *sampled) configure(config *Config, key packet.Key, matcher *rules.Matcher) {
	c.reader, c.fullPacket, c.downstream = newReader(config, key, matcher), config.Link.Packet, config.Link.Downstream
	c.limits = config.Link.Limits
}

func (c *sampled) turn() error {
	samples, err := c.Receive()
	if err != nil {
		return err
	}
	s := c.shared
	c.parser.SetDevices(s.devices.Load())
	s.mu.Lock()
	defer s.mu.Unlock()
	piece := max(c.fullPacket, int(s.link.Rate()/8*pieceTime.Seconds()))
	for i := range samples {
		c.judge(&samples[i], piece)
	}
	if unspent := c.Settle(); !c.downstream { // there a dropped packet has crossed the line anyway
		c.amend(float64(unspent))
	}
	if s.tap.line != nil && len(samples) > 0 {
		s.tap.report(s.epoch, s.clock, s.link)
	}
	return nil
}

// amend tells the link of bytes that it took off the line and that stayed on, and the program of the queue. It needs the lock.
func (c *sampled) amend(unspent float64) {
	s := c.shared
	bytesPerSecond := s.link.Rate() / 8
	s.link.Occupy(s.clock, min(unspent, longestUnspent.Seconds()*bytesPerSecond-s.link.Backlog(s.clock)))
	backlog := time.Duration(s.link.Backlog(s.clock) / bytesPerSecond * float64(time.Second))
	c.SetQueue(actuator.Queue{Rate: s.link.Rate(), Brim: s.link.Brim(), EmptyAt: s.epoch.Add(s.clock + backlog)})
}

// judge needs the lock.
func (c *sampled) judge(sample *actuator.Sample, piece int) {
	s := c.shared
	now := s.advance(sample.At.Sub(s.epoch))
	var info packet.Info
	if c.parser.Parse(sample.Headers, sample.Length, false, &info); info.Malformed {
		s.counters.Malformed++
	}
	arrival := link.Packet{ECN: info.ECN, CWR: info.CWR, Flow: info.Flow, Host: info.Host}
	arrival.Class, arrival.Rule = c.classifier.Classify(&info)
	if arrival.Rule > 0 && c.limits[arrival.Rule-1] > 0 {
		c.Watch(sample) // on a fast line one sample could fill the limit's whole queue
	}

	segments := sample.Weight / sample.Bytes * sample.Segments
	pieces := min(max((sample.Weight+piece/2)/piece, 1), segments, mostPieces)
	var bytes [link.Hold]int
	for left := sample.Weight; pieces > 0; pieces-- {
		arrival.Segments = segments / pieces
		arrival.Bytes = int(int64(left) * int64(arrival.Segments) / int64(segments))
		bytes[s.link.Arrive(now, &arrival)] += arrival.Bytes
		left, segments, arrival.CWR = left-arrival.Bytes, segments-arrival.Segments, false
	}
	c.Expose(sample, s.link.Exposed())
	drops := bytes[link.Drop]
	if sample.Overflowed {
		drops -= sample.Bytes
	}
	if bytes[link.Accept] < sample.Weight || sample.Overflowed {
		c.Order(sample, bytes[link.Mark], drops)
		c.signalled = sample.At
	}

	s.hosts.Add(info.Host, info.Traits.LAN, uint64(sample.Weight-bytes[link.Drop]))
	s.tap.offered += float64(sample.Weight)
	if s.tap.line != nil && s.tap.sampler.Takes(now, info.Flow) {
		s.tap.line.See(autorate.DirectionOf(c.downstream), sample.At, sample.Headers, sample.Length)
	}
}

func (c *sampled) holding() bool { return false }

func (c *sampled) wait() error {
	if time.Since(c.signalled) < busyFor {
		return c.Wait(busyPeriod)
	}
	return c.Wait(calmPeriod)
}

func (c *sampled) flush() error { return nil }

// adopt replaces what the link made of its samples with what the kernel did. A link that only observes knows better.
func (s *Snapshot) adopt(counts actuator.Counts, observes bool) {
	s.Unseen, s.Multicast, s.Exempt = counts.Unseen, counts.Multicast, counts.Exempt
	if observes {
		return
	}
	for verdict, count := range [...]actuator.Count{link.Accept: counts.Accepted, link.Mark: counts.Marked, link.Drop: counts.Dropped} {
		s.Packets[verdict], s.Bytes[verdict] = count.Packets, count.Bytes
	}
	s.CapablePackets = counts.Capable
	s.GuardDrops = min(s.GuardDrops, s.Packets[link.Drop])
	s.OverflowDrops = min(s.OverflowDrops, s.Packets[link.Drop]-s.GuardDrops)
}
