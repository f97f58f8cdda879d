// Package household measures traffic as homes have it: crowds of flows without ECN,
// pages between them, and video in bursts, on lines that are slower up than down.
package household

import (
	"slices"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
)

const ms = time.Millisecond

// A load is some traffic on a line, and the bounds that aqmd must keep under it. All comes
// from the first LAN host, which also pings, unless it names another.
type load struct {
	key, label string

	up, down float64 // Mbit/s
	rtt      time.Duration
	groups   []trial.Group
	// apart are flows whose goodput is a figure of its own.
	apart   []trial.Group
	floods  []testbed.UDP
	pages   []testbed.Pages
	streams []testbed.Stream
	pauses  pauseKind
	// cakeUp replaces "besteffort" in CAKE's upstream options.
	cakeUp string

	// flags are aqmd's, beyond its defaults.
	flags []string
	// limit, unless 0, is the Mbit/s that a rule allows the first host each way.
	limit float64
	// modes, unless nil, are the only ones that can do what the load asks.
	modes []Mode

	bounds map[Figure]float64
	// mostApart, unless 0, bounds Apart from above.
	mostApart float64
}

type pauseKind int

const (
	noPauses pauseKind = iota
	daemonPauses
	machinePauses
)

var (
	upload      = testbed.TCP{}
	download    = testbed.TCP{Down: true}
	ecnUpload   = testbed.TCP{ECN: true}
	ecnDownload = testbed.TCP{ECN: true, Down: true}
)

// flows gives count flows of each kind.
func flows(count int, kinds ...testbed.TCP) (groups []trial.Group) {
	for _, kind := range kinds {
		groups = append(groups, trial.Group{Count: count, TCP: kind})
	}
	return groups
}

func pages(kind testbed.TCP, kilobytes int64, every time.Duration) []testbed.Pages {
	return []testbed.Pages{{TCP: kind, Bytes: 1000 * kilobytes, Interval: every}}
}

func loads() []load {
	return slices.Concat(tcpLoads(), streamLoads(), ruleLoads(), pauseLoads(), shortPathLoads())
}

func tcpLoads() []load {
	lopsided := append(flows(1, upload), flows(4, download)...)
	return []load{
		{
			key: "crowd-down", label: "32 downloads and pages", up: 10, down: 20, rtt: 20 * ms,
			groups: flows(32, download), pages: pages(download, 30, 300*ms),
			bounds: map[Figure]float64{Down: 15, PingP50: 5, PingP99: 25, PageTime: 300},
		},
		{
			key: "crowd-up", label: "16 uploads and pages", up: 10, down: 20, rtt: 20 * ms,
			groups: flows(16, upload), pages: pages(download, 30, 300*ms),
			bounds: map[Figure]float64{Up: 9.1, PingP50: 1.1, PingP99: 5, PageTime: 75},
		},
		{
			key: "posts", label: "1 upload and posts", up: 20, down: 50, rtt: 40 * ms,
			groups: flows(1, upload), pages: pages(upload, 45, 300*ms),
			bounds: map[Figure]float64{Up: 14.8, PingP50: 3, PageTime: 175},
		},
		{
			key: "browse", label: "1 download and pages", up: 20, down: 50, rtt: 40 * ms,
			groups: flows(1, download), pages: pages(download, 75, 200*ms),
			bounds: map[Figure]float64{Down: 35, PingP50: 1, PingP99: 10, PageTime: 175},
		},
		{
			key: "one-up", label: "1 upload", up: 20, down: 50, rtt: 40 * ms, groups: flows(1, upload),
			bounds: map[Figure]float64{Up: 17.5, PingP99: 10},
		},
		{
			key: "one-down", label: "1 download", up: 20, down: 50, rtt: 40 * ms, groups: flows(1, download),
			bounds: map[Figure]float64{Down: 43, PingP99: 10},
		},
		{
			key: "both-ways", label: "4 uploads and 4 downloads", up: 5, down: 50, rtt: 30 * ms, groups: flows(4, upload, download),
			bounds: map[Figure]float64{Up: 3.55, Down: 44.7},
		},
		{
			key: "lopsided", label: "1 upload and 4 downloads", up: 2, down: 60, rtt: 30 * ms, groups: lopsided,
			bounds: map[Figure]float64{Up: 0.6, Down: 54},
		},
		{
			key: "thinned", label: "The same, with ACKs thinned", up: 2, down: 60, rtt: 30 * ms, groups: lopsided,
			cakeUp: "besteffort ack-filter", flags: []string{"--ack-filter", "on"}, modes: []Mode{Shape, CAKE},
			bounds: map[Figure]float64{Up: 1.05, Down: 52},
		},
		{
			key: "pages", label: "Large pages alone", up: 20, down: 50, rtt: 40 * ms, pages: pages(download, 500, 500*ms),
			bounds: map[Figure]float64{PageTime: 300},
		},
		{
			key: "bbr-browse", label: "1 BBR download and pages", up: 20, down: 50, rtt: 40 * ms,
			groups: flows(1, testbed.TCP{CC: "bbr", Down: true}), pages: pages(download, 75, 200*ms),
			bounds: map[Figure]float64{Down: 37, PingP50: 3, PingP99: 40, PageTime: 190},
		},
		{
			key: "ecn-posts", label: "1 upload and posts, with ECN", up: 20, down: 50, rtt: 40 * ms,
			groups: flows(1, ecnUpload), pages: pages(ecnUpload, 45, 300*ms),
			bounds: map[Figure]float64{Up: 14.8, PingP50: 3, PageTime: 175},
		},
	}
}

