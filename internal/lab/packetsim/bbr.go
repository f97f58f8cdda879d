package packetsim

import (
	"math"
	"time"
)

// The constants of Linux's tcp_bbr.c, which is version 1.
const (
	bbrHighGain     = 2.885 // 2/ln 2, the least that doubles the rate in each round
	bbrWindowGain   = 2
	bbrPacingMargin = 0.99
	bbrLeastWindow  = 4

	bbrGrowth      = 1.25 // the pipe is full when the rate fails to grow by this
	bbrFlatRounds  = 3    // in this many rounds
	bbrRTTLifetime = 10 * time.Second
	bbrRTTProbe    = 200 * time.Millisecond

	bbrBurstTime      = 1.0 / 1024 // seconds of sending that Linux would join in one offloaded packet
	bbrBurstBytes     = 64 << 10
	bbrLeastBurstRate = 150_000 // bytes a second below which it joins none
)

// bbrCycle holds the gains of steady sending, each for about a round trip.
var bbrCycle = [...]float64{1.25, 0.75, 1, 1, 1, 1, 1, 1}

type bbrMode uint8

const (
	startup bbrMode = iota
	drain
	probeBandwidth
	probeRTT
)

// bbr paces at the highest rate that it has lately seen delivered, and keeps at
// most twice that rate's worth of the shortest round trip in flight. It ignores
// marks, and losses but for a round of recovery. Rates are in packets a second.
type bbr struct {
	sampler     rateSampler
	highest     highestRate
	aggregation aggregation
	policer     policer

	mode       bbrMode
	pacingGain float64
	pace       float64
	phase      int // in bbrCycle
	phaseBegan time.Duration

	rounds, roundEnds int64 // roundEnds counts packets delivered
	roundBegan        bool  // with this acknowledgement

	plateau    float64
	flatRounds int
	filled     bool

	minRTT, minRTTAt time.Duration
	probeEnds        time.Duration // 0 until the flight has shrunk
	probedARound     bool

	lastRepair             int64 // the transmission that makes good the latest loss
	recovering, conserving bool
	priorWindow            float64
}

func (b *bbr) sending(s *sack) time.Duration {
	if b.pace == 0 {
		b.minRTT, b.minRTTAt, b.pacingGain = s.smoothed, s.sim.now, bbrHighGain
		b.pace = bbrPacingMargin * bbrHighGain * s.window / s.smoothed.Seconds()
	}
	b.sampler.sending(s)
	if s.next < sackInitialWindow {
		return 0 // Linux does not pace the first window
	}
	return seconds(1 / b.pace)
}

func (b *bbr) rate() float64 {
	if b.policer.inForce {
		return b.policer.rate
	}
	return b.highest.rate
}

func (b *bbr) update(s *sack, d *delivery) {
	if d.undone {
		b.plateau, b.flatRounds, b.policer, b.lastRepair = 0, 0, policer{}, 0
	}
	if d.lost > 0 {
		b.saveWindow(s)
		b.lastRepair = s.next + s.owed - 1
	}
	sample, valid := b.sampler.sample(s, d, b.minRTT)
	if b.roundBegan = false; valid {
		b.measure(s, d, sample)
	}
	b.moveOn(s, d, sample)
	b.watchRTT(s, d)

	b.pacingGain = b.gain()
	if pace := bbrPacingMargin * b.pacingGain * b.rate(); pace > b.pace || b.filled && pace > 0 {
		b.pace = pace
	}
	b.setWindow(s, d)
	if b.mode == probeRTT {
		s.window = min(s.window, bbrLeastWindow)
	}
}

func (b *bbr) measure(s *sack, d *delivery, sample rateSample) {
	if sample.priorDelivered >= b.roundEnds {
		b.rounds, b.roundEnds, b.roundBegan, b.conserving = b.rounds+1, s.delivered, true, false
	}
	if b.policer.inForce {
		if b.mode == probeBandwidth && b.roundBegan && b.policer.expires() {
			b.beginCycle(s)
		}
	} else {
		b.policer.watch(s, d.lost, b.roundBegan, sample.limited)
	}
	if !sample.limited || sample.rate >= b.highest.rate {
		b.highest.add(b.rounds, sample.rate)
	}
	b.aggregation.observe(s, d, b.rate(), b.roundBegan)
}

// moveOn passes from startup to drain to the cycle, and round it.
func (b *bbr) moveOn(s *sack, d *delivery, sample rateSample) {
	if b.mode == probeBandwidth && b.phaseIsOver(s, d) {
		b.phase, b.phaseBegan = (b.phase+1)%len(bbrCycle), s.sim.now
	}
	if !b.filled && b.roundBegan && !sample.limited {
		if b.flatRounds++; b.highest.rate >= bbrGrowth*b.plateau {
			b.plateau, b.flatRounds = b.highest.rate, 0
		}
		b.filled = b.flatRounds >= bbrFlatRounds
	}
	if b.mode == startup && b.filled {
		b.mode = drain
	}
	if b.mode == drain && b.inNetwork(s, s.inFlight()) <= b.flight(s, 1) {
		b.beginCycle(s)
	}
}

