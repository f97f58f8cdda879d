package link

import (
	"container/heap"
	"math/rand/v2"
	"slices"
	"time"

	"aqmd/internal/ecn"
)

const ms = time.Millisecond

// A home is a simulated router between senders that answer signals:
//
//	LAN ── up link ──▶ modem ── path ── server
//	    ◀── down link ── modem ──
type home struct {
	now    time.Duration
	events events
	random *rand.Rand

	up, down direction
	path     time.Duration // there and back
	flows    uint64
	from     time.Duration // when counting starts
}

type event struct {
	at  time.Duration
	run func()
}

type events []event

func (e events) Len() int           { return len(e) }
func (e events) Less(i, j int) bool { return e[i].at < e[j].at }
func (e events) Swap(i, j int)      { e[i], e[j] = e[j], e[i] }
func (e *events) Push(x any)        { *e = append(*e, x.(event)) }

func (e *events) Pop() any {
	last := (*e)[len(*e)-1]
	*e = (*e)[:len(*e)-1]
	return last
}

// A direction is a link and its modem, whose buffer is 500 ms.
type direction struct {
	*home
	link      *Link
	rate      float64
	modemFree time.Duration
	last      time.Duration // no packet overtakes another on its way to the link
	paused    time.Duration // until when the link's process does not run
	held      map[uint64]func(Verdict)
	timerSet  bool
	packets   uint64

	goodput float64 // bytes of TCP payload
}

func newHome(mode Mode, up, down float64, path time.Duration, seed uint64) *home {
	h := &home{random: rand.New(rand.NewPCG(seed, 1)), path: path}
	h.up = direction{home: h, rate: up, link: New(defaultConfig(mode, up, false)), held: map[uint64]func(Verdict){}}
	h.down = direction{home: h, rate: down, link: New(defaultConfig(mode, down, true)), held: map[uint64]func(Verdict){}}
	return h
}

func (h *home) at(when time.Duration, run func()) { heap.Push(&h.events, event{when, run}) }

// run counts what happens for duration after the warm-up.
func (h *home) run(warmup, duration time.Duration) {
	h.from = warmup
	for len(h.events) > 0 && h.events[0].at < warmup+duration {
		next := heap.Pop(&h.events).(event)
		h.now = next.at
		next.run()
	}
	h.now = warmup + duration
}

func (h *home) counting() bool { return h.now >= h.from }

// mbit is a count of bytes as Mbit/s.
func (h *home) mbit(bytes float64) float64 { return bytes * 8e-6 / (h.now - h.from).Seconds() }

func (h *home) newFlow() uint64 {
	h.flows++
	return h.flows
}

func (d *direction) reverse() *direction {
	if d == &d.up {
		return &d.down
	}
	return &d.up
}

// send carries p to the far end, and calls arrive unless it is lost.
func (d *direction) send(p Packet, arrive func(marked bool)) {
	if d == &d.up {
		d.judge(p, func(marked bool) {
			d.cross(p.Bytes, func() { arrive(marked) })
		})
		return
	}
	d.cross(p.Bytes, func() { d.judge(p, arrive) })
}

func (d *direction) cross(bytes int, then func()) {
	if d.modemFree-d.now < 500*ms {
		d.modemFree = max(d.modemFree, d.now) + time.Duration(float64(bytes)*8e9/d.rate)
		d.at(d.modemFree+d.path/2, then)
	}
}

func (d *direction) judge(p Packet, then func(marked bool)) {
	d.last = max(d.last+1, d.paused, d.now+time.Duration(d.random.IntN(50_000)))
	d.at(d.last, func() {
		done := func(verdict Verdict) {
			if verdict != Drop {
				then(verdict == Mark)
			}
		}
		d.packets++
		p.ID = d.packets
		if verdict := d.link.Arrive(d.now, &p); verdict != Hold {
			done(verdict)
			return
		}
		d.held[p.ID] = done
		if !d.timerSet {
			d.release()
		}
	})
}

func (d *direction) release() {
	for id, verdict, ok := d.link.Release(d.now); ok; id, verdict, ok = d.link.Release(d.now) {
		done := d.held[id]
		delete(d.held, id)
		done(verdict)
	}
	var due time.Duration
	if due, d.timerSet = d.link.NextRelease(); d.timerSet {
		d.at(max(due, d.paused), d.release)
	}
}

// A record holds the times that packets or transfers took, and counts those begun.
type record struct {
	begun int
	times []time.Duration
}

func (r *record) loss() float64 { return 1 - float64(len(r.times))/float64(r.begun) }

// millis is a quantile of the times.
func (r *record) millis(quantile float64) float64 {
	slices.Sort(r.times)
	return r.times[int(quantile*float64(len(r.times)-1))].Seconds() * 1e3
}

// A video sends frames whose packets leave back to back.
type video struct {
	host              uint64
	perSecond         int
	packets, keyframe int // the first frame of each second is a keyframe, if that is set
	bytes             int
	ecn               ecn.Codepoint
	class             Class
	rule              uint16
}

// play sends v until end, and records the queueing delay of its packets.
func (d *direction) play(v video, end time.Duration) *record {
	r, flow, start := &record{}, d.newFlow(), time.Duration(d.random.IntN(int(time.Second)))
	for frame := 0; ; frame++ {
		sent := start + time.Duration(frame)*time.Second/time.Duration(v.perSecond)
		if sent > end {
			return r
		}
		packets := v.packets
		if frame%v.perSecond == 0 {
			packets = max(packets, v.keyframe)
		}
		d.at(sent, func() {
			counted := d.counting()
			for range packets {
				if counted {
					r.begun++
				}
				d.send(Packet{Bytes: v.bytes, ECN: v.ecn, Flow: flow, Host: v.host, Class: v.class, Rule: v.rule}, func(bool) {
					if counted {
						r.times = append(r.times, d.now-sent-d.path/2)
					}
				})
			}
		})
	}
}

// ping records the delay added to echoes that take at most 1% of the line.
func (h *home) ping() *record {
	const bytes = 98
	r, p := &record{}, Packet{Bytes: bytes, Flow: h.newFlow()}
	idle := h.path + time.Duration(bytes*8e9/h.up.rate+bytes*8e9/h.down.rate)
	h.poisson(max(10*ms, time.Duration(100*bytes*8e9/h.up.rate)), func() {
		if sent := h.now; h.counting() {
			r.begun++
			h.up.send(p, func(bool) {
				h.down.send(p, func(bool) { r.times = append(r.times, h.now-sent-idle) })
			})
		}
	})
	return r
}

// pages records the completion times of transfers on new connections.
func (d *direction) pages(bytes int, every time.Duration, codepoint ecn.Codepoint) *record {
	r := &record{}
	d.poisson(every, func() {
		start, counted := d.now, d.counting()
		s := d.connect(0, codepoint)
		s.left = (bytes + payload - 1) / payload
		s.finished = func() {
			if counted {
				r.times = append(r.times, d.now-start)
			}
		}
	})
	return r
}

func (h *home) poisson(mean time.Duration, run func()) {
	h.at(h.now+time.Duration(h.random.ExpFloat64()*float64(mean)), func() {
		run()
		h.poisson(mean, run)
	})
}

// transfers starts flows that never end.
func (d *direction) transfers(count int, host uint64, codepoint ecn.Codepoint) (senders []*sender) {
	for range count {
		senders = append(senders, d.connect(host, codepoint))
	}
	return senders
}
