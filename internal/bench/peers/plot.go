package peers

import (
	"fmt"
	"io"

	"aqmd/internal/bench/trial"
	"aqmd/internal/chart"
	"aqmd/internal/chart/markup"
)

// A panel is one column of the plot. Every load is a row, and every peer a bar in it.
type panel struct {
	title       string
	value       func(trial.Result) float64
	contestOnly bool
	// limit ends the axis. A longer bar is cut there, and its label still gives the value.
	limit float64
}

var panels = []panel{
	{title: "Goodput, Mbit/s", value: deliveredMbit, limit: rate / 1e6},
	{title: "Added to ping, p99, ms", limit: 40, value: func(r trial.Result) float64 { return trial.Milliseconds(r.Ping.P99) }},
	{title: "Added to the flows' own RTT, ms", limit: 40, value: func(r trial.Result) float64 { return trial.Milliseconds(r.Groups[0].AddedRTT) }},
	{title: "Share of the lone flow, %", limit: 100, contestOnly: true, value: func(r trial.Result) float64 { return 100 * r.Share(0) }},
}

var colours = map[string]string{"virtual": "#56B4E9", "shape": "#005A9C", "cake": "#E69F00", "fq_codel": "#707070", "pie": "#BBB"}

// Lengths are in pixels. The text is in the viewer's own font, so they leave room for a wide one.
const (
	namesWidth, panelWidth = 192.0, 228.0
	// axisLength leaves room in a panel for the longest bar's label.
	axisLength               = 180.0
	legendPitch              = 120.0
	headHeight, footHeight   = 56.0, 32.0
	barPitch, barHeight      = 12.0, 10.0
	textSize, figureTextSize = 13.0, 10.0
)

// Plot draws the comparison as SVG.
func (c *Comparison) Plot(w io.Writer) error {
	width, height := namesWidth+panelWidth*float64(len(panels)), c.barTop(len(c.loads), 0)+footHeight
	svg := markup.El("svg", "xmlns", "http://www.w3.org/2000/svg", "role", "img",
		"viewBox", "0 0 "+chart.Pixels(width)+" "+chart.Pixels(height), "width", chart.Pixels(width), "height", chart.Pixels(height),
		"font-family", "Arial, Helvetica, sans-serif", "font-size", chart.Pixels(textSize))
	svg.Add(box(0, 0, width, height, "white")) // so that it also reads on a dark page

	legend, names := markup.El("g"), markup.El("g", "text-anchor", "end")
	for p, peer := range c.peers {
		x := namesWidth + legendPitch*float64(p)
		legend.Add(box(x, 8, textSize, textSize, colours[peer.key]), text(x+textSize+5, 19, peer.name))
	}
	for l, load := range c.loads {
		middle := (c.barTop(l, 0) + c.barTop(l, len(c.peers))) / 2
		names.Add(text(namesWidth-8, middle+3, load.name))
	}
	svg.Add(legend, names)
	for i, panel := range panels {
		svg.Add(c.drawPanel(panel, namesWidth+panelWidth*float64(i))...)
	}
	return svg.Write(w)
}

// barTop leaves one bar's room between loads.
func (c *Comparison) barTop(load, peer int) float64 {
	return headHeight + barPitch*float64(load*(len(c.peers)+1)+peer)
}

func (c *Comparison) drawPanel(panel panel, left float64) []markup.Node {
	bars := markup.El("g", "font-size", chart.Pixels(figureTextSize))
	for l, load := range c.loads {
		if panel.contestOnly && !load.contest() {
			continue
		}
		for p, peer := range c.peers {
			value := panel.value(c.result(l, p))
			label := fmt.Sprintf("%.1f", value)
			if value > panel.limit {
				label = fmt.Sprintf("» %.0f", value)
			}
			top, length := c.barTop(l, p), axisLength*min(value/panel.limit, 1)
			bars.Add(box(left, top, length, barHeight, colours[peer.key]), text(left+length+3, top+barHeight-1, label))
		}
	}
	bottom := c.barTop(len(c.loads), 0)
	axis := markup.El("g", "text-anchor", "middle").Add(box(left, bottom, axisLength, 1, "black"))
	for _, share := range []float64{0, 0.5, 1} {
		x := left + share*axisLength
		axis.Add(box(x-0.5, bottom, 1, 6, "black"), text(x, bottom+20, fmt.Sprint(share*panel.limit)))
	}
	return []markup.Node{markup.El("g").Add(text(left, headHeight-10, panel.title)), bars, axis}
}

func box(x, y, width, height float64, colour string) markup.Node {
	return markup.El("rect", "x", chart.Pixels(x), "y", chart.Pixels(y), "width", chart.Pixels(width), "height", chart.Pixels(height), "fill", colour)
}

func text(x, y float64, words string) markup.Node {
	return markup.El("text", "x", chart.Pixels(x), "y", chart.Pixels(y)).Text(words)
}
