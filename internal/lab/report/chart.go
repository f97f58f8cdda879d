package report

import (
	"bytes"
	"cmp"
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A Chart is a line plot.
type Chart struct {
	Title          string
	XLabel, YLabel string
	LogX           bool
	Lines          []Line
	// Guides are levels marked by a dashed rule.
	Guides []float64
	// ShadeUntil greys the plot from its left edge to this x, as for a warm-up.
	ShadeUntil float64
	// YMin and YMax fix the y axis, unless both are 0: then it runs from 0 past the data.
	YMin, YMax float64
	// YStep spaces the ticks of the y axis. At 0 a round step is chosen.
	YStep float64
}

// A Line is one curve. Its place in Chart.Lines gives its colour.
type Line struct {
	Name string
	X, Y []float64
	// Low and High, when set, bound a pale band about Y.
	Low, High []float64
}

// palette stays distinct under the common kinds of colour blindness.
var palette = []color.NRGBA{
	{0x00, 0x72, 0xB2, 0xFF}, {0xD5, 0x5E, 0x00, 0xFF}, {0x00, 0x9E, 0x73, 0xFF}, {0xCC, 0x79, 0xA7, 0xFF},
	{0xE6, 0x9F, 0x00, 0xFF}, {0x56, 0xB4, 0xE9, 0xFF}, {0x33, 0x22, 0x88, 0xFF}, {0x7A, 0x4B, 0x1E, 0xFF},
}

var (
	inkColor   = color.Gray{Y: 0x33}
	axisColor  = color.Gray{Y: 0x88}
	gridColor  = color.Gray{Y: 0xE4}
	shadeColor = color.Gray{Y: 0xF4}
)

const (
	chartWidth   vg.Length = 720
	chartHeight  vg.Length = 230
	axisMargin   vg.Length = 58 // the same in every chart, so that stacked ones line up
	legendHeight vg.Length = 16
	maxLabel               = 90 // runes
)

func lineColor(index int) color.NRGBA { return palette[index%len(palette)] }

// bandColor is a translucent lineColor. The page finds a line's paths by their
// colour, and vgsvg rounds down when it undoes the alpha, so this rounds up.
func bandColor(index int) color.Color {
	const perLevel = 38 // an opacity of 15%
	c := lineColor(index)
	level := func(value uint8) uint16 { return uint16(value)*perLevel + 1 }
	return color.RGBA64{R: level(c.R), G: level(c.G), B: level(c.B), A: 0xFF * perLevel}
}

// WriteSVG writes the chart, with its legend, as an SVG file.
func (c *Chart) WriteSVG(w io.Writer) error {
	svg, err := c.svg(chartHeight, true)
	if err != nil {
		return err
	}
	_, err = io.WriteString(w, svg)
	return err
}

// svg returns an svg element that can stand alone or inside HTML.
func (c *Chart) svg(height vg.Length, withLegend bool) (string, error) {
	p, err := c.plot()
	if err != nil {
		return "", fmt.Errorf("plot of %s: %w", c.YLabel, err)
	}
	var legend []legendEntry
	var legendSpace vg.Length
	if withLegend {
		legend, legendSpace = c.layOutLegend()
	}
	canvas := vgsvg.New(chartWidth, height+legendSpace)
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())

	area := draw.Crop(page, 0, -8, legendSpace+4, -6)
	p.Draw(draw.Crop(area, max(axisMargin-p.DataCanvas(area).Min.X, 0), 0, 0, 0))
	for i, entry := range legend {
		y := legendSpace - entry.at.Y - legendHeight/2
		page.StrokeLine2(draw.LineStyle{Color: lineColor(i), Width: 2.5}, entry.at.X, y, entry.at.X+swatchWidth-5, y)
		page.FillText(legendStyle(), vg.Point{X: entry.at.X + swatchWidth, Y: y}, entry.name)
	}

	var out bytes.Buffer
	if _, err := canvas.WriteTo(&out); err != nil {
		return "", err
	}
	_, element, _ := strings.Cut(out.String(), "<svg")
	// Text was laid out in Liberation Sans, whose widths are those of Arial and Helvetica.
	return "<svg" + strings.ReplaceAll(element, `style="font-family:Liberation Sans`,
		`style="font-family:Liberation Sans,Arial,Helvetica,sans-serif`), nil
}