func streamLoads() []load {
	video := func(packets int) testbed.Stream {
		return testbed.Stream{Interval: time.Second / 30, Frame: testbed.Frame{Packets: packets, Bytes: 1200}}
	}
	camera, marked := video(5), video(6)
	camera.Keyframe, camera.KeyframeEvery, marked.DSCP = testbed.Frame{Packets: 50, Bytes: 1200}, 30, expedited
	voice := testbed.Stream{Interval: 20 * ms, Frame: testbed.Frame{Packets: 1, Bytes: 172}}

	onLine := func(up float64, stream testbed.Stream, l load) load {
		l.up, l.down, l.rtt, l.streams = up, 50, 20*ms, []testbed.Stream{stream}
		return l
	}
	call := func(key, label string, neighbour testbed.TCP) load {
		neighbour.Host = 1
		return onLine(10, video(8), load{key: key, label: label, groups: flows(4, neighbour), bounds: map[Figure]float64{StreamLoss: 0.5, StreamP99: 25}})
	}
	return []load{
		onLine(20, camera, load{key: "keyframes", label: "A camera alone", bounds: map[Figure]float64{StreamLoss: 0.1}}),
		call("call", "A call beside another host's 4 uploads", upload),
		// The stream wants a third more than an equal share.
		onLine(2, voice, load{key: "voice", label: "Voice beside 30 uploads", groups: flows(30, upload), bounds: map[Figure]float64{StreamLoss: 25}}),
		onLine(12, marked, load{
			key: "marked-call", label: "A call marked EF beside 24 uploads", groups: flows(24, upload), cakeUp: "diffserv3",
			bounds: map[Figure]float64{StreamLoss: 0.5, StreamP99: 25},
		}),
		call("bbr-call", "A call beside 4 BBR uploads", testbed.TCP{CC: "bbr"}),
		call("ecn-call", "A call beside 4 uploads with ECN", ecnUpload),
	}
}

// pauseLoads must be back at nine tenths of the line's payload a second after each pause.
func pauseLoads() []load {
	paused := func(key, label string, pauses pauseKind, kind testbed.TCP, goodput float64) load {
		return load{
			key: key, label: label, up: 20, down: 50, rtt: 20 * ms, groups: flows(4, kind), pauses: pauses,
			bounds: map[Figure]float64{Recovered: goodput},
		}
	}
	return []load{
		paused("pause-up", "4 uploads; the machine pauses", machinePauses, upload, 17.2),
		paused("pause-down", "4 downloads; the machine pauses", machinePauses, download, 43),
		paused("freeze-up", "4 uploads; aqmd alone pauses", daemonPauses, upload, 17.2),
		paused("freeze-down", "4 downloads; aqmd alone pauses", daemonPauses, download, 43),
	}
}

// shortPathLoads heed marks, and so need no drops, however little their windows can shrink.
func shortPathLoads() []load {
	short := func(key, label string, rtt time.Duration, kind testbed.TCP) load {
		return load{key: key, label: label, up: 20, down: 50, rtt: rtt, groups: flows(4, kind), bounds: map[Figure]float64{Drops: 0}}
	}
	return []load{
		short("near-up-0ms", "4 uploads with ECN, no path", 0, ecnUpload),
		short("near-up-2ms", "4 uploads with ECN, 2 ms path", 2*ms, ecnUpload),
		short("near-down-0ms", "4 downloads with ECN, no path", 0, ecnDownload),
		short("near-down-2ms", "4 downloads with ECN, 2 ms path", 2*ms, ecnDownload),
	}
}
