package tune

import (
	"math"
	"math/rand/v2"
	"testing"
)

// hollot is the PI paper's example: 15 Mbit/s of 500-byte packets.
var hollot = Point{Capacity: 3750, Flows: 60, RTT: 0.2467}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s is %.6g, want %.6g", what, got, want)
	}
}

func TestPExample(t *testing.T) {
	design := DesignP(hollot)
	near(t, "gain", design.Gain, 5.705e-5, 1e-4)
	near(t, "crossover", design.Loop(hollot).Margins().Crossover, math.Sqrt(0.5259*4.0541), 1e-3)
	// The paper's figure comes from rounding the crossover to 1.5.
	near(t, "the paper's gain", 1/P{Gain: 1}.Loop(hollot).Magnitude(1.5), 5.8624e-5, 5e-3)
}

func TestPIExample(t *testing.T) {
	design := DesignPI(hollot, 1.0/160)
	near(t, "K", design.Integral(), 9.6426e-6, 1e-4)
	near(t, "a", design.A, 1.837e-5, 3e-4)
	near(t, "b", design.B, 1.831e-5, 3e-4)

	// With TCP's pole cancelled, the lag is the integrator's, the queue's and the delay's.
	zero := 120 / (0.2467 * 0.2467 * 3750)
	margins := design.Loop(hollot).Margins()
	near(t, "crossover", margins.Crossover, zero, 1e-6)
	near(t, "phase margin", margins.Phase, 90-(math.Atan(zero*0.2467)+zero*(0.2467+1.0/320))*180/math.Pi, 1e-6)
}

func TestREDExample(t *testing.T) {
	// The paper's stable RED: pmax 0.1 from 150 to 700 packets, and K rounded to 0.005.
	near(t, "the paper's weight", AverageWeight(0.005, 1.0/3750), 1.33e-6, 3e-3)
	design := DesignRED(hollot, 0.1/550)
	near(t, "K", design.Pole, 0.005, 0.06)
	near(t, "slope for that K", DesignREDSlope(hollot, design.Pole).Slope, 0.1/550, 1e-9)
	if margins := design.Loop(hollot).Margins(); !margins.Stable || margins.Phase < 85 || margins.Gain < 5*math.Pi {
		t.Errorf("margins %+v", margins)
	}
	if (RED{Slope: 0.1 / 50, Pole: AveragePole(1e-4, 1.0/3750)}).Loop(hollot).Margins().Stable {
		t.Error("a steep slope behind a 3 s average is called stable")
	}
}

func TestREMIsPIInDisguise(t *testing.T) {
	rem, pi := DesignREM(hollot, 1.001, 0.002).Loop(hollot), DesignPI(hollot, 0.002).Loop(hollot)
	near(t, "integral gain", rem.Numerator[0], pi.Numerator[0], 1e-9)
	near(t, "proportional gain", rem.Numerator[1], pi.Numerator[1], 1e-9)
}

func TestAVQExamples(t *testing.T) {
	for _, c := range []struct{ flows, rtt, want float64 }{
		{150, 0.15, 5.44}, {150, 0.25, 1.959}, // Example 4.1, which says 50 flows
		{180, 0.35, 0.987}, // Experiment 1, which says 0.8
	} {
		got, _ := AlphaMax(Point{1250, c.flows, c.rtt}, 0.98)
		near(t, "the bound on alpha", got, c.want, 1e-3)
	}
	if alpha, ok := AlphaMax(Point{1250, 50, 0.15}, 0.98); ok {
		t.Errorf("Example 4.1 as printed gives %g, want no bound", alpha)
	}
}

func TestAVQEquation24(t *testing.T) {
	// ωd + arctan(ω/K₁₁) = π/2, where the paper prints 4.771.
	point := Point{1250, 150, 0.15}
	k11, _ := avqConstants(point, 0.98)
	alpha := boundary(1, 10, func(alpha float64) bool {
		omega := AVQ{alpha, 0.98}.Loop(point).Margins().Crossover
		return omega*point.RTT+math.Atan(omega/k11) < math.Pi/2
	})
	near(t, "alpha", alpha, 5.186, 1e-3)
}

func TestAVQBoundsMeetAtTheTheoremsLimit(t *testing.T) {
	for _, point := range []Point{{1250, 150, 0.15}, {1250, 180, 0.35}} {
		alpha, _ := AlphaMax(point, 0.98)
		bounds := AVQ{alpha, 0.98}.Bounds(point)
		near(t, "RTT", bounds.MaxRTT, point.RTT, 1e-6)
		near(t, "flows", bounds.MinFlows, point.Flows, 1e-6)
		near(t, "gamma", bounds.MaxGamma, 0.98, 1e-6)
	}
}

