package peers

import (
	"bytes"
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"aqmd/internal/bench/trial"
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

var colours = map[string]color.RGBA{
	"virtual":  {0x56, 0xb4, 0xe9, 0xff},
	"shape":    {0x00, 0x5a, 0x9c, 0xff},
	"cake":     {0xe6, 0x9f, 0x00, 0xff},
	"fq_codel": {0x70, 0x70, 0x70, 0xff},
	"pie":      {0xbb, 0xbb, 0xbb, 0xff},
}

const (
	barPitch   vg.Length = 9
	panelWidth vg.Length = 165
	namesWidth vg.Length = 125
	textSize   vg.Length = 10
)

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

func textStyle() draw.TextStyle {
	return draw.TextStyle{Color: color.Black, Font: sans(textSize), YAlign: draw.YCenter, Handler: plot.DefaultTextHandler}
}

// Plot draws the comparison as SVG.
func (c *Comparison) Plot() ([]byte, error) {
	const legendHeight, axesHeight = 40, 30
	height := barPitch*vg.Length(len(c.loads)*(len(c.peers)+1)) + legendHeight + axesHeight
	image := vgsvg.New(namesWidth+panelWidth*vg.Length(len(panels)), height)
	canvas := draw.New(image)
	// Opaque, so that it also reads on a dark page.
	canvas.SetColor(color.White)
	canvas.Fill(canvas.Path())

	var row []*plot.Plot
	for i, panel := range panels {
		p, err := c.panel(panel, i == 0)
		if err != nil {
			return nil, err
		}
		row = append(row, p)
	}
	tiles := draw.Tiles{Rows: 1, Cols: len(row), PadX: 8, PadLeft: 12, PadRight: 6, PadTop: legendHeight, PadBottom: 4}
	for i, tile := range plot.Align([][]*plot.Plot{row}, tiles, canvas)[0] {
		row[i].Draw(tile)
		// The plot's own title would be centred over the loads' names too.
		bars := row[i].DataCanvas(tile)
		canvas.FillText(textStyle(), vg.Point{X: bars.Min.X, Y: bars.Max.Y + 7}, panels[i].title)
	}
	c.drawLegend(canvas)

	var svg bytes.Buffer
	_, err := image.WriteTo(&svg)
	return svg.Bytes(), err
}

func (c *Comparison) panel(panel panel, withNames bool) (*plot.Plot, error) {
	p := plot.New()
	for _, face := range []*font.Font{&p.X.Tick.Label.Font, &p.Y.Tick.Label.Font} {
		*face = sans(textSize)
	}
	var names, marks plot.ConstantTicks
	pitch := len(c.peers) + 1
	for l, load := range c.loads {
		if withNames {
			names = append(names, plot.Tick{Value: -float64(l*pitch) - float64(len(c.peers)-1)/2, Label: load.name + "\u00a0\u00a0"})
		}
		if panel.contestOnly && !load.contest() {
			continue
		}
		for i, peer := range c.peers {
			if err := addBar(p, -float64(l*pitch+i), panel.value(c.result(l, i)), panel.limit, colours[peer.key]); err != nil {
				return nil, err
			}
		}
	}
	for _, value := range []float64{0, panel.limit / 2, panel.limit} {
		marks = append(marks, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'f', -1, 64)})
	}
	p.X.Tick.Marker, p.Y.Tick.Marker = marks, names
	p.X.Min, p.X.Max = 0, 1.2*panel.limit // room for the longest bar's label
	p.Y.Min, p.Y.Max = -float64(len(c.loads)*pitch-1), 1
	p.Y.Tick.Length, p.Y.Padding, p.X.Padding = 0, 0, 0
	p.Y.Width = 0
	return p, nil
}

func addBar(p *plot.Plot, y, value, limit float64, colour color.Color) error {
	end := plotter.XY{X: math.Min(value, limit), Y: y}
	bar, err := plotter.NewLine(plotter.XYs{{X: 0, Y: y}, end})
	if err != nil {
		return err
	}
	bar.Color, bar.Width = colour, barPitch-1.5

	text := strconv.FormatFloat(value, 'f', 1, 64)
	if value > limit {
		text = "» " + strconv.FormatFloat(value, 'f', 0, 64)
	}
	label, err := plotter.NewLabels(plotter.XYLabels{XYs: plotter.XYs{end}, Labels: []string{text}})
	if err != nil {
		return err
	}
	label.Offset = vg.Point{X: 2, Y: -2.5}
	label.TextStyle[0].Font = sans(barPitch - 1.5)
	// Without its glyph boxes a label cannot shift its panel's rows out of line with the others'.
	p.Add(bar, struct{ plot.Plotter }{label})
	return nil
}

func (c *Comparison) drawLegend(canvas draw.Canvas) {
	style := textStyle()
	at := vg.Point{X: canvas.Min.X + namesWidth, Y: canvas.Max.Y - 10}
	for _, peer := range c.peers {
		canvas.DrawGlyph(draw.GlyphStyle{Color: colours[peer.key], Radius: 5, Shape: draw.BoxGlyph{}}, at)
		canvas.FillText(style, at.Add(vg.Point{X: 9}), peer.name)
		at.X += style.Width(peer.name) + 32
	}
}
