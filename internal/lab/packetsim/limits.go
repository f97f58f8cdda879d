package packetsim

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"aqmd/internal/lab/scenario"
)

const (
	maxFlows         = 100_000 // long flows, sessions and UDP sources
	maxOpenTransfers = 100_000
	maxFramePackets  = 100_000
	maxInFlight      = 5e6 // packets
	// maxWork is some minutes of one core, counted in packets crossing a link.
	maxWork = 2e9
	// shortestPacket keeps rounding to nanoseconds under 1% of a transmission.
	shortestPacket = 100e-9
)

// check bounds the work and memory of a run from the links' rates, which TCP cannot exceed for long.
func check(s *scenario.Scenario) error {
	peaks := make([]float64, len(s.Links)) // packets a second
	for i, l := range s.Links {
		peak := l.Rate
		for _, change := range l.Changes {
			peak = max(peak, change.Rate)
		}
		if peaks[i] = peak / 8 / float64(s.Packet); peaks[i] > 1/shortestPacket {
			return pastLimit(fmt.Sprintf("packets a second on link %q", l.Name), peaks[i], 1/shortestPacket)
		}
	}

	var flows, work float64
	tcpPackets, inFlight := make([]float64, len(s.Links)), make([]float64, len(s.Links))
	for i := range s.Classes {
		c := &s.Classes[i]
		flows += float64(max(c.Count, c.Sessions))
		events, packets := demand(c)
		work += events
		if frames := &c.Source.Frames; frames.PerSecond > 0 {
			if largest := c.Source.MeanRate() / frames.PerSecond * max(frames.KeySize, 1); largest > maxFramePackets {
				return pastLimit(fmt.Sprintf("packets in a frame of %q", c.Name), largest, maxFramePackets)
			}
		}
		if c.Kind == scenario.UDP {
			work += packets * float64(len(c.Path))
			continue
		}
		narrowest := slices.MinFunc(c.Path, func(a, b int) int { return cmp.Compare(peaks[a], peaks[b]) })
		packets = min(packets, s.Links[narrowest].Capacity(c.Start, s.Duration)/8/float64(s.Packet))
		for _, hop := range c.Path {
			tcpPackets[hop] += packets
		}
		work += packets * float64(len(c.Return))
		inFlight[narrowest] = max(inFlight[narrowest], min(peaks[narrowest]*c.RTT.Seconds(), packets))
	}
	for i := range s.Links {
		work += min(tcpPackets[i], s.Links[i].Capacity(0, s.Duration)/8/float64(s.Packet))
	}

	switch held := floats.Sum(inFlight); {
	case flows > maxFlows:
		return pastLimit("flows", flows, maxFlows)
	case held > maxInFlight:
		return pastLimit("packets in flight", held, maxInFlight)
	case work > maxWork:
		return pastLimit("packet events", work, maxWork)
	}
	return nil
}

// demand is the packets that a class would send on an endless link, and its events beside those.
func demand(c *scenario.Class) (events, packets float64) {
	active := (c.Stop - c.Start).Seconds()
	switch c.Kind {
	case scenario.Short:
		return c.Arrivals * active, c.Arrivals * active * float64(c.Packets)
	case scenario.UDP:
		for state, share := range c.Source.Shares() {
			events += share * c.Source.Switch[state]
		}
		events += c.Source.Frames.PerSecond
		// Drawing a stage of a packet's size costs a small part of an event.
		events += c.Source.MeanRate() * float64(c.Source.Stages) / 20
		return float64(c.Count) * events * active, float64(c.Count) * c.Source.MeanRate() * active
	default:
		// However full the link, every flow sends again at its timeouts.
		return float64(c.Count) * active / renoMaxTimeout.Seconds(), math.Inf(1)
	}
}

func pastLimit(what string, amount, limit float64) error {
	return fmt.Errorf("the %s engine's limit is %s %s, and this needs %s: scale it down, or use --engine fluid",
		engineName, formatCount(limit), what, formatCount(amount))
}

func formatCount(count float64) string {
	if count < 1e7 {
		return fmt.Sprintf("%.0f", count)
	}
	return fmt.Sprintf("%.0f million", count/1e6)
}
