// Package chart draws line plots as SVG. It leaves the text to the viewer's own
// fonts: gonum/plot embeds its fonts and a PDF writer, which cost the program 8 MB.
package chart

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"aqmd/internal/chart/markup"
)

// A Chart is a line plot.
type Chart struct {
	ID    string // what it shows, fit for a file's name
	X, Y  Axis
	Lines []Line
	// Small charts stand two abreast.
	Small bool
	// Guides are levels marked by a dashed rule.
	Guides []float64
	// ShadeUntil greys the plot from its left edge to this x, as for a warm-up.
	ShadeUntil float64
}

// A Line is one curve. A Y that is NaN leaves a gap.
type Line struct {
	Name string
	Style
	X, Y []float64
	// Low and High, when set, bound a pale band about Y, or with a Marker its error bars.
	Low, High []float64
	// Scatter leaves the markers unjoined.
	Scatter bool
}

// Add appends a point with its interval.
func (l *Line) Add(x, y, low, high float64) {
	l.X, l.Y, l.Low, l.High = append(l.X, x), append(l.Y, y), append(l.Low, low), append(l.High, high)
}

// A Style tells a line from the others.
type Style struct {
	Color  string
	Dash   string // as SVG's stroke-dasharray
	Marker Marker
}

// A Marker is the outline of a point, as SVG path commands from its centre. "" draws none.
type Marker string

// Markers are easy to tell apart.
var Markers = []Marker{
	"m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0", "m-2.7-2.7h5.4v5.4h-5.4z", "m0-3.8l3.5 6.2h-7z", "m0-3.8l3.8 3.8l-3.8 3.8l-3.8-3.8z", "m0 3.8l3.5-6.2h-7z",
}

const (
	ink, axisColor, gridColor, shadeColor = "#333", "#888", "#E4E4E4", "#F4F4F4"

	fullWidth, fullHeight, smallHeight = 880.0, 210.0, 250.0
	// The margins are the same in every chart, so that stacked ones line up.
	left, right, top, bottom = 66.0, 20.0, 10.0, 42.0

	fontSize, rowHeight, swatchWidth = 12, 18.0, 30.0
	maxLabel                         = 90 // runes
)

func (c *Chart) size() (width, height float64) {
	if c.Small {
		return fullWidth / 2, smallHeight
	}
	return fullWidth, fullHeight
}

// Element is the chart alone, for a page that has its legend. The line that is i in legend is a group of class "line" + i.
func (c *Chart) Element(legend []string) markup.Node {
	width, height := c.size()
	return canvas(width, height).Add(markup.El("title").Text(c.Y.Label+" against "+c.X.Label), c.plot(legend))
}

// WriteSVG writes the chart as a file of its own, with a title and a legend.
func (c *Chart) WriteSVG(w io.Writer, title string) error { return WriteStack(w, title, c) }

// WriteStack writes charts of one size as a file, each under the one before, with a title and one legend.
func WriteStack(w io.Writer, title string, charts ...*Chart) error {
	width, height := charts[0].size()
	const titleHeight = 24
	body := markup.El("g", "transform", fmt.Sprintf("translate(0 %d)", titleHeight))
	x, y := left, height*float64(len(charts))+rowHeight/2
	for i, c := range charts {
		body.Add(markup.El("g", "transform", "translate("+at(0, height*float64(i))+")").Add(c.plot(nil)))
		for _, line := range c.Lines {
			name := clip(line.Name, width-left-swatchWidth)
			if x > left && x+swatchWidth+textWidth(name) > width {
				x, y = left, y+rowHeight
			}
			body.Add(line.swatch(x, y), text(x+swatchWidth, y+4, "start", name))
			x += swatchWidth + textWidth(name) + 16
		}
	}
	return canvas(width, titleHeight+y+rowHeight).Add(
		markup.El("rect", "width", "100%", "height", "100%", "fill", "white"),
		markup.El("g", "font-weight", "bold").Add(text(left, 17, "start", clip(title, width-left))), body).Write(w)
}

// Swatch is a sample of the line for a legend.
func (l *Line) Swatch() markup.Node { return canvas(swatchWidth, 10).Add(l.swatch(0, 5)) }

func (l *Line) swatch(x, y float64) markup.Node {
	const length = swatchWidth - 6
	group := markup.El("g", "stroke", l.Color, "fill", l.Color)
	if !l.Scatter {
		group.Add(markup.El("path", "d", fmt.Sprintf("M%sh%g", at(x, y), length), "stroke-width", "2.5", "stroke-dasharray", l.Dash))
	}
	if l.Marker != "" {
		group.Add(markup.El("path", "d", "M"+at(x+length/2, y)+string(l.Marker)))
	}
	return group
}

func canvas(width, height float64) markup.Node {
	return markup.El("svg", "xmlns", "http://www.w3.org/2000/svg", "role", "img",
		"viewBox", "0 0 "+at(width, height), "width", Pixels(width), "height", Pixels(height),
		"font-family", "Arial, Helvetica, sans-serif", "font-size", strconv.Itoa(fontSize), "fill", ink)
}

