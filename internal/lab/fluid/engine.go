// Package fluid solves the delay equations of Misra, Gong and Towsley for a
// network of queues. A class of flows is one mean window, so the cost does not
// depend on the number of flows. The laws are those of package aqm.
package fluid

import (
	"context"
	"fmt"
	"slices"
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/config/units"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
	"aqmd/internal/link"
)

// Engine runs scenarios as a fluid, with slow start, timers and dropped packets added to the paper's equations.
var Engine = model{name: "fluid"}.engine()

// PaperEngine solves the equations as the paper prints them.
var PaperEngine = model{name: "fluid-paper", plain: true}.engine()

type model struct {
	name  string
	plain bool
}

func (m model) engine() result.Engine {
	return result.Engine{
		Name: m.name, Check: m.check, Deterministic: true,
		Run: func(ctx context.Context, s *scenario.Scenario, progress result.Progress) (*result.Result, error) {
			return m.solve(ctx, s, 1, progress)
		},
	}
}

const (
	stepsPerRoundTrip = 25
	maxStep           = 2 * time.Millisecond
	minStep           = time.Microsecond

	// maxWork bounds a run to a few minutes. Its unit is one class crossing one link in one step.
	maxWork   = 5e10
	linkWork  = 10
	classWork = 6
)

// longestStep keeps the step well below the fastest loop, which is the shortest round trip.
func longestStep(s *scenario.Scenario) time.Duration {
	step := maxStep
	for _, class := range s.Classes {
		if class.Kind == scenario.Long {
			step = min(step, class.RTT/stepsPerRoundTrip)
		}
	}
	return max(step, minStep)
}

func (m model) check(s *scenario.Scenario) error {
	work := float64(linkWork * len(s.Links))
	for i := range s.Links {
		if reason := m.linkObstacle(s, i); reason != "" {
			return result.Unsupported(m.name, fmt.Sprintf("link %q", s.Links[i].Name), reason)
		}
	}
	for _, class := range s.Classes {
		if reason := m.classObstacle(&class); reason != "" {
			return result.Unsupported(m.name, fmt.Sprintf("%s %q", class.Kind, class.Name), reason+"; use the packet engine")
		}
		work += float64(classWork + len(class.Path))
	}
	step := longestStep(s)
	if longest := maxWork / work * step.Seconds(); s.Duration.Seconds() > longest {
		return fmt.Errorf("the fluid engine's limit for %d links and %d classes in steps of %s is a duration of %.0fs: "+
			"shorten the run, merge classes, or lengthen the shortest rtt, which sets the step",
			len(s.Links), len(s.Classes), units.FormatDuration(step), longest)
	}
	return nil
}

func (m model) classObstacle(c *scenario.Class) string {
	switch {
	case c.Kind == scenario.Long && !c.TCP.IsReno() && (c.TCP != scenario.Cubic || m.plain):
		return "it has no window equation for " + string(c.TCP)
	case len(c.Return) > 0:
		return "it has no acknowledgements to queue"
	case c.Source.Frames.Feedback > 0:
		return "its UDP does not adapt"
	}
	return ""
}

// linkObstacle says why a link is not a FIFO under a law with a fluid form, or returns "".
func (m model) linkObstacle(s *scenario.Scenario, index int) string {
	l := &s.Links[index]
	config := s.LinkConfig(index)
	_, hasFluidForm := aqm.NewFluid(l.Law, config.LawLink(), l.Params)
	switch {
	case l.HasRouter():
		return "a daemon that is not told the line's rate measures it from packets; use the packet engine"
	case !hasFluidForm:
		return l.Law.Name + " has no fluid form; use the packet engine"
	case l.Mode != link.Shape:
		return fmt.Sprintf("it models a real queue, which is mode %q, not %q", link.Shape, l.Mode)
	case l.Fairness != link.NoFairness:
		return "fairness tells flows apart, and a fluid has only their mean"
	case m.plain && slices.ContainsFunc(l.Changes, func(c scenario.RateChange) bool { return c.Rate == 0 }):
		return "the paper's equations have no outage; use the fluid engine"
	case l.Guard:
		return "the overload guard tells flows apart, and a fluid has only their mean"
	}
	return ""
}

// solve integrates by Euler's method. refinement divides the length of every step.
func (m model) solve(ctx context.Context, s *scenario.Scenario, refinement int, progress result.Progress) (*result.Result, error) {
	r := result.New(m.name, s)
	n := newNetwork(s, m.plain, 1/float64(stepsPerRoundTrip*refinement))
	longest := longestStep(s) / time.Duration(refinement)
	record := newRecorder(r, n)
	const stepsBetweenReports = 1024
	untilReport := 0

	var now time.Duration
	for point := range r.Points() {
		end := min(now+r.Step, s.Duration)
		for now < end {
			// A step also ends where the warm-up does, so that the figures cover exactly the rest.
			stop := end
			if now < s.Warmup {
				stop = min(stop, s.Warmup)
			}
			step := (stop - now) / ((stop - now + longest - 1) / longest)
			n.advance(now, step)
			if now += step; now == s.Warmup {
				record.endWarmup()
			}
			if untilReport--; untilReport < 0 {
				if err := ctx.Err(); err != nil {
					return nil, err
				}
				progress(now.Seconds() / s.Duration.Seconds())
				untilReport = stepsBetweenReports
			}
		}
		record.endPoint(point)
	}
	record.finish()
	r.Notes = notes(s, r)
	return r, nil
}

// notes lists the approximations that bear on this run.
func notes(s *scenario.Scenario, r *result.Result) []string {
	var all []string
	note := func(applies bool, text string) {
		if applies && !slices.Contains(all, text) {
			all = append(all, text)
		}
	}
	for _, class := range s.Classes {
		note(class.Kind == scenario.Short, "short flows are a steady rate that ignores congestion")
		note(class.Kind == scenario.UDP && class.Source.Pattern != scenario.Constant, "bursty UDP sources send at their mean rate")
		note(class.Kind == scenario.UDP && class.Source.Packet != s.Packet, "packets of other sizes count by their bytes, as parts of a full packet")
		note(class.Kind == scenario.Long && class.TCP == scenario.Cubic, "a cubic window grows at its mean rate between two signals")
	}
	for _, l := range r.Links {
		const busy, fewPackets = 0.8, 5
		note(l.Utilization > busy && l.QueueMean < fewPackets, "a fluid has no random bursts, so a busy link's short queue is too short here")
	}
	return all
}
