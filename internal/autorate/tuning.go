package autorate

import "time"

const ms = time.Millisecond

// Sizes.
const (
	samplerBuckets = 32
	mostPeers      = 32
	flowsPerPeer   = 8
	markersPerFlow = 32
	historyPoints  = 512
	meterPoints    = 32
	fullPacket     = 1500
)

// Sampling and clocks.
const (
	step          = 20 * ms
	sampleGap     = 2 * ms // for each flow
	spreadSamples = 100    // in each step
	enoughSamples = 3      // to show a queue
	loadMemory    = 100 * ms
	burstTime     = 2 * step

	longestQueue   = 5 * time.Second
	tickWindow     = 40 * ms // in which a clock's tick is told
	rareTickWindow = 300 * ms

	// A base may rise at twice a bad clock's drift, while the queue is under driftingQueue.
	drift         = 200e-6
	driftingQueue = 10 * ms
	// A base that falls by sinkStep is distrusted for sinkTime, and for longer after mostFalls within fallMemory.
	sinkStep   = 2 * ms
	sinkTime   = 300 * ms
	fallMemory = 10 * time.Second
	mostFalls  = 4

	// After this silence a peer or a flow may lose its place.
	silentPeer = time.Second
	silentFlow = 500 * ms
	peerMemory = 2 * time.Second
)

// Polling.
const (
	emptyQueue = 3 * ms
	// A peer that sees disagreement more than the others is doubted for doubtTime.
	disagreement = 10 * ms
	doubtTime    = 10 * time.Second

	staleReading = 300 * ms        // is no longer steered by
	shownReading = 2 * time.Second // nor shown

	// Loads, as parts of the rate. With suspectShare of the other direction's, a direction may hold a round trip's queue.
	busyShare    = 0.5
	quietShare   = 0.3
	suspectShare = 0.7

	blindAfter  = 3 * time.Second
	blindMemory = 30 * time.Second
)

// Metering.
const (
	standingQueue  = 1200 * time.Microsecond
	longestSilence = 500 * ms
	// A rate rests on shortestSpan and fewestPackets at least, and on amplePackets where the queue has stood that long.
	shortestSpan  = 30 * ms
	fewestPackets = 4
	amplePackets  = 20

	// A delay that stays within levelWithin is a longer path: after shortPlateau if the load moved, else after plateauTime.
	levelWithin   = 4 * ms
	shortPlateau  = 400 * ms
	plateauTime   = 2 * time.Second
	longestDetour = 120 * ms
)

// Steering. These were fitted in the lab, over steady lines, steps, and satellite and mobile traces.
const (
	tolerated   = 2 * ms
	steadyAim   = 0.99
	futileDrain = 3 * time.Second
	deepestCut  = 0.3

	riseTime    = 200 * ms
	dipTime     = 500 * ms
	dipAge      = 200 * ms
	usualMemory = 700 * ms

	limitingShare = 0.9
	signalMemory  = 350 * ms
	clearMemory   = 50 * ms
	provenShare   = 0.97
	restPackets   = 500
	longestRest   = 3 * time.Second
	firstGrowth   = 0.005
	acceleration  = 0.22
	returnGrowth  = 10
	fastestGrowth = 2.5
	widestLead    = 1.5 // over the load

	restless           = 0.08
	unrestMemory       = 500 * ms
	calmMemory         = 15 * time.Second
	unrestTolerance    = 15 * ms
	unrestLead         = 0.15
	unrestAcceleration = 8

	harmfulQueue  = 30 * ms
	harmMemory    = 3500 * ms
	mostHarm      = 0.15
	harmCaution   = 0.5
	harmRestraint = 3
)

// drainTimes are the times in which a cut would empty the queue. Downstream a cut is all drops, and senders overreact.
var drainTimes = [...]time.Duration{Up: 220 * ms, Down: 750 * ms}

// Guarding against false evidence.
const (
	// A link that has not been busy within fullMemory is cut only for a surprising queue.
	fullMemory        = time.Second
	surprisingQueue   = 10 * ms
	surprisingPackets = 4
	surprisingTime    = 250 * ms

	// A fall on one peer's word can be taken back for unsecondedTime.
	unsecondedTime = 10 * time.Second

	// A rinse drains more than a base can drift in rinseGap.
	rinseShare = 0.92
	rinseGap   = 15 * time.Second

	soundingShare   = 0.7
	steadyLoad      = 0.3
	soundingWait    = 400 * ms
	soundingLag     = time.Second // in which a full buffer shows a cut
	longestSounding = 6 * time.Second
	soundingGap     = 30 * time.Second
)

// A fixed rate is too high once the line has delivered under overrunShare of it, with overrunQueue, for overrunTime.
const (
	overrunQueue  = 15 * ms
	overrunShare  = 0.97
	overrunTime   = 3 * time.Second
	overrunMemory = time.Minute
)

// Probing.
const (
	probeGap       = 105 * ms
	slowProbeGap   = time.Second // from watchedShare of the rate, to have a base when the load comes
	watchedShare   = 0.15
	freshLoad      = 50 * ms
	lacking        = 200 * ms
	mostUnanswered = 10
	probeRest      = 3 * time.Second
)
