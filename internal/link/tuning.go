package link

import "time"

// Every tuned constant of the five steps, each with the traffic that fails without it.
const (
	// roundTrip is a long one on the internet: the time that a sender gets to answer a signal (one
	// upload), and that a queue gets to pass by itself (a camera's keyframes).
	roundTrip = 100 * time.Millisecond

	// lastingMemory is the time over which shares are measured. It spans a page's
	// whole transfer (pages in a crowd), and the time between keyframes (a camera beside uploads).
	lastingMemory = time.Second
	// about keeps a flow above its share when only a trickle runs beside it (one upload and ping).
	about = 0.98
	// sparseFraction of its share is the most that a flow may use and go first (ping in a shaped crowd).
	sparseFraction = 0.25

	// A queue gets all of roundTrip to pass up to one load, and none from the other, where
	// waiting would only set a crowd swinging (an upload and posts; 16 uploads).
	roomyLoad, fullLoad = 0.9, 0.95

	// guardMargin puts the guard just above the law's working range (each law with 32 flows).
	guardMargin = 1.2
	// A queue that falls to draining of its peak is on its way out (keyframes on a line that is half full).
	draining = 0.75
	// Marks have failed when a backlog past the guard has not done so for stuck
	// (32 ECN flows starting at once). They are tried again after distrust (BBR).
	stuck    = time.Second
	distrust = 30 * time.Second
	// hardLimit is the queue at which nobody is spared, as in a bloated modem (a flood from ever new addresses).
	hardLimit = 500 * time.Millisecond

	// mostOwed bounds the signals that wait for a flow to deserve them (ping beside a flood).
	mostOwed = 8
	// A flow that draws signals on stubborn of its traffic gets no time to answer them (a flood;
	// 32 downloads, whose windows are already a few packets).
	stubborn = 0.1
	// Once marks have failed, a flow that draws them on deaf of its traffic gets drops (BBR).
	deaf = 0.02
	// promptAnswer is a round trip too short to hide a long queue. On such a path TCP's
	// smallest windows fill the line, however well it heeds marks (ECN downloads from 2 ms away).
	promptAnswer = 25 * time.Millisecond

	// droppedDownstream is the part of a dropped download that counts as load. At 1, a stream
	// that fills the line and cannot slow would lose everything (IPTV at the line's rate).
	droppedDownstream = 0.9
	// Together they count for at most mostDropped of the link (a flood on a line that is faster than the rate).
	mostDropped = 0.4
	// A download that draws signals on hopeless of its traffic, and keeps steadyRate of its
	// rate, cannot slow. It is left alone until it grows by as much (downloads beside IPTV).
	hopeless   = 0.2
	steadyRate = 0.9
	// While the provider's queue stands, the bursts of a download with suspectDownstream of its share count
	// against it. Signals to the largest flows alone take too long to empty that queue (32 downloads starting).
	suspectDownstream = 0.5
	// doublings is how often the timeout of a download in a crowd is doubled (32 downloads).
	doublings = 2
	// A deaf download is policed if it gets nearShare of its share (video in bursts).
	nearShare = 0.75
	// A moving rate empties the queue before marks can be seen to fail, so a download is also policed for shrugMemory
	// once it loses shrugged of its packets and sends over heedingPackets/√loss a second, which is TCP's limit on
	// a path of 12 ms (BBR under an automatic rate).
	shrugged       = 0.04
	heedingPackets = 100
	shrugMemory    = 10 * time.Second
	// Under fastPackets a second, a flow that seems deaf may just be at TCP's least window (32 downloads).
	fastPackets = 150

	// Nothing spreads out the packets of limited traffic, so its virtual queue must take a whole
	// window at once: limitBuffer, and at least limitPackets (one flow under a limit).
	limitBuffer  = 60 * time.Millisecond
	limitPackets = 16
)

// leastTimeout is the shortest retransmission timeout of Linux's TCP.
const leastTimeout = 200 * time.Millisecond
