package link

import (
	"math/rand/v2"
	"testing"
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/ecn"
)

const (
	testRate   = 50e6
	fullPacket = 1514
)

// testConfig is the daemon's default link at 50 Mbit/s.
func testConfig(mode Mode, fairness Fairness) Config {
	config := defaultConfig(mode, testRate, false)
	config.Fairness = fairness
	return config
}

func defaultConfig(mode Mode, rate float64, downstream bool) Config {
	law, _ := aqm.Lookup(aqm.DefaultName)
	return Config{
		Rate: rate, Headroom: DefaultHeadroom(law, downstream), Downstream: downstream,
		Mode: mode, Fairness: PerHost, Packet: fullPacket, Law: law,
	}
}

// delay is the time that the link takes to send its backlog.
func (l *Link) delay(now time.Duration) time.Duration {
	return time.Duration(l.Backlog(now) * l.control.nanosPerByte)
}

// A stream sends at a fixed rate whatever happens to its packets, and tallies their fate.
type stream struct {
	host  uint64
	rate  float64 // bits a second
	bytes int     // fullPacket if 0
	ecn   ecn.Codepoint
	churn bool // every packet is a new flow

	next      time.Duration
	verdicts  [Hold]int
	worstWait time.Duration
}

func (s *stream) size() int {
	if s.bytes == 0 {
		return fullPacket
	}
	return s.bytes
}

// delivered is the rate in bits a second that got through after the warm-up.
func (s *stream) delivered() float64 {
	return float64((s.verdicts[Accept]+s.verdicts[Mark])*s.size()*8) / counted.Seconds()
}

func (s *stream) fraction(verdict Verdict) float64 {
	return float64(s.verdicts[verdict]) / float64(s.verdicts[Accept]+s.verdicts[Mark]+s.verdicts[Drop])
}

// ping is a sparse stream: 100 small packets a second without ECN.
func ping(host uint64) *stream { return &stream{host: host, rate: 100 * 98 * 8, bytes: 98} }

const (
	warmup  = 2 * time.Second
	counted = 4 * time.Second
)

// drive runs the streams through l, and tallies what happens after the warm-up.
func drive(l *Link, streams ...*stream) {
	random := rand.New(rand.NewPCG(1, 2))
	tally := func(s *stream, now time.Duration, verdict Verdict, wait time.Duration) {
		if now >= warmup {
			s.verdicts[verdict]++
			s.worstWait = max(s.worstWait, wait)
		}
	}
	for {
		index := 0
		for i, s := range streams {
			if s.next < streams[index].next {
				index = i
			}
		}
		s := streams[index]
		now := s.next
		if due, ok := l.NextRelease(); ok && due <= now {
			id, verdict, _ := l.Release(due)
			arrived := time.Duration(id >> 8)
			tally(streams[id&0xff], due, verdict, due-arrived)
			continue
		}
		if now > warmup+counted {
			return
		}
		p := Packet{ID: uint64(now)<<8 | uint64(index), Bytes: s.size(), ECN: s.ecn, Flow: uint64(index), Host: s.host}
		if s.churn {
			p.Flow = random.Uint64()
		}
		wait := l.delay(now)
		if verdict := l.Arrive(now, &p); verdict != Hold {
			tally(s, now, verdict, wait)
		}
		s.next += time.Duration((0.5 + random.Float64()) * float64(s.size()*8) / s.rate * 1e9)
	}
}

func expect(t *testing.T, what string, got, low, high float64) {
	t.Helper()
	if !(got >= low && got <= high) {
		t.Errorf("%s is %.4g, want %.4g to %.4g", what, got, low, high)
	}
}

func inBothModes(t *testing.T, test func(t *testing.T, mode Mode)) {
	t.Helper()
	for _, mode := range []Mode{Virtual, Shape} {
		t.Run(string(mode), func(t *testing.T) { test(t, mode) })
	}
}
