package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"aqmd/internal/autorate"
	"aqmd/internal/config/tomlfile"
	"aqmd/internal/config/units"
	"aqmd/internal/link"
)

// AutoRate is the word for a rate that follows the line.
const AutoRate = "auto"

// typicalRate stands in for an automatic rate of which nothing is known.
const typicalRate = 50e6

// rateBounds are min_rate and max_rate, each 0 if it is not given.
type rateBounds struct{ least, most float64 }

// IsAutoRate reports whether text asks for an automatic rate.
func IsAutoRate(text string) bool { return strings.EqualFold(strings.TrimSpace(text), AutoRate) }

// ParseRate is units.ParseRate, within the rates that a link may have.
func ParseRate(text string) (bitsPerSecond float64, warning string, err error) {
	rate, warning, err := units.ParseRate(text)
	if err == nil && (rate < minRate || rate > maxRate) {
		return 0, "", fmt.Errorf("%q is out of range: allowed are %s to %s", text, units.FormatRate(minRate), units.FormatRate(maxRate))
	}
	return rate, warning, err
}

// readRate returns 0 for a key that is absent or wrong.
func (r *reader) readRate(table *tomlfile.Table, key string) float64 {
	return tomlfile.Get(table, key, 0, func(text string) (float64, error) { return r.parseRate(table, key, text) })
}

func (r *reader) parseRate(table *tomlfile.Table, key, text string) (float64, error) {
	rate, warning, err := ParseRate(text)
	if warning != "" {
		r.warn(table, key, warning)
	}
	return rate, err
}

func (r *reader) readBounds(table *tomlfile.Table, inherited rateBounds) rateBounds {
	return rateBounds{cmp.Or(r.readRate(table, "min_rate"), inherited.least), cmp.Or(r.readRate(table, "max_rate"), inherited.most)}
}

// readLineRate reads a direction's rate. The link's bounds pass by a direction whose rate is fixed.
func (r *reader) readLineRate(s *side, inherited rateBounds) {
	s.table.Require("rate")
	s.Rate = tomlfile.Get(s.table, "rate", 0, func(text string) (float64, error) {
		if s.Auto = IsAutoRate(text); s.Auto {
			return 0, nil
		}
		rate, err := r.parseRate(s.table, "rate", text)
		if err != nil && !strings.ContainsAny(text, "0123456789") {
			err = fmt.Errorf("%w; or write %q to have it found", err, AutoRate)
		}
		return rate, err
	})
	if bounds := r.readBounds(s.table, inherited); s.Auto {
		s.MinRate, s.MaxRate = bounds.least, bounds.most
	}
}

// refuseBounds refuses bounds in a table that has no automatic rate under it.
func refuseBounds(table *tomlfile.Table) {
	for _, key := range []string{"min_rate", "max_rate"} {
		if table.Has(key) {
			table.Errorf(key, "it bounds an automatic rate, and there is none here: remove it, or set the rate to %q", AutoRate)
		}
	}
}

func (s *side) checkBounds() {
	switch least, most := s.RateRange(); {
	case !s.Auto:
		refuseBounds(s.table)
	case least > most && s.MaxRate == 0:
		s.errorf("min_rate", "%s is above the default max_rate of %s: set that too", units.FormatRate(least), units.FormatRate(most))
	case least > most:
		s.errorf("min_rate", "%s is above the max_rate of %s, %s", units.FormatRate(least), s.name, units.FormatRate(most))
	}
}

func (r *reader) warnOfObserving(s *side, l *Link) {
	if s.Auto && s.Mode == link.Observe {
		r.warn(s.source("mode"), "mode", fmt.Sprintf("%q slows nothing, so the automatic rate of %s %s cannot settle and is not kept: "+
			"trust only the measured delay, or set another mode", s.Mode, l.Interface, s.name))
	}
}

// checkLaw tries the law's parameters at both ends of the rates that it may be given.
func (s *side) checkLaw() {
	if s.Law == nil || s.Law.Check == nil {
		return
	}
	least, most := s.RateRange()
	for _, rate := range []float64{s.TypicalRate(), least, most} {
		err := s.Law.Check(s.linkAt(rate), s.Params)
		if err != nil && rate != s.TypicalRate() {
			err = fmt.Errorf("%w; an automatic rate may go there, so give the sizes as times, or set min_rate and max_rate", err)
		}
		if err != nil {
			s.errorf("params", "%s, %s at %s: %v", s.Law.Name, s.name, units.FormatRate(rate), err)
			return
		}
	}
}

// RateRange gives the least and the most that the rate can be.
func (d *Direction) RateRange() (least, most float64) {
	if !d.Auto {
		return d.Rate, d.Rate
	}
	most = cmp.Or(d.MaxRate, autorate.Highest)
	return cmp.Or(d.MinRate, min(autorate.Lowest, most)), most
}

// TypicalRate is the fixed rate, or one that an automatic rate could well have.
func (d *Direction) TypicalRate() float64 {
	least, most := d.RateRange()
	return min(max(typicalRate, least), most)
}

// FormatRate writes the rate as a user would set it.
func (d *Direction) FormatRate() string {
	if d.Auto {
		return AutoRate
	}
	return units.FormatRate(d.Rate)
}

func (d *Direction) rateRows() [][2]string {
	headroom := units.FormatNumber(100*d.Headroom) + "%"
	if !d.Auto {
		return [][2]string{{"rate", d.FormatRate()}, {"headroom", headroom + ", which leaves " + units.DisplayRate(d.Rate*(1-d.Headroom))}}
	}
	bound := func(rate, stated float64) string {
		if stated == 0 {
			return units.FormatRate(rate) + " (default)"
		}
		return units.FormatRate(rate)
	}
	least, most := d.RateRange()
	return [][2]string{{"rate", "auto, so it follows the line"}, {"  min_rate", bound(least, d.MinRate)}, {"  max_rate", bound(most, d.MaxRate)}, {"headroom", headroom}}
}

// HasAutoRate reports whether any rate is automatic.
func (c *Config) HasAutoRate() bool {
	return slices.ContainsFunc(c.Links, func(l Link) bool { return l.HasAutoRate() })
}

// HasAutoRate reports whether a direction's rate is automatic.
func (l *Link) HasAutoRate() bool { return l.Up != nil && l.Up.Auto || l.Down != nil && l.Down.Auto }
