package tune

import "math"

// A Plant is TCP and the queue as Hollot, Misra, Towsley and Gong linearise
// them, from signal probability to queue length:
//
//	G·e^(−sR) / ((s/p_tcp + 1)(s/p_q + 1))
type Plant struct {
	Gain      float64 // G = (RC)³/(2N)²
	TCPPole   float64 // p_tcp = 2N/(R²C)
	QueuePole float64 // p_q = 1/R
}

// Plant linearises the fluid model at p.
func (p Point) Plant() Plant {
	inFlight := p.RTT * p.Capacity
	return Plant{
		Gain:      inFlight * inFlight * inFlight / (4 * p.Flows * p.Flows),
		TCPPole:   2 * p.Flows / (p.RTT * inFlight),
		QueuePole: 1 / p.RTT,
	}
}

// proportionalLoop is the plant under a constant gain.
func (p Point) proportionalLoop(gain float64) Loop {
	plant := p.Plant()
	return Loop{
		Numerator: [3]float64{gain * plant.Gain},
		Lags:      [3]float64{1 / plant.TCPPole, 1 / plant.QueuePole},
		Delay:     p.RTT,
	}
}

// A Design is a law with all its gains chosen.
type Design interface {
	// Loop is the open loop that the design forms with the flows of a Point.
	Loop(Point) Loop
}

// P is the proportional controller.
type P struct {
	Gain float64 // probability for each packet queued
}

// DesignP is Proposition 1: it crosses over between the plant's two poles.
func DesignP(p Point) P {
	return P{Gain: 1 / p.proportionalLoop(1).Magnitude(p.Plant().midFrequency())}
}

func (p Plant) midFrequency() float64 { return math.Sqrt(p.TCPPole * p.QueuePole) }

// Loop implements Design.
func (d P) Loop(p Point) Loop { return p.proportionalLoop(d.Gain) }

// PI is the controller K(s/z + 1)/s, sampled as p += A·e − B·e_old.
type PI struct {
	A, B     float64
	Interval float64 // T
}

// DesignPI is Proposition 2: the zero cancels TCP's pole, and the loop crosses over there.
func DesignPI(p Point, interval float64) PI {
	plant := p.Plant()
	zero := plant.TCPPole
	gain := zero * math.Hypot(1, zero/plant.QueuePole) / plant.Gain
	return PI{A: gain * (1/zero + interval/2), B: gain * (1/zero - interval/2), Interval: interval}
}

// Integral is K, in probability a second for each packet above the target.
func (d PI) Integral() float64 { return (d.A - d.B) / d.Interval }

// Proportional is K/z, in probability for each packet.
func (d PI) Proportional() float64 { return (d.A + d.B) / 2 }

// Keeping returns d with the coefficients that are not 0 replaced. A lone one
// takes the other along, so that the zero stays where it was.
func (d PI) Keeping(a, b float64) PI {
	switch {
	case a != 0 && b != 0:
		d.A, d.B = a, b
	case a != 0:
		d.A, d.B = a, a*d.B/d.A
	case b != 0 && d.B > 0:
		d.A, d.B = b*d.A/d.B, b
	case b != 0:
		d.A, d.B = b+d.A-d.B, b
	}
	return d
}

// Loop implements Design. Holding p between samples adds half an interval of delay.
func (d PI) Loop(p Point) Loop {
	loop := p.proportionalLoop(1)
	gain := loop.Numerator[0]
	loop.Numerator = [3]float64{gain * d.Integral(), gain * d.Proportional()}
	loop.Integrators = 1
	loop.Delay += d.Interval / 2
	return loop
}

// REM is a PI controller on a price μ, with p = 1 − φ^−μ.
type REM struct {
	Gamma, Alpha, Phi float64
	Interval          float64
}

// DesignREM gives REM the gains of DesignPI.
func DesignREM(p Point, phi, interval float64) REM {
	pi := DesignPI(p, interval)
	return REM{Gamma: pi.A / remSlope(p, phi), Alpha: min(1-pi.B/pi.A, 1), Phi: phi, Interval: interval}
}

// remSlope is dp/dμ = ln φ·(1 − p), at p = 2/W². The model means little for
// windows under 2 packets, where that p would approach 1.
func remSlope(p Point, phi float64) float64 {
	window := max(p.Window(), 2)
	return math.Log(phi) * (1 - 2/(window*window))
}

// Loop implements Design.
func (d REM) Loop(p Point) Loop {
	a := d.Gamma * remSlope(p, d.Phi)
	return PI{A: a, B: a * (1 - d.Alpha), Interval: d.Interval}.Loop(p)
}

// RED is a slope behind a low-pass filter: L_red / (s/K + 1).
type RED struct {
	Slope float64 // L_red: probability for each packet of the average
	Pole  float64 // K
}

// DesignRED is the rule of Hollot and others for a given slope: average so
// slowly that the loop crosses over at a tenth of the plant's slower pole.
func DesignRED(p Point, slope float64) RED {
	plant := p.Plant()
	crossover := redCrossover(plant)
	// L_red·G ≤ √(ω²/K² + 1). A slope too shallow to need a filter gets its pole at ω.
	gain := slope * plant.Gain
	return RED{Slope: slope, Pole: crossover / math.Sqrt(max(gain*gain-1, 1))}
}

// DesignREDSlope is the same rule, solved for the steepest slope that a given pole allows.
func DesignREDSlope(p Point, pole float64) RED {
	plant := p.Plant()
	return RED{Slope: math.Hypot(1, redCrossover(plant)/pole) / plant.Gain, Pole: pole}
}

func redCrossover(plant Plant) float64 { return 0.1 * min(plant.TCPPole, plant.QueuePole) }

// DesignFastRED takes Proposition 1's slope and averages so briefly that the
// filter costs 7° at crossover. It settles in round trips, where DesignRED takes minutes.
func DesignFastRED(p Point) RED {
	return RED{Slope: DesignP(p).Gain, Pole: 8 * p.Plant().midFrequency()}
}

// AveragePole is K = −ln(1 − weight)/δ for an average sampled every δ seconds.
func AveragePole(weight, sampling float64) float64 { return -math.Log1p(-weight) / sampling }

// AverageWeight is the inverse of AveragePole.
func AverageWeight(pole, sampling float64) float64 { return -math.Expm1(-pole * sampling) }

// Loop implements Design.
func (d RED) Loop(p Point) Loop {
	loop := p.proportionalLoop(d.Slope)
	loop.Lags[2] = 1 / d.Pole
	return loop
}
