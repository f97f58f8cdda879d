package advice

import (
	"math"

	"aqmd/internal/aqm"
	"aqmd/internal/config/units"
	"aqmd/internal/tune"
)

// The AVQ paper's experiments use α from 0.15 to 0.8, and real TCP does well up to 1.
const lowestPracticalAlpha, highestPracticalAlpha = 0.15, 1.0

func adviseAVQ(a *Advice) tune.Design {
	a.choose("gamma", a.setting("gamma"), aqm.Plain)
	alphaMax, bounded := tune.AlphaMax(a.point(), a.setting("gamma"))
	if bounded {
		// Half the bound allows for what the linear model leaves out.
		a.choose("alpha", min(alphaMax/2, highestPracticalAlpha), aqm.Plain)
		if a.setting("alpha") >= alphaMax {
			a.notef("alpha is above %.4g, the bound of Theorem 2.1. That condition is sufficient, not necessary; "+
				"the verdict here is from the exact linear model.", alphaMax)
		}
	} else {
		alphaMax = math.NaN()
		a.choose("alpha", lowestPracticalAlpha, aqm.Plain)
		a.notef("Theorem 2.1 gives no bound on alpha: a window of %.3g packets a flow is too large for it. "+
			"Its model has a virtual queue with no buffer, which real AVQ has. In practice alpha from %g to %g works here.",
			a.point().Window(), lowestPracticalAlpha, highestPracticalAlpha)
	}
	if a.Law.Name == "avq-red" {
		a.notef("The analysis is plain AVQ's: the paper has none for RED on the virtual queue.")
	}

	design := tune.AVQ{Alpha: a.setting("alpha"), Gamma: a.setting("gamma")}
	bounds := design.Bounds(a.point())
	a.figure("alpha_max", "Theorem 2.1: alpha below", alphaMax)
	a.figure("rtt_max_seconds", "Theorem 4.2: seconds of RTT below", bounds.MaxRTT)
	a.figure("flows_min", "Theorem 4.6: flows above", bounds.MinFlows)
	a.figure("gamma_max", "Theorem 4.7: gamma below", bounds.MaxGamma)
	return design
}

func adviseP(a *Advice) tune.Design {
	design := a.design().(tune.P)
	a.choose("gain", design.Gain, aqm.Plain)
	a.figure("queue_above_min_packets", "Standing queue above min, packets", a.probability()/design.Gain)
	return design
}

func advisePI(a *Advice) tune.Design {
	design := a.design().(tune.PI)
	a.choose("a", design.A, aqm.Plain)
	a.choose("b", design.B, aqm.Plain)
	a.choose("interval", design.Interval, aqm.Seconds)
	a.figure("k", "Integral gain K", design.Integral())
	a.figure("zero_rad_s", "Zero z, rad/s", design.Integral()/design.Proportional())
	if design.A == design.B {
		a.notef("With a = b there is no integral action, and the queue will not settle at its target.")
	}
	return design
}

func adviseREM(a *Advice) tune.Design {
	design := a.design().(tune.REM)
	a.choose("gamma", design.Gamma, aqm.Plain)
	a.choose("alpha", design.Alpha, aqm.Plain)
	a.choose("phi", design.Phi, aqm.Plain)
	a.choose("interval", design.Interval, aqm.Seconds)
	return design
}

func adviseVRC(a *Advice) tune.Design {
	design := a.design().(tune.VRC)
	a.choose("alpha", design.Alpha, aqm.Plain)
	a.choose("beta", design.Beta, aqm.Plain)
	a.choose("gamma", design.Gamma, aqm.Plain)
	a.choose("interval", design.Interval, aqm.Seconds)
	proportional, integral, derivative := design.PID()
	a.figure("kp", "PID gain K_P", proportional)
	a.figure("ki", "PID gain K_I", integral)
	a.figure("kd", "PID gain K_D", derivative)

	switch passes := design.RouthHurwitz(a.point()); {
	case !passes:
		a.notef("These gains fail the paper's Routh–Hurwitz test.")
	case design.Loop(a.point()).Margins().Stable:
		a.notef("These gains pass the paper's Routh–Hurwitz test.")
	default:
		a.notef("These gains pass the paper's Routh–Hurwitz test only because it approximates the delay.")
	}
	return design
}

// adviseRED takes the thresholds as given and solves the rule for what is left.
func adviseRED(a *Advice) tune.Design {
	point := a.point()
	low, high := aqm.REDThresholds(a.link(), a.Given)
	a.choose("min", low, aqm.Packets)
	a.choose("max", high, aqm.Packets)
	sampling := 1 / point.Capacity
	if a.given("interval") {
		sampling = a.setting("interval")
	}

	needed := a.probability()
	if a.setting("spread") != 0 {
		needed /= 2
		a.notef("The margins allow for spread, which doubles the slope that the paper's rule assumes.")
	}
	pmax := min(2*needed, 1) // the average then rests midway between the thresholds
	if a.given("weight") {
		steepest := tune.DesignREDSlope(point, tune.AveragePole(a.setting("weight"), sampling)).Slope
		pmax = min(pmax, steepest*(high-low))
	}
	a.choose("pmax", pmax, aqm.Plain)
	slope := a.setting("pmax") / (high - low)
	a.choose("weight", tune.AverageWeight(tune.DesignRED(point, slope).Pole, sampling), aqm.Plain)

	pole := tune.AveragePole(a.setting("weight"), sampling)
	a.figure("slope", "Slope L_red, per packet", slope)
	a.figure("average_seconds", "Memory of the average 1/K, seconds", 1/pole)
	if needed > a.setting("pmax") {
		a.notef("This load needs a pmax of %.3g. The average will rest above max, where the slope is steeper than the one analysed.", needed)
	}
	if !a.given("weight") {
		a.notef("The rule buys stability with an average over %s. Leave pmax and weight out of the config "+
			"to have them self-tuned for a fast response.", units.DisplaySeconds(1/pole))
	}
	return a.design()
}

// probability is p = 2/W², which holds the flows at their window.
func (a *Advice) probability() float64 {
	window := a.point().Window()
	return min(2/(window*window), 1)
}
