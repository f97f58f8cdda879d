package tune

// VRC is virtual rate control, a PID controller on the queue.
type VRC struct {
	Alpha, Beta, Gamma float64
	Interval           float64
}

// PID returns K_P = α(β + γ), K_I = αβγ and K_D = α.
func (d VRC) PID() (proportional, integral, derivative float64) {
	return d.Alpha * (d.Beta + d.Gamma), d.Alpha * d.Beta * d.Gamma, d.Alpha
}

// vrcPlant gives the constants of δṙ = −τ₁(δr(t) + δr(t−R)) − τ₂·δp(t−R).
func vrcPlant(p Point) (tau1, tau2 float64) {
	return p.Flows / (p.RTT * p.RTT * p.Capacity), p.Capacity * p.Capacity / (1.5 * p.Flows)
}

// DesignVRC chooses gains, which the paper leaves to its reader. The zero at β
// cancels TCP's pole, which leaves ατ₂(s + γ)/s² and the delay. That crosses
// over where the delay costs 29°, and γ lies an octave below.
func DesignVRC(p Point, interval float64) VRC {
	tau1, tau2 := vrcPlant(p)
	crossover := 0.5 / (p.RTT + interval)
	return VRC{Alpha: crossover / tau2, Beta: 2 * tau1, Gamma: crossover / 2, Interval: interval}
}

// coefficients are A₁ to A₄ of s³ + A₁s² + e^(−sR)(A₂s² + A₃s + A₄) = 0.
func (d VRC) coefficients(p Point) (a1, a2, a3, a4 float64) {
	tau1, tau2 := vrcPlant(p)
	proportional, integral, derivative := d.PID()
	return tau1, tau1 + derivative*tau2, proportional * tau2, integral * tau2
}

// Loop implements Design. It is cut at the delay, so it includes TCP's own
// delayed term. Measuring the rate and holding p each add half an interval.
func (d VRC) Loop(p Point) Loop {
	a1, a2, a3, a4 := d.coefficients(p)
	return Loop{
		Numerator:   [3]float64{a4 / a1, a3 / a1, a2 / a1},
		Integrators: 2,
		Lags:        [3]float64{1 / a1},
		Delay:       p.RTT + d.Interval,
	}
}

// RouthHurwitz is the paper's stability test. It stands 1/(1 + sR) in for the
// delay, which never lags by more than 90°, so it passes some loops that oscillate.
func (d VRC) RouthHurwitz(p Point) bool {
	proportional, integral, derivative := d.PID()
	return integral > 0 && integral < VRCIntegralLimit(p, proportional, derivative)
}

// VRCIntegralLimit is the K_I below which RouthHurwitz passes. It is not above 0 where K_P is already too high.
func VRCIntegralLimit(p Point, proportional, derivative float64) float64 {
	tau1, tau2 := vrcPlant(p)
	c4, c3, c2 := p.RTT, 1+p.RTT*tau1, 2*tau1+derivative*tau2
	return (c3*c2 - c4*proportional*tau2) * proportional / (c3 * c3)
}