func (c *Chart) plot() (*plot.Plot, error) {
	p := plot.New()
	p.BackgroundColor = nil
	p.Title.Text, p.Title.Padding = label(c.Title), 6
	p.Title.TextStyle.Font, p.Title.TextStyle.Color = sans(12), inkColor
	styleAxis(&p.X, c.XLabel)
	styleAxis(&p.Y, c.YLabel)
	p.X.Tick.Marker, p.Y.Tick.Marker = roundTicks{count: 10}, roundTicks{count: 5, step: c.YStep}
	if c.LogX {
		p.X.Scale, p.X.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
	}

	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = gridColor, gridColor
	grid.Vertical.Width, grid.Horizontal.Width = 0.5, 0.5
	p.Add(shade(c.ShadeUntil), grid)
	for _, level := range c.Guides {
		guide := plotter.NewFunction(func(float64) float64 { return level })
		guide.Samples, guide.Color, guide.Width, guide.Dashes = 2, axisColor, 0.8, []vg.Length{4, 3}
		p.Add(guide)
	}
	if err := c.addLines(p); err != nil {
		return nil, err
	}

	switch {
	case c.YMin != 0 || c.YMax != 0:
		p.Y.Min, p.Y.Max = c.YMin, c.YMax
	case p.Y.Max > 0:
		p.Y.Min, p.Y.Max = 0, p.Y.Max*1.05
	default:
		p.Y.Min, p.Y.Max = 0, 1
	}
	return p, nil
}

// addLines draws every band before any line, and rough lines before smooth
// ones, so that a model's curve is not buried under a noisy measurement.
func (c *Chart) addLines(p *plot.Plot) error {
	var curves []*plotter.Line
	for i, line := range c.Lines {
		if line.Low != nil {
			high := points(line.X, line.High)
			slices.Reverse(high)
			band, err := plotter.NewPolygon(append(points(line.X, line.Low), high...))
			if err != nil {
				return err
			}
			band.Color, band.Width = bandColor(i), 0
			p.Add(band)
		}
		curve, err := plotter.NewLine(points(line.X, line.Y))
		if err != nil {
			return err
		}
		curve.Color, curve.Width = lineColor(i), 1.1
		curves = append(curves, curve)
	}
	slices.SortStableFunc(curves, func(a, b *plotter.Line) int { return cmp.Compare(roughness(b.XYs), roughness(a.XYs)) })
	for _, curve := range curves {
		p.Add(curve)
	}
	return nil
}

func points(x, y []float64) plotter.XYs {
	xys := make(plotter.XYs, len(x))
	for i := range xys {
		xys[i] = plotter.XY{X: x[i], Y: y[i]}
	}
	return xys
}

func roughness(xys plotter.XYs) float64 {
	sum := 0.0
	for i := 1; i < len(xys); i++ {
		sum += math.Abs(xys[i].Y - xys[i-1].Y)
	}
	return sum
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

func styleAxis(axis *plot.Axis, name string) {
	axis.Label.Text, axis.Label.Padding, axis.Padding = label(name), 4, 0
	axis.Label.TextStyle.Font, axis.Label.TextStyle.Color = sans(10), inkColor
	axis.Tick.Label.Font, axis.Tick.Label.Color = sans(9), inkColor
	axis.Color, axis.Tick.Color, axis.Tick.Length = axisColor, axisColor, 4
}

// printable blanks control characters, which XML cannot carry and a terminal would obey.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, s)
}

// label makes one short line of a user's text.
func label(s string) string {
	runes := []rune(printable(s))
	if len(runes) > maxLabel {
		runes = append(runes[:maxLabel-1], '…')
	}
	return string(runes)
}

const swatchWidth vg.Length = 21

type legendEntry struct {
	name string
	at   vg.Point // from the top left of the legend
}

func legendStyle() text.Style {
	return text.Style{Color: inkColor, Font: sans(10), YAlign: text.YCenter, Handler: plot.DefaultTextHandler}
}

// layOutLegend fills rows below the plot, where a legend hides no data.
func (c *Chart) layOutLegend() (entries []legendEntry, height vg.Length) {
	at := vg.Point{X: axisMargin}
	for _, line := range c.Lines {
		name := label(line.Name)
		width := swatchWidth + legendStyle().Width(name)
		if at.X > axisMargin && at.X+width > chartWidth {
			at = vg.Point{X: axisMargin, Y: at.Y + legendHeight}
		}
		entries = append(entries, legendEntry{name, at})
		at.X += width + 18
	}
	return entries, at.Y + legendHeight + 4
}

// A shade greys the plot up to an x.
type shade float64

func (s shade) Plot(c draw.Canvas, p *plot.Plot) {
	if float64(s) <= p.X.Min {
		return
	}
	area := c.Rectangle
	area.Max.X = c.X(min(p.X.Norm(float64(s)), 1))
	c.SetColor(shadeColor)
	c.Fill(area.Path())
}

// roundTicks labels about count multiples of 1, 2 or 5 times a power of ten, or those of step.
type roundTicks struct {
	count, step float64
}

func (t roundTicks) Ticks(low, high float64) []plot.Tick {
	step := t.step
	if step == 0 {
		rough := (high - low) / t.count
		step = math.Pow(10, math.Floor(math.Log10(rough)))
		for _, factor := range []float64{2, 2.5, 2} {
			if step*1.3 < rough {
				step *= factor
			}
		}
	}
	var ticks []plot.Tick
	for i := math.Ceil(low / step); i*step <= high+step*1e-9; i++ {
		value := min(i*step, high)
		if value == 0 {
			value = 0 // not −0
		}
		ticks = append(ticks, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'g', 8, 64)})
	}
	return ticks
}
