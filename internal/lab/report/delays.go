package report

import (
	"math"
	"slices"

	"aqmd/internal/chart"
	"aqmd/internal/lab/result"
)

func (s *study) delaySection() Section {
	section := Section{
		ID: "delays", Heading: "Delay",
		Caption: "The share of packets that queued for no longer than each time, after the warm-up. " +
			"The fluid and kernel engines see only short-term means." + s.firstSeed(),
	}
	s.addPanels(&section, func(panel []result.Group, link int) []*chart.Chart {
		c := delayChart("delays")
		for _, g := range panel {
			line := s.line(g)
			line.Dash = s.palette.style(s.lookInPanel(g)).Dash
			addDistribution(c, line, g[0].Links[link].Delays)
		}
		return []*chart.Chart{c}
	})
	return section
}

func delayChart(id string) *chart.Chart {
	return &chart.Chart{ID: id, X: chart.Axis{Label: seconds.axis("Delay")}, Y: chart.Axis{Label: "Packets, cumulative (%)", Max: 102, Step: 25}}
}

// addDistribution draws a cumulative distribution. The axis turns logarithmic once the lines lie far apart.
func addDistribution(c *chart.Chart, line chart.Line, delays result.Distribution) {
	if delays == nil {
		return
	}
	for i, delay := range delays {
		// Of equal delays only the last is a point of the curve. The first of all is its foot.
		if i == 0 || i == len(delays)-1 || delay < delays[i+1] {
			line.X, line.Y = append(line.X, seconds.scale*delay), append(line.Y, 100*result.Fractions[i])
		}
	}
	c.Lines = append(c.Lines, line)

	const farApart, decadesBelow = 20, 4
	least, longest := math.Inf(1), 0.0
	for _, line := range c.Lines {
		bulk, _ := slices.BinarySearch(line.Y, 90)
		least, longest = min(least, line.X[bulk]), max(longest, line.X[len(line.X)-1])
	}
	if c.X.Log = longest > farApart*least; c.X.Log {
		c.X.Min = max(least/10, longest/math.Pow10(decadesBelow))
	}
	c.X.Max = 1.02 * longest
}
