package tune

import "math"

// AVQ is the adaptive virtual queue. Its paper calls the round-trip time d.
type AVQ struct {
	Alpha float64 // α: speed of adaptation
	Gamma float64 // γ: utilisation
}

// avqConstants are K₁₁ and K₁₂ = K₂ of the paper's equation 9, with β = 2/3.
func avqConstants(p Point, gamma float64) (k11, k12 float64) {
	rate := gamma * p.Capacity
	return p.Flows / (rate * p.RTT * p.RTT), 2 * rate / (3 * p.Flows)
}

// AlphaMax is Theorem 2.1: every α below it is stable. With large windows the
// theorem's root is of a negative number, and it gives no bound.
func AlphaMax(p Point, gamma float64) (alpha float64, ok bool) {
	k11, k12 := avqConstants(p, gamma)
	quarterTurn := math.Pi / (2 * p.RTT)
	radicand := quarterTurn*quarterTurn - k12*k12 + k11*k11
	if radicand <= 0 {
		return 0, false
	}
	return min(k11, quarterTurn/k12*math.Sqrt(radicand)), true
}

// Loop implements Design: equation 16, e^(−sd)(K₁₂ + αK₂/s)/(s + K₁₁).
func (d AVQ) Loop(p Point) Loop {
	k11, k12 := avqConstants(p, d.Gamma)
	return Loop{
		Numerator:   [3]float64{d.Alpha * k12 / k11, k12 / k11},
		Integrators: 1,
		Lags:        [3]float64{1 / k11},
		Delay:       p.RTT,
	}
}

// AVQBounds are the paper's guarantees for one α. Each holds with the other two quantities fixed.
type AVQBounds struct {
	MaxRTT   float64 // Theorem 4.2
	MinFlows float64 // Theorem 4.6
	MaxGamma float64 // Theorem 4.7, at most 1
}

// Bounds solves Theorem 2.1's condition for each of its other variables.
func (d AVQ) Bounds(p Point) AVQBounds {
	guaranteed := func(flows, rtt, gamma float64) bool {
		limit, _ := AlphaMax(Point{p.Capacity, flows, rtt}, gamma)
		return d.Alpha < limit
	}
	const tiny, huge = 1e-12, 1e15
	return AVQBounds{
		MaxRTT:   boundary(tiny, huge, func(rtt float64) bool { return guaranteed(p.Flows, rtt, d.Gamma) }),
		MinFlows: boundary(tiny, huge, func(flows float64) bool { return guaranteed(flows, p.RTT, d.Gamma) }),
		MaxGamma: min(1, boundary(tiny, huge, func(gamma float64) bool { return guaranteed(p.Flows, p.RTT, gamma) })),
	}
}
