package daemon

import (
	"fmt"
	"time"

	"aqmd/internal/autorate"
	"aqmd/internal/config"
	"aqmd/internal/config/units"
	"aqmd/internal/datapath"
)

// A fit holds the settings that follow from a link's rate, and are too costly to change with every move of an automatic one.
type fit struct {
	rate       float64 // within a factor of rateSlack
	gso, thins bool
}

const (
	rateSlack = 2
	// A switch that is on stays so until its rate has fallen by switchSlack more than would have kept it off.
	switchSlack = 1.25
	refitGap    = 10 * time.Second
)

func (l *managedLink) lineState() autorate.State {
	return l.line.State(autorate.DirectionOf(l.downstream()))
}

// usualRate is the fixed rate, what the line has been found to carry, or else a guess.
func (l *managedLink) usualRate() float64 {
	if !l.Auto {
		return l.Rate
	}
	if found := l.lineState(); found.Found {
		return found.Capacity
	}
	return max(l.TypicalRate(), l.traffic.peak)
}

// knownRate is 0 for a direction that is not managed, or whose rate is not yet found.
func (l *managedLink) knownRate(which autorate.Direction, direction *config.Direction) float64 {
	switch {
	case direction == nil:
		return 0
	case direction.Auto:
		return l.line.State(which).Capacity
	default:
		return direction.Rate
	}
}

// nextFit stays near the earlier one. From the zero fit it is exact.
func (l *managedLink) nextFit(earlier fit) fit {
	slack := func(on bool) float64 {
		if on {
			return switchSlack
		}
		return 1
	}
	rate, next := l.usualRate(), earlier
	if rate > rateSlack*earlier.rate || rate < earlier.rate/rateSlack {
		next.rate = rate
	}
	next.gso = l.GSO == config.GSOOn || l.GSO == config.GSOAuto && datapath.GSOSuits(rate*slack(earlier.gso))
	up, down := l.knownRate(autorate.Up, l.parent.Up), l.knownRate(autorate.Down, l.parent.Down)
	next.thins = l.parent.ThinsAt(l.Direction, up, down*slack(earlier.thins))
	return next
}

// refit follows an automatic rate. The table follows at the next refresh.
func (l *managedLink) refit(now time.Duration) {
	earlier, next := l.fit, l.nextFit(l.fit)
	// A fast line cannot wait for GSO: without it, this processor may be the bottleneck.
	if urgent := next.gso && !earlier.gso; next == earlier || now < l.refitDue && !urgent {
		return
	}
	l.fit, l.refitDue = next, now+refitGap
	if next.gso == earlier.gso && next.thins == earlier.thins {
		return
	}
	if err := l.path.Reconfigure(l.pathConfig()); err != nil {
		l.fit = earlier
		l.log.Warn("cannot suit the link to the rate found; trying again", "error", err)
	} else {
		l.log.Info("suited to the rate found", "gso", next.gso, "thins_acks", next.thins)
	}
}

// watchRate warns of an automatic rate that cannot follow the line, and of a fixed one that is too high.
func (l *managedLink) watchRate(now time.Duration) {
	found := l.lineState()
	if l.Auto {
		if found.Found && !l.found {
			l.log.Info("the line's rate is known", "rate", units.DisplayRate(found.Capacity))
		}
		var warning string
		if l.found = found.Found; found.Blind {
			warning = l.blindness(found)
		}
		l.warnings.set(warnEvidence, warning)
		return
	}
	if found.Carries > 0 {
		l.warnings.note(warnRate, now, fmt.Sprintf("the rate of %s is set too high: the line carries %s, and the rest waits in the modem; set it to that, or to %q",
			units.DisplayRate(l.Rate), units.DisplayRate(found.Carries), config.AutoRate))
		l.overrunUntil = now + linger
		return
	}
	// A plateau is only a hint, for traffic that does not show the line's delay.
	if level, ok := l.traffic.plateau(l.Rate); ok && now >= l.overrunUntil {
		l.warnings.note(warnRate, now, fmt.Sprintf("traffic stayed at %s, %.0f%% of the rate, with no signal from aqmd: "+
			"if that was all the link could carry, the rate is set too high", units.DisplayRate(level), 100*level/l.Rate))
	}
}

func (l *managedLink) blindness(found autorate.State) string {
	effect := "the rate stays where it is"
	if !found.Found && l.MaxRate == 0 {
		effect = "the rate is not found and nothing is slowed"
	}
	const fixed = "or set a fixed rate"
	var remedy string
	switch failure := l.line.prober.Err(); {
	case l.parent.Probe.Off:
		remedy = `probes are off: set probe = "peers", ` + fixed
	case failure != nil:
		remedy = fmt.Sprintf("probes cannot be sent (%v): let the router itself send through %s, %s", failure, l.iface, fixed)
	default:
		remedy = "no probe is answered: set probe to addresses beyond the line that answer ping, check that the router's own firewall lets it out, " + fixed
	}
	return fmt.Sprintf("the link is busy but its traffic does not show the line's delay, so %s; %s", effect, remedy)
}