func (b *bbr) phaseIsOver(s *sack, d *delivery) bool {
	lasted := s.sim.now-b.phaseBegan > b.minRTT
	switch {
	case b.pacingGain > 1:
		return lasted && (d.lost > 0 || b.inNetwork(s, d.priorInFlight) >= b.flight(s, b.pacingGain))
	case b.pacingGain < 1:
		return lasted || b.inNetwork(s, d.priorInFlight) <= b.flight(s, 1)
	}
	return lasted
}

// beginCycle starts anywhere but in the phase that drains.
func (b *bbr) beginCycle(s *sack) {
	b.mode, b.phaseBegan = probeBandwidth, s.sim.now
	b.phase = (2 + s.sim.random.IntN(len(bbrCycle)-1)) % len(bbrCycle)
}

// watchRTT all but stops the flow when the shortest round trip has grown stale, to see it anew.
func (b *bbr) watchRTT(s *sack, d *delivery) {
	now := s.sim.now
	stale := now-b.minRTTAt > bbrRTTLifetime
	if d.rtt < b.minRTT || stale {
		b.minRTT, b.minRTTAt = d.rtt, now
	}
	if stale && b.mode != probeRTT {
		b.mode, b.probeEnds = probeRTT, 0
		b.saveWindow(s)
	}
	if b.mode != probeRTT {
		return
	}
	b.sampler.limitedUntil = s.delivered + s.inFlight() + 1
	switch {
	case b.probeEnds == 0:
		if s.inFlight() <= bbrLeastWindow {
			b.probeEnds, b.probedARound, b.roundEnds = now+bbrRTTProbe, false, s.delivered
		}
	case (b.probedARound || b.roundBegan) && now > b.probeEnds:
		b.mode, b.minRTTAt, s.window = startup, now, max(s.window, b.priorWindow)
		if b.filled {
			b.beginCycle(s)
		}
	default:
		b.probedARound = b.probedARound || b.roundBegan
	}
}

func (b *bbr) gain() float64 {
	switch {
	case b.mode == startup:
		return bbrHighGain
	case b.mode == drain:
		return 1 / bbrHighGain
	case b.mode == probeBandwidth && !b.policer.inForce:
		return bbrCycle[b.phase]
	}
	return 1
}

func (b *bbr) setWindow(s *sack, d *delivery) {
	acked, inFlight := float64(d.acked), float64(s.inFlight())
	s.window = max(s.window-float64(d.lost), 1)
	// Linux passes straight from one recovery to the next, so BBR sees them as one until every loss is repaired.
	recovering := d.sequence < b.lastRepair
	switch {
	case recovering && !b.recovering:
		b.conserving, b.roundEnds, s.window = true, s.delivered, inFlight+acked
	case b.recovering && !recovering:
		b.conserving, s.window = false, max(s.window, b.priorWindow)
	}
	if b.recovering = recovering; b.conserving {
		s.window = max(s.window, inFlight+acked)
		return
	}

	gain := float64(bbrWindowGain)
	if b.mode == startup || b.mode == drain {
		gain = bbrHighGain
	}
	target := math.Ceil(gain * b.rate() * b.minRTT.Seconds())
	if b.filled {
		s.window = min(s.window+acked, b.padded(s, target+b.aggregation.allowance(b.rate())))
	} else if s.window < b.padded(s, target) || s.delivered < sackInitialWindow {
		s.window += acked
	}
	s.window = max(s.window, bbrLeastWindow)
}

// flight is the packets that fill the path gain times over.
func (b *bbr) flight(s *sack, gain float64) float64 {
	return b.padded(s, math.Ceil(gain*b.highest.rate*b.minRTT.Seconds()))
}

// padded adds room for the bursts of both hosts, for delayed acknowledgements, and for a probe.
func (b *bbr) padded(s *sack, packets float64) float64 {
	packets = 2 * math.Ceil((packets+3*b.burst(s))/2)
	if b.mode == probeBandwidth && b.phase == 0 {
		packets += 2
	}
	return packets
}

func (b *bbr) burst(s *sack) float64 {
	bytes := float64(s.sim.scenario.Packet)
	if b.pace*bytes < bbrLeastBurstRate {
		return 1
	}
	return max(math.Floor(min(b.pace*bbrBurstTime, bbrBurstBytes/bytes)), 2)
}

// inNetwork is what will be in flight when the next packet may leave.
func (b *bbr) inNetwork(s *sack, inFlight int64) float64 {
	packets := float64(inFlight) - math.Floor(b.rate()*max(s.paceAt-s.sim.now, 0).Seconds())
	if b.pacingGain > 1 {
		packets += b.burst(s)
	}
	return packets
}

func (b *bbr) saveWindow(s *sack) {
	if !b.recovering && b.mode != probeRTT {
		b.priorWindow = 0
	}
	b.priorWindow = max(b.priorWindow, s.window)
}

func (b *bbr) timedOut(s *sack) {
	b.saveWindow(s)
	b.recovering, b.plateau, b.lastRepair = true, 0, s.next+s.owed+s.inFlight()-1
	if !b.policer.inForce {
		b.policer.watch(s, s.inFlight(), true, false)
	}
}
