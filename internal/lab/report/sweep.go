package report

import (
	"cmp"
	"fmt"
	"slices"

	"aqmd/internal/chart"
	"aqmd/internal/config/units"
	"aqmd/internal/lab/result"
)

// maxSweptClasses bounds the plots of traffic in one figure.
const maxSweptClasses = 4

// A sweptAxis is one list of a sweep, as the x axis of a plot.
type sweptAxis struct {
	name   string
	axis   chart.Axis
	places map[string]float64 // of each value
}

// sweptAxes are the lists of numbers or, if there is none, the first list of words.
func (s *study) sweptAxes() (numeric []sweptAxis) {
	var names []string
	values := map[string][]string{}
	for _, g := range s.groups {
		for _, setting := range g.Settings() {
			if values[setting.Name] == nil {
				names = append(names, setting.Name)
			}
			if !slices.Contains(values[setting.Name], setting.Value) {
				values[setting.Name] = append(values[setting.Name], setting.Value)
			}
		}
	}
	names = slices.DeleteFunc(names, func(name string) bool { return len(values[name]) < 2 })
	for _, name := range names {
		if axis, ok := numericAxis(name, values[name]); ok {
			numeric = append(numeric, axis)
		}
	}
	if len(numeric) > 0 || len(names) == 0 {
		return numeric
	}
	words := sweptAxis{names[0], chart.Axis{Label: names[0], Names: values[names[0]]}, map[string]float64{}}
	for i, value := range words.axis.Names {
		words.places[value] = float64(i)
	}
	return []sweptAxis{words}
}

// bareUnits are those of the keys that are written without one.
var bareUnits = map[string]string{"count": "flows or sources", "arrivals": "a second", "packet": "bytes", "window": "packets"}

// numericAxis reports false unless all the values are numbers of one kind.
func numericAxis(name string, values []string) (sweptAxis, bool) {
	a := sweptAxis{name: name, places: map[string]float64{}}
	var numbers []float64
	for _, value := range values {
		number, u, ok := readNumber(value)
		// A bare number beside percentages, or a bare 0, fits any unit.
		if label := u.axis(name); !ok || u.name != "" && a.axis.Label != "" && label != a.axis.Label {
			return a, false
		} else if u.name != "" {
			a.axis.Label = label
		}
		a.places[value], numbers = number*u.scale, append(numbers, number*u.scale)
	}
	if a.axis.Label == share.axis(name) {
		for i, value := range values {
			fraction, _ := units.ParseFraction(value)
			a.places[value], numbers[i] = share.scale*fraction, share.scale*fraction
		}
	}
	const wide = 30
	a.axis.Label, a.axis.Tight = cmp.Or(a.axis.Label, unit{name: bareUnits[name]}.axis(name)), true
	a.axis.Log = slices.Min(numbers) > 0 && slices.Max(numbers) >= wide*slices.Min(numbers)
	return a, true
}

func readNumber(text string) (float64, unit, bool) {
	if number, err := units.ParseNumber(text); err == nil {
		return number, ratio, true
	}
	if fraction, err := units.ParseFraction(text); err == nil {
		return fraction, share, true
	}
	if rate, _, err := units.ParseRate(text); err == nil {
		return rate, bitRate, true
	}
	size, err := units.ParseQueueSize(text)
	return size.Number, map[units.Unit]unit{units.Seconds: seconds, units.Packets: packets, units.Bytes: {name: "kB", scale: 1e-3}}[size.Unit], err == nil
}

func (s *study) sweepSection() Section {
	section := Section{ID: "sweep", Heading: "The sweep", Caption: "One seed gives no interval: ask for more with --seeds."}
	if s.seeds > 1 {
		section.Caption = fmt.Sprintf("Each point is the mean of %d seeds, and its bar the 95%% interval.", s.seeds)
	}
	for _, x := range s.sweptAxes() {
		having := slices.DeleteFunc(slices.Clone(s.groups), func(g result.Group) bool { return g.Settings().Value(x.name) == "" })
		lookOf := func(curve []result.Group) look { return s.look(curve[0], curve[0].Settings().Without(x.name)) }
		curves := gather(having, func(g result.Group) string { return fmt.Sprint(lookOf([]result.Group{g})) })
		colors := palette{}
		for _, curve := range curves {
			slices.SortStableFunc(curve, func(a, b result.Group) int { return cmp.Compare(x.place(a), x.place(b)) })
			colors.add(lookOf(curve))
		}
		for _, set := range legible(curves, lookOf) {
			plot := sweepPlot{x: x, curves: set}
			for _, curve := range set {
				// Against a list of laws each point is a curve of its own, and needs its whole name.
				settings := curve[0].Settings()
				if x.axis.Names == nil || len(curve) > 1 {
					settings = settings.Without(x.name)
				}
				plot.lines = append(plot.lines, chart.Line{Name: s.name(curve[0], settings), Style: colors.style(lookOf(curve)), Scatter: x.axis.Names != nil})
			}
			plot.addTo(&section, s.links)
		}
	}
	return section
}

func (x sweptAxis) place(g result.Group) float64 { return x.places[g.Settings().Value(x.name)] }

// A sweepPlot is some curves against one list, each curve with its line's name and style.
type sweepPlot struct {
	x      sweptAxis
	curves [][]result.Group
	lines  []chart.Line
}

func (p *sweepPlot) addTo(section *Section, plotted []int) {
	first := p.curves[0][0][0]
	for _, link := range plotted {
		section.add(fmt.Sprintf("Link %s, against %s", first.Links[link].Name, p.x.name), func() (charts []*chart.Chart) {
			for _, m := range linkMeasures {
				if m.name != "" {
					charts = append(charts, p.chart("sweep-"+m.key, m.name, m.unit, func(g result.Group) result.Estimate { return links.estimate(g, link, m) }))
				}
			}
			return charts
		})
	}
	if len(first.Classes) > maxSweptClasses || len(first.Classes) == 1 && first.Classes[0].Started == nil {
		return
	}
	section.add("Traffic, against "+p.x.name, func() (charts []*chart.Chart) {
		for _, class := range first.Classes {
			m := goodputMeasure
			if class.Started != nil {
				m = completionMeasure
			}
			charts = append(charts, p.chart("sweep-"+m.key, class.Name+": "+m.name, m.unit, func(g result.Group) result.Estimate {
				if i := slices.IndexFunc(g[0].Classes, func(c result.Class) bool { return c.Name == class.Name }); i >= 0 {
					return classes.estimate(g, i, m)
				}
				return result.Estimate{}
			}))
		}
		return charts
	})
}

func (p *sweepPlot) chart(id, name string, u unit, estimate func(result.Group) result.Estimate) *chart.Chart {
	// Figures that crowd below 1 or 100% would all look the same on an axis from 0.
	c := &chart.Chart{ID: id, X: p.x.axis, Y: chart.Axis{Label: u.axis(name), Tight: id == "sweep-utilization" || u.name == ""}, Small: true}
	for i, curve := range p.curves {
		line := p.lines[i]
		for _, g := range curve {
			if e := estimate(g); e.Seeds > 0 {
				line.Add(p.x.place(g), u.scale*e.Mean, u.scale*max(e.Low(), 0), u.scale*e.High())
			}
		}
		if line.X != nil {
			c.Lines = append(c.Lines, line)
		}
	}
	return c
}