func (c *Chart) plot(legend []string) markup.Node {
	width, height := c.size()
	width, height = width-left-right, height-top-bottom
	var xs, ys []float64
	for _, line := range c.Lines {
		xs, ys = append(xs, line.X...), slices.Concat(ys, line.Y, line.Low, line.High)
	}
	marked := slices.ContainsFunc(c.Lines, func(l Line) bool { return l.Marker != "" })
	x, y := c.X.fit(xs, width, width/80, marked, marked), c.Y.fit(ys, height, height/36, true, marked)
	y.flipped = true

	// An inner svg element cuts off what leaves the axes.
	area := markup.El("svg", "width", Pixels(width), "height", Pixels(height), "fill", "none", "stroke-linejoin", "round")
	all := markup.El("g", "transform", "translate("+at(left, top)+")").Add(area)
	if c.ShadeUntil > 0 {
		area.Add(markup.El("rect", "width", Pixels(x.place(c.ShadeUntil)), "height", Pixels(height), "fill", shadeColor))
	}
	var grid strings.Builder
	for _, tick := range x.ticks {
		fmt.Fprintf(&grid, "M%sV%g", at(x.place(tick.value), 0), height)
		all.Add(text(x.place(tick.value), height+16, "middle", tick.label))
	}
	for _, tick := range y.ticks {
		fmt.Fprintf(&grid, "M%sH%g", at(0, y.place(tick.value)), width)
		all.Add(text(-6, y.place(tick.value)+4, "end", tick.label))
	}
	area.Add(markup.El("path", "d", grid.String(), "stroke", gridColor, "stroke-width", "0.7"))
	for _, level := range c.Guides {
		area.Add(markup.El("path", "d", fmt.Sprintf("M%sH%g", at(0, y.place(level)), width), "stroke", axisColor, "stroke-dasharray", "4 3"))
	}
	for _, i := range c.roughestFirst() {
		line, class := &c.Lines[i], ""
		if entry := slices.Index(legend, line.Name); entry >= 0 {
			class = fmt.Sprint("line", entry)
		}
		area.Add(markup.El("g", "class", class, "stroke", line.Color).Add(line.draw(x, y)...))
	}
	return all.Add(
		markup.El("path", "d", fmt.Sprintf("M0 0V%gH%g", height, width), "fill", "none", "stroke", axisColor),
		text(width/2, height+34, "middle", clip(c.X.Label, width)),
		markup.El("g", "transform", "rotate(-90)").Add(text(-height/2, fontSize+2-left, "middle", clip(c.Y.Label, height+2*top+bottom))))
}

// roughestFirst orders the lines so that a model's curve is not buried under a noisy measurement.
func (c *Chart) roughestFirst() []int {
	order, roughness := make([]int, len(c.Lines)), make([]float64, len(c.Lines))
	for i, line := range c.Lines {
		order[i] = i
		for point := 1; point < len(line.Y); point++ {
			if step := math.Abs(line.Y[point] - line.Y[point-1]); !math.IsNaN(step) {
				roughness[i] += step
			}
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(roughness[b], roughness[a]) })
	return order
}

func (l *Line) draw(x, y scale) []markup.Node {
	var curve, band, bars, markers strings.Builder
	point := func(i int, ys []float64) string { return at(x.place(l.X[i]), y.place(ys[i])) }
	for i := 0; i < len(l.Y); i++ {
		var middle, edge []string // up to the next gap
		for ; i < len(l.Y) && !math.IsNaN(l.Y[i]); i++ {
			middle = append(middle, point(i, l.Y))
			if l.Marker != "" {
				markers.WriteString("M" + point(i, l.Y) + string(l.Marker))
			}
			if l.Low != nil {
				edge = slices.Insert(edge, len(edge)/2, point(i, l.Low), point(i, l.High))
			}
			if l.Low != nil && l.Marker != "" && l.High[i] > l.Low[i] {
				fmt.Fprintf(&bars, "M%sm-3 0h6m-3 0L%sm-3 0h6", point(i, l.Low), point(i, l.High))
			}
		}
		if middle != nil {
			// The last stroke shows a point that stands alone.
			curve.WriteString("M" + strings.Join(middle, " ") + "h.5")
			band.WriteString("M" + strings.Join(edge, " ") + "z")
		}
	}
	var nodes []markup.Node
	switch {
	case l.Low == nil:
	case l.Marker == "":
		nodes = append(nodes, markup.El("path", "d", band.String(), "fill", l.Color, "fill-opacity", "0.15", "stroke", "none"))
	default:
		nodes = append(nodes, markup.El("path", "d", bars.String()))
	}
	if !l.Scatter {
		nodes = append(nodes, markup.El("path", "d", curve.String(), "stroke-width", "1.4", "stroke-dasharray", l.Dash))
	}
	if l.Marker != "" {
		nodes = append(nodes, markup.El("path", "d", markers.String(), "fill", l.Color, "stroke", "none"))
	}
	return nodes
}

func text(x, y float64, anchor, words string) markup.Node {
	return markup.El("text", "x", Pixels(x), "y", Pixels(y), "text-anchor", anchor).Text(words)
}

// textWidth errs wide for Arial.
func textWidth(words string) (width float64) {
	const firstWideRune = 0x2E80
	for _, r := range words {
		if width += 0.55 * fontSize; r >= firstWideRune {
			width += 0.45 * fontSize
		}
	}
	return width
}

// clip shortens a user's text to fit a width.
func clip(words string, width float64) string {
	runes := []rune(words)
	if len(runes) <= maxLabel && textWidth(words) <= width {
		return words
	}
	for runes = runes[:min(len(runes), maxLabel)]; len(runes) > 1 && textWidth(string(runes)) > width-fontSize; {
		runes = runes[:len(runes)-1]
	}
	return string(runes) + "…"
}

// Pixels writes a length for SVG, to a tenth.
func Pixels(value float64) string { return strconv.FormatFloat(math.Round(10*value)/10, 'f', -1, 64) }
func at(x, y float64) string      { return Pixels(x) + " " + Pixels(y) }
