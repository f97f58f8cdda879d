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

// Measuring.
const (
	step       = 20 * ms
	sampleGap  = 2 * ms
	loadMemory = 100 * ms

	longestQueue   = 5 * time.Second
	tickWindow     = 40 * ms
	rareTickWindow = 300 * ms
	drift          = 200e-6
	driftingQueue  = 10 * ms
	sinkStep       = 2 * ms
	sinkTime       = 300 * ms
	fallMemory     = 10 * time.Second
	mostFalls      = 4

	silentPeer = time.Second
	silentFlow = 500 * ms
	peerMemory = 2 * time.Second

	emptyQueue   = 3 * ms
	disagreement = 10 * ms
	doubtTime    = 2 * time.Second
	refutation   = 150 * ms
	staleReading = 300 * ms
	shownReading = 2 * time.Second
	suspectShare = 0.7
	busyShare    = 0.5
	quietShare   = 0.3
	blindAfter   = 3 * time.Second
	blindMemory  = 30 * time.Second

	standingQueue   = 2 * ms
	standingPackets = 1
	longestSilence  = 500 * ms
	shortestSpan    = 30 * ms
	longestSpan     = 100 * ms
	fewestPackets   = 4
	amplePackets    = 20

	levelWithin   = 4 * ms
	longestDetour = 120 * ms
	shortPlateau  = 400 * ms
	plateauTime   = 2 * time.Second
)

// Steering.
const (
	tolerated       = 3 * ms
	unrestTolerance = 20 * ms
	drainTime       = 300 * ms
	deepestCut      = 0.5
	resumeShare     = 0.99
	usualMemory     = 2 * time.Second

	limitingShare = 0.9
	firstGrowth   = 0.02
	unrestGrowth  = 2.0
	acceleration  = 0.1
	returnGrowth  = 4.0
	fastestGrowth = 3.0
	widestLead    = 1.5

	fullMemory        = time.Second
	surprisingQueue   = 10 * ms
	surprisingPackets = 4
	surprisingTime    = 250 * ms
	unsecondedShare   = 0.85
	unsecondedTime    = 10 * time.Second

	soundingShare   = 0.7
	soundingWait    = 400 * ms
	soundingLag     = time.Second
	longestSounding = 6 * time.Second
	soundingGap     = 30 * time.Second

	overrunQueue  = 15 * ms
	overrunShare  = 0.97
	overrunTime   = 3 * time.Second
	overrunMemory = time.Minute
)

// Probing.
const (
	probeGap       = 105 * ms
	slowProbeGap   = time.Second
	watchedShare   = 0.15
	lacking        = 200 * ms
	mostUnanswered = 10
	probeRest      = 3 * time.Second
)
