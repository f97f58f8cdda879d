package trace

import (
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"strconv"
	"time"
)

// Grain is the time between the steps of a seeded trace, and of one in Mahimahi's format.
const Grain = 100 * time.Millisecond

const seededSteps = int(2 * time.Minute / Grain)

// Names lists the built-in traces.
var Names = []string{"steps", "lte", "satellite"}

var builtInPattern = regexp.MustCompile(`^(?:steps|(lte|satellite)(?::(\d+))?)$`)

// IsBuiltIn reports whether Open takes name for a built-in trace, not for a file.
func IsBuiltIn(name string) bool { return builtInPattern.MatchString(name) }

// Open gives a built-in trace, such as "steps", "lte" or, with a seed other than 1, "lte:7". Any other name is a file's.
func Open(name string) (Trace, error) {
	match := builtInPattern.FindStringSubmatch(name)
	if match == nil {
		return Read(name)
	}
	seed := uint64(1)
	if match[2] != "" {
		var err error
		if seed, err = strconv.ParseUint(match[2], 10, 64); err != nil {
			return Trace{}, fmt.Errorf("%.64q has a seed above the limit of %d", name, uint64(math.MaxUint64))
		}
	}
	switch match[1] {
	case "lte":
		return LTE(seed), nil
	case "satellite":
		return Satellite(seed), nil
	}
	return Steps(), nil
}

// Steps is 40, 10, 25 and 50 Mbit/s, for 15 s each.
func Steps() Trace { return Even(15*time.Second, 40e6, 10e6, 25e6, 50e6) }

// LTE is like a mobile downlink on the move: a level that wanders between about 5 and 60 Mbit/s
// over tens of seconds, quick fading around it, and a deep fade every ten seconds or so.
func LTE(seed uint64) Trace {
	const typical, fadesPerStep, fadeDepth = 18e6, 0.01, 0.2
	random := rand.New(rand.NewPCG(seed, 1))
	level, fading := wander(random, 0.6, 12*time.Second), wander(random, 0.25, 150*time.Millisecond)
	rates, fadeLeft := make([]float64, seededSteps), 0
	for i := range rates {
		rates[i] = typical * math.Exp(level()+fading())
		if random.Float64() < fadesPerStep {
			fadeLeft = 1 + random.IntN(4)
		}
		if fadeLeft > 0 {
			rates[i], fadeLeft = rates[i]*fadeDepth, fadeLeft-1
		}
	}
	return Even(Grain, rates...)
}

// Satellite is like a low-orbit link: every 15 s a handover, in which it carries
// almost nothing for a step, and then a new level between 35 and 62 Mbit/s.
func Satellite(seed uint64) Trace {
	const slot, lowest, highest, mostInHandover = int(15 * time.Second / Grain), 35e6, 62e6, 10e6
	random := rand.New(rand.NewPCG(seed, 2))
	noise := wander(random, 0.08, 100*time.Millisecond)
	newLevel := func() float64 { return lowest + (highest-lowest)*random.Float64() }
	rates, level, handover := make([]float64, seededSteps), newLevel(), slot/3+random.IntN(slot/2)
	for i := range rates {
		if rates[i] = level * math.Exp(noise()); i%slot == handover {
			rates[i], level = mostInHandover*random.Float64(), newLevel()
		}
	}
	return Even(Grain, rates...)
}

// wander returns a source of normal values, one for each Grain, that forgets its past over the time of memory.
func wander(random *rand.Rand, deviation float64, memory time.Duration) func() float64 {
	kept := math.Exp(-Grain.Seconds() / memory.Seconds())
	var value float64
	return func() float64 {
		value = kept*value + deviation*math.Sqrt(1-kept*kept)*random.NormFloat64()
		return value
	}
}
