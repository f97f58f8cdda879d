//go:build kernel

package datapath

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/testbed/kerneltest"
	"aqmd/internal/ecn"
	"aqmd/internal/link"
)

// eachPath runs a test for both ways of setting CE, in each of the modes.
func eachPath(t *testing.T, rate float64, modes []link.Mode, test func(*testing.T, Config)) {
	for _, mode := range modes {
		for name, rewrite := range map[string]bool{"mark": false, "rewrite": true} {
			config := testConfig(mode, rate)
			if config.Rewrite = rewrite; rewrite {
				config.Mark = 0
			}
			t.Run(fmt.Sprint(mode, "/", name), func(t *testing.T) { test(t, config) })
		}
	}
}

var (
	managing = []link.Mode{link.Virtual, link.Shape}
	shaping  = []link.Mode{link.Shape}
)

// settled waits until the link has given its verdict on so many packets.
func (r *rig) settled(packets int) (s Snapshot) {
	r.t.Helper()
	if !eventually(func() bool {
		s = r.Snapshot()
		return s.Packets[link.Accept]+s.Packets[link.Mark]+s.Packets[link.Drop] >= uint64(packets)
	}) {
		r.t.Fatalf("got %+v, want verdicts on %d packets", s, packets)
	}
	return s
}

// Three flows overload the link at once, so that a fair scheduler answers out of order.
func TestVerdictsReachTheWireInOrder(t *testing.T) {
	eachPath(t, 4e6, managing, func(t *testing.T, config Config) {
		config.Link.NoGuard = true
		r := newRig(t, testbed.Topology{}, config)
		capable := []*stream{r.newStream(false, ecn.ECT0), r.newStream(true, ecn.ECT0)}
		plain := r.newStream(false, ecn.NotECT)
		var senders sync.WaitGroup
		// Each flow is the largest in its turn, for longer than a burst may take to pass.
		send := func(s *stream, bursts ...int) {
			senders.Go(func() {
				for _, burst := range bursts {
					s.send(25, burst, 10*time.Millisecond)
				}
			})
		}
		send(capable[1], 7, 1, 1)
		send(capable[0], 1, 11, 1)
		send(plain, 1, 1, 18)
		senders.Wait()

		const sent = 25 * 42
		stats := r.settled(sent)
		marked := 0
		for _, s := range capable {
			got := s.await(s.sent)
			if marked += got.marked; got.marked == 0 || got.reordered+got.damaged > 0 {
				t.Errorf("ECN flow to %v: %+v", s.sender.RemoteAddr(), got)
			}
		}
		dropped := int(stats.Packets[link.Drop])
		if got := plain.await(plain.sent - dropped); dropped == 0 || got != (arrivals{received: plain.sent - dropped}) {
			t.Errorf("flow without ECN: %+v, of %d sent and %d dropped", got, plain.sent, dropped)
		}
		if uint64(marked) != stats.Packets[link.Mark] || stats.Seen != sent || stats.Passed != uint64(sent-dropped) {
			t.Errorf("%d arrived with CE; counted %+v", marked, stats)
		}
	})
}

func TestObserveChangesNothing(t *testing.T) {
	eachPath(t, 5e6, []link.Mode{link.Observe}, func(t *testing.T, config Config) {
		r := newRig(t, testbed.Topology{}, config)
		s := r.newStream(false, ecn.ECT0)
		s.send(10, 30, time.Millisecond)
		if got, stats := s.await(300), r.settled(300); got != (arrivals{received: 300}) || stats.Packets[link.Accept] == 300 {
			t.Errorf("got %+v; counted %+v", got, stats.Packets)
		}
	})
}

func TestOtherMarkBitsSurvive(t *testing.T) {
	config := testConfig(link.Virtual, 3e6)
	config.Link.NoGuard = true
	r := newRig(t, testbed.Topology{}, config)
	const others = 0x80ff3f01
	r.nft(fmt.Sprintf(`table inet user {
		chain before { type filter hook prerouting priority 0; meta mark set %#x; }
		chain after { type filter hook postrouting priority 0; meta mark %#[1]x counter; }
	}`, others))
	s := r.newStream(false, ecn.ECT0)
	s.send(50, 6, 10*time.Millisecond)
	if got := s.await(300); got.marked == 0 || !strings.Contains(r.nft("list chain inet user after"), "packets 300 ") {
		t.Errorf("got %+v and\n%s", got, r.nft("list chain inet user after"))
	}
	if conflicts := r.Snapshot().MarkConflicts; conflicts != 0 {
		t.Errorf("%d conflicts", conflicts)
	}
}

func TestAnotherProgramsUseOfTheBitIsCountedAndSetsNoCE(t *testing.T) {
	r := newRig(t, testbed.Topology{}, testConfig(link.Virtual, 1e9))
	r.nft(fmt.Sprintf("table inet user { chain before { type filter hook prerouting priority 0; meta mark set %#x; }; }", testMark))
	s := r.newStream(false, ecn.ECT0)
	s.send(1, 20, 0)
	if got, conflicts := s.await(20), r.Snapshot().MarkConflicts; got.marked != 0 || conflicts != 20 {
		t.Errorf("got %+v and %d conflicts", got, conflicts)
	}
}

// holdAll sends more than a slow shaper can release during a test.
func (r *rig) holdAll(s *stream) {
	r.t.Helper()
	s.send(1, 200, 0)
	if !eventually(func() bool { return r.Snapshot().Seen == uint64(s.sent) }) || r.Snapshot().Backlog < 100*datagramBytes {
		r.t.Fatalf("%d sent, but %+v", s.sent, r.Snapshot())
	}
}