func TestVRCExample(t *testing.T) {
	design, point := VRC{Alpha: 0.0003, Beta: 3, Gamma: 5}, Point{1250, 100, 0.1}
	proportional, integral, derivative := design.PID()
	near(t, "K_P", proportional, 0.0024, 1e-12)
	near(t, "K_I", integral, 0.0045, 1e-12)
	near(t, "K_D", derivative, 0.0003, 1e-12)
	if !design.RouthHurwitz(point) || !design.Loop(point).Margins().Stable {
		t.Error("the paper's gains are called unstable at its own load")
	}
	if long := (Point{1250, 100, 0.4}); design.RouthHurwitz(long) || design.Loop(long).Margins().Stable {
		t.Error("the paper's gains are called stable at 400 ms")
	}
	if few := (Point{1250, 10, 0.1}); !design.RouthHurwitz(few) || design.Loop(few).Margins().Stable {
		t.Error("with 10 flows, only the approximate test should pass")
	}
}

func logUniform(random *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, random.Float64())
}

func TestRulesKeepTheirPromises(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		p := Point{Flows: logUniform(random, 1, 1e4), RTT: logUniform(random, 0.005, 1)}
		p.Capacity = logUniform(random, 4, 1e4) * p.Flows / p.RTT
		for _, design := range []Design{
			DesignP(p), DesignPI(p, p.RTT/10), DesignFastRED(p), DesignVRC(p, p.RTT/10), DesignRED(p, DesignP(p).Gain),
		} {
			if margins := design.Loop(p).Margins(); !margins.Stable || margins.Phase < 25 || margins.Gain < 1.3 {
				t.Errorf("%T at %+v: %+v", design, p, margins)
			}
		}
		// Propositions 1 and 2 hold for more flows and shorter round trips too.
		easier := Point{p.Capacity, p.Flows * logUniform(random, 1, 100), p.RTT / logUniform(random, 1, 100)}
		if !DesignP(p).Loop(easier).Margins().Stable || !DesignPI(p, p.RTT/100).Loop(easier).Margins().Stable {
			t.Errorf("a design for %+v is unstable at %+v", p, easier)
		}
		small := Point{logUniform(random, 0.5, 2.5) * p.Flows / p.RTT, p.Flows, p.RTT}
		if alpha, ok := AlphaMax(small, 0.98); ok && !(AVQ{0.999 * alpha, 0.98}).Loop(small).Margins().Stable {
			t.Errorf("Theorem 2.1 fails at %+v", small)
		}
	}
}

// grows integrates the closed loop in time, as an oracle for Nyquist's criterion.
func grows(l Loop) bool {
	const stepsPerDelay, delays = 200, 400
	step := l.Delay / stepsPerDelay
	var history [stepsPerDelay]float64
	var integral, early, late float64
	var lagged [3]float64
	history[0] = 1
	for i := range stepsPerDelay * delays {
		input := -history[i%stepsPerDelay]
		integral += input * step
		value := l.Numerator[0] * input
		if l.Integrators == 1 {
			value = l.Numerator[0]*integral + l.Numerator[1]*input
		}
		for k, lag := range l.Lags {
			if lag > 0 {
				lagged[k] += (value - lagged[k]) * step / lag
				value = lagged[k]
			}
		}
		history[i%stepsPerDelay] = value
		if i < stepsPerDelay*delays/2 {
			early = max(early, math.Abs(value))
		} else {
			late = max(late, math.Abs(value))
		}
	}
	return late >= early
}

func TestTheGainMarginIsWhereTheLoopStartsToGrow(t *testing.T) {
	crowd := Point{1250, 150, 0.15}
	for _, loop := range []Loop{
		DesignP(hollot).Loop(hollot), DesignPI(hollot, 0.01).Loop(hollot), DesignFastRED(hollot).Loop(hollot), AVQ{2, 0.98}.Loop(crowd),
	} {
		for _, share := range []float64{0.95, 1.05} {
			scaled := loop
			for i := range scaled.Numerator {
				scaled.Numerator[i] *= share * loop.Margins().Gain
			}
			if stable := scaled.Margins().Stable; stable != (share < 1) || stable == grows(scaled) {
				t.Errorf("%+v at %g of its limit: stable %t, grows %t", loop, share, stable, grows(scaled))
			}
		}
	}
}

func TestStableRangesEndWhereTheMarginDoes(t *testing.T) {
	design := DesignPI(hollot, 1.0/160)
	flows, _ := StableFlows(design, hollot)
	rtts, _ := StableRTTs(design, hollot)
	near(t, "gain margin at the fewest flows", design.Loop(Point{3750, flows.Low, hollot.RTT}).Margins().Gain, 1, 1e-6)
	near(t, "gain margin at the longest RTT", design.Loop(Point{3750, 60, rtts.High}).Margins().Gain, 1, 1e-6)
	if flows.High != FlowsSearched.High || rtts.Low != RTTsSearched.Low {
		t.Errorf("stable for %v flows and %v s", flows, rtts)
	}
	fromOutside, _ := StableFlows(design, Point{3750, 2, hollot.RTT})
	near(t, "fewest flows, searched from an unstable load", fromOutside.Low, flows.Low, 1e-6)
	if _, ok := StableFlows(PI{A: 1e-5, B: 2e-5, Interval: 0.01}, hollot); ok {
		t.Error("positive feedback is called stable")
	}
}
