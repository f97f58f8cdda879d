// Package tune holds the papers' design rules and the stability analysis of
// their linearised models. Queues are in packets, times in seconds and
// frequencies in radians a second.
package tune

import (
	"math"
	"math/cmplx"
)

// A Point is the load at which TCP's dynamics are linearised.
type Point struct {
	Capacity float64 // C: packets a second
	Flows    float64 // N
	RTT      float64 // R: seconds, queueing included
}

// Window is W = RC/N, each flow's share of the packets in flight.
func (p Point) Window() float64 { return p.RTT * p.Capacity / p.Flows }

// A Loop is the open-loop transfer function of a law and the flows it controls:
//
//	L(s) = e^(−s·Delay) · (n₀ + n₁s + n₂s²) / (s^Integrators · Π(1 + s·lag))
type Loop struct {
	Numerator   [3]float64 // n₀, n₁, n₂
	Integrators int
	Lags        [3]float64 // time constants; 0 where unused
	Delay       float64
}

// Magnitude is |L(jω)|.
func (l Loop) Magnitude(omega float64) float64 {
	magnitude := cmplx.Abs(l.numerator(omega))
	for range l.Integrators {
		magnitude /= omega
	}
	for _, lag := range l.Lags {
		magnitude /= math.Hypot(1, omega*lag)
	}
	return magnitude
}

// Phase is the angle of L(jω) in degrees. It is continuous in ω: it does not wrap at −180°.
func (l Loop) Phase(omega float64) float64 {
	phase := cmplx.Phase(l.numerator(omega)) - float64(l.Integrators)*math.Pi/2 - omega*l.Delay
	for _, lag := range l.Lags {
		phase -= math.Atan(omega * lag)
	}
	return phase * 180 / math.Pi
}

func (l Loop) numerator(omega float64) complex128 {
	return complex(l.Numerator[0]-l.Numerator[2]*omega*omega, l.Numerator[1]*omega)
}

// Margins say how far a loop is from oscillating.
type Margins struct {
	Stable bool
	// Crossover is the highest frequency at which the gain is 1. It is 0, and
	// Phase is 180, when the gain stays below 1.
	Crossover float64
	Phase     float64 // degrees of further lag that the loop can take at Crossover
	Gain      float64 // factor by which the gain may grow; below 1, by which it must shrink
}

// The scan covers periods from a few years to a few microseconds.
const (
	lowestFrequency  = 1e-7
	highestFrequency = 1e6
	scanStep         = 1.1
)

// Margins applies Nyquist's criterion with the exact delay. It allocates nothing.
func (l Loop) Margins() Margins {
	margins := Margins{Phase: 180, Gain: math.Inf(1)}
	amplifies := func(omega float64) bool { return l.Magnitude(omega) > 1 }
	lagsHalfTurn := func(omega float64) bool { return l.Phase(omega) < -180 }

	// L circles −1 once for each odd multiple of 180° that it passes while its gain is above 1.
	encirclements := 0.0
	above := amplifies(lowestFrequency)
	lastLead := lowestFrequency
	for low := lowestFrequency; low < highestFrequency; low *= scanStep {
		high := low * scanStep
		if !lagsHalfTurn(high) {
			lastLead = high
		}
		if amplifies(high) == above {
			continue
		}
		margins.Crossover = boundary(low, high, amplifies)
		margins.Phase = 180 + l.Phase(margins.Crossover)
		if turns := math.Floor(margins.Phase / 360); above {
			encirclements -= turns
		} else {
			encirclements += turns
		}
		above = !above
	}
	// A negative n₀ is positive feedback, which runs away without oscillating.
	margins.Stable = encirclements == 0 && !above && l.Numerator[0] >= 0
	if lagsHalfTurn(lastLead * scanStep) {
		margins.Gain = 1 / l.Magnitude(boundary(lastLead, lastLead*scanStep, lagsHalfTurn))
	}
	return margins
}

// boundary finds where holds changes its answer between two positive values.
func boundary(low, high float64, holds func(float64) bool) float64 {
	atLow := holds(low)
	for range 40 {
		if middle := math.Sqrt(low * high); holds(middle) == atLow {
			low = middle
		} else {
			high = middle
		}
	}
	return math.Sqrt(low * high)
}