func TestHeldPacketsSurviveReconfigureAndStop(t *testing.T) {
	eachPath(t, 20e3, shaping, func(t *testing.T, config Config) {
		config.Link.NoGuard = true
		r := newRig(t, testbed.Topology{}, config)
		s := r.newStream(false, ecn.ECT0)
		reconfigure := func() { r.inRouter(func() error { return r.Reconfigure(config) }) }

		r.holdAll(s)
		config.MTU, config.Link.Rate = 1492, 30e3
		if reconfigure(); r.Snapshot().Backlog < 100*datagramBytes {
			t.Error("a new rate alone released the held packets")
		}
		config.Link.Fairness = link.NoFairness
		reconfigure()
		s.await(200)

		r.holdAll(s)
		config.Rewrite, config.Mark = !config.Rewrite, testMark
		reconfigure()
		s.await(400)

		r.holdAll(s)
		must(t, r.Stop())
		s.send(1, 10, 0)
		if got, stats := s.await(610), r.settled(600); got.reordered+got.damaged > 0 || stats.Passed != 600 {
			t.Errorf("got %+v; counted %+v", got, stats)
		}
	})
}

func TestNoPacketIsLostToChangesUnderLoad(t *testing.T) {
	eachPath(t, 10e9, []link.Mode{link.Virtual}, func(t *testing.T, config Config) {
		r := newRig(t, testbed.Topology{}, config)
		s := r.newStream(false, ecn.NotECT)
		var sender sync.WaitGroup
		sender.Go(func() { s.send(300, 10, time.Millisecond) })
		for i := range 20 {
			config.Link.Mode, config.GSO = managing[i%2], i%3 == 0
			r.inRouter(func() error { return r.Reconfigure(config) })
			time.Sleep(5 * time.Millisecond)
		}
		must(t, r.Stop())
		sender.Wait()
		if got := s.await(s.sent); got.damaged > 0 || r.Snapshot().Seen == 0 {
			t.Errorf("got %+v; counted %+v", got, r.Snapshot().Counters)
		}
	})
}

func TestAFrozenLoopFailsOpen(t *testing.T) {
	eachPath(t, 20e6, managing, func(t *testing.T, config Config) {
		r := newRig(t, testbed.Topology{}, config)
		r.halt()
		if r.Alive(20 * time.Millisecond) {
			t.Error("a halted loop seems alive")
		}
		s := r.newStream(false, ecn.NotECT)
		s.send(30, 100, time.Millisecond)
		// The socket's buffer, not the queue's length, bounds what is unread when shaping.
		if stranded := s.sent - s.await(500).received; stranded < config.queueOptions().Unread {
			t.Errorf("the queue took only %d packets", stranded)
		}
		must(t, r.Stop())
		s.await(s.sent)
	})
}

// The kernel drops held packets when their device goes down, and then refuses their verdicts.
func TestVerdictsOnVanishedPacketsAreRoutine(t *testing.T) {
	eachPath(t, 20e3, shaping, func(t *testing.T, config Config) {
		config.Link.NoGuard = true
		r := newRig(t, testbed.Topology{}, config)
		s := r.newStream(false, ecn.ECT0)
		r.holdAll(s)
		wan, err := r.Router.Netlink.LinkByName(testbed.WAN)
		must(t, err)
		must(t, errors.Join(r.Router.Netlink.LinkSetDown(wan), r.Repair()))
		config.Link.Rate = 1e9
		r.inRouter(func() error { return r.Reconfigure(config) })
		r.settled(200)

		before := s.arrivals().received
		s.send(1, 10, 0)
		if s.await(before + 10); before > 100 || !r.Alive(time.Second) {
			t.Errorf("%d of the held packets arrived, or the loop ended", before)
		}
	})
}

func TestStartNamesWhatIsWrong(t *testing.T) {
	eachPath(t, 20e6, []link.Mode{link.Virtual}, func(t *testing.T, config Config) {
		r := newRig(t, testbed.Topology{}, config)
		start := func() error {
			path, err := Start(config)
			if err == nil {
				return path.Stop()
			}
			return err
		}
		config.Queue, config.Queues = config.Queue-1, 2
		if err := r.Router.Do(start); !errors.Is(err, ErrQueueTaken) {
			t.Errorf("on a taken queue: %v", err)
		}
		config.Queues = 1
		r.inRouter(start) // the failed start let its first queue go

		// Capabilities belong to a thread, and Do's thread ends with the call.
		err := kerneltest.New(t, testbed.Topology{}).Router.Do(func() error {
			var none [2]unix.CapUserData
			if err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]); err != nil {
				return err
			}
			return start()
		})
		if !errors.Is(err, ErrNoPrivilege) {
			t.Errorf("without privilege: %v", err)
		}
	})
}

func TestAnIdleLoopSleeps(t *testing.T) {
	eachPath(t, 100e6, managing, func(t *testing.T, config Config) {
		r := newRig(t, testbed.Topology{}, config)
		s := r.newStream(false, ecn.ECT0)
		s.send(1, 10, 0)
		if s.await(10); !r.Alive(time.Second) {
			t.Fatal("an idle loop seems dead")
		}
		before := r.loops[0].turns.Load()
		time.Sleep(100 * time.Millisecond)
		if turns := r.loops[0].turns.Load() - before; turns > 5 {
			t.Errorf("%d turns without a packet", turns)
		}
	})
}
