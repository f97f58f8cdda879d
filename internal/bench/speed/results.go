package speed

import (
	"slices"
	"time"
)

// A figure is one thing measured.
type figure int

const (
	packetRate figure = iota // thousands a second
	packetCost               // µs of CPU
	memory                   // MB
	crowdRate                // as the three above, with many flows
	crowdCost
	crowdMemory
	gsoRate     // Gbit/s
	gsoCost     // cores for each Gbit/s
	tcpRate     // Gbit/s
	tcpCost     // cores for each Gbit/s
	pingTime    // µs, the whole round trip
	sharedRate  // thousands a second, with sender and subject on one CPU
	fewCores    // percent of a core under an overload of a gigabit link
	manyCores   // the same, with many flows
	idleCPU     // percent of a core
	idleWakeUps // a second

	firstManaged // each managed line has three, from here on
)

// A managedLine is a modem whose rate the subject manages.
type managedLine struct {
	name  string
	index int
	rate  float64
	rtt   time.Duration
}

var (
	slowLine    = managedLine{"20mbit", 0, 20e6, 20 * time.Millisecond}
	commonLine  = managedLine{"100mbit", 1, 100e6, 20 * time.Millisecond}
	gigabitLine = managedLine{"gigabit", 2, gigabit, 5 * time.Millisecond}
)

func (l managedLine) goodput() figure { return firstManaged + figure(3*l.index) } // percent of the rate
func (l managedLine) cores() figure   { return l.goodput() + 1 }
func (l managedLine) delay() figure   { return l.goodput() + 2 } // ms added to ping

type figures map[figure]float64

type cell struct {
	subject Subject
	figure  figure
}

// Results hold one sample a round for each figure of each subject.
type Results struct{ samples map[cell][]float64 }

func (r *Results) add(subject Subject, measured figures) {
	for figure, value := range measured {
		key := cell{subject, figure}
		r.samples[key] = append(r.samples[key], value)
	}
}

// A series gives a value for each round, or none if it was not measured.
type series func(*Results) []float64

func of(subject Subject, figure figure) series {
	return func(r *Results) []float64 { return r.samples[cell{subject, figure}] }
}

// combine pairs two series round by round, which cancels the machine's drift.
func combine(a, b series, operation func(a, b float64) float64) series {
	return func(r *Results) []float64 {
		left, right := a(r), b(r)
		values := make([]float64, min(len(left), len(right)))
		for i := range values {
			values[i] = operation(left[i], right[i])
		}
		return values
	}
}

func ratio(a, b series) series { return combine(a, b, func(a, b float64) float64 { return a / b }) }

func against(subject, peer Subject, figure figure) series {
	return ratio(of(subject, figure), of(peer, figure))
}

func addedToPing(subject Subject) series {
	return combine(of(subject, pingTime), of(NoQueue, pingTime), func(a, b float64) float64 { return a - b })
}

// addedToPacket is in nanoseconds, and includes all that the subject does on any packet's behalf.
func addedToPacket(subject Subject) series {
	return combine(of(subject, sharedRate), of(NoQueue, sharedRate), func(a, b float64) float64 { return 1e6/a - 1e6/b })
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
