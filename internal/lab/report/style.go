package report

import (
	"fmt"
	"slices"

	"aqmd/internal/chart"
	"aqmd/internal/config"
)

type color [3]float64

// lawColors gives each law one colour in every report. The laws that the papers
// compare have those that stay distinct under the common kinds of colour blindness.
var lawColors = map[string]color{
	"avq": {0x00, 0x72, 0xB2}, "red": {0xD5, 0x5E, 0x00}, "pi": {0x00, 0x9E, 0x73}, "rem": {0xCC, 0x79, 0xA7},
	"gkvq": {0xE6, 0x9F, 0x00}, "p": {0x7B, 0x32, 0x94}, "avq-red": {0x33, 0x22, 0x88}, "vrc": {0x88, 0x22, 0x55},
	"aaqm": {0xC0, 0x1E, 0x3C}, "ared": {0x99, 0x99, 0x33}, "blue": {0x56, 0xB4, 0xE9}, "taildrop": {0x66, 0x66, 0x66},
	"codel": {0x8C, 0x51, 0x0A}, "pie": {0xE7, 0x29, 0x8A}, "dualpi2": {0x5A, 0x8F, 0x1E},
}

// classColors are for traffic, and are none of the laws'.
var classColors = []string{"#22313F", "#F28E8C", "#7FB069", "#B39DDB", "#F2C14E", "#8D6E63", "#90A4AE", "#FF5DA2"}

var dashes = []string{"", "6 3", "2 2", "8 3 2 3"}

// maxShades is as many of one colour as the eye can tell apart.
const maxShades = 5

// LawStyle is the law's colour. One of several variants gets a shade of it, from dark to light, and its own dashes and marker.
func LawStyle(law string, variant, variants int) chart.Style {
	lightness := 0.0
	if shades := min(variants, maxShades); shades > 1 {
		darkest, lightest := -min(0.2*float64(shades-1), 0.65), 0.45
		lightness = darkest + (lightest-darkest)*float64(variant%shades)/float64(shades-1)
	}
	hex := "#"
	for _, level := range lawColors[law] {
		hex += fmt.Sprintf("%02X", int(level*(1+min(lightness, 0))+(0xFF-level)*max(lightness, 0)))
	}
	// Markers tell the laws apart in print too.
	marker := max(slices.Index(config.LawNames(), law), 0) + variant
	return chart.Style{Color: hex, Dash: dashes[variant%len(dashes)], Marker: chart.Markers[marker%len(chart.Markers)]}
}

// A look is what a line's style follows: its law, and whatever else tells it from that law's other lines.
type look struct{ law, variant string }

// A palette holds each law's variants in order.
type palette map[string][]string

func (p palette) add(l look) {
	if !slices.Contains(p[l.law], l.variant) {
		p[l.law] = append(p[l.law], l.variant)
	}
}

func (p palette) style(l look) chart.Style {
	return LawStyle(l.law, slices.Index(p[l.law], l.variant), len(p[l.law]))
}

// legible splits lines into sets that one plot can tell apart, keeping each law's together as far as can be.
func legible[Line any](lines []Line, lookOf func(Line) look) (sets [][]Line) {
	byLaw := gather(lines, func(line Line) string { return lookOf(line).law })
	for _, own := range byLaw {
		for i, part := range slices.Collect(slices.Chunk(own, maxShades)) {
			if last := len(sets) - 1; i == 0 && last >= 0 && len(sets[last])+len(part) <= maxLines {
				sets[last] = append(slices.Clip(sets[last]), part...)
			} else {
				sets = append(sets, part)
			}
		}
	}
	return sets
}

// gather groups items by a key, in order of first appearance.
func gather[Item any](items []Item, key func(Item) string) (groups [][]Item) {
	index := map[string]int{}
	for _, item := range items {
		name := key(item)
		if _, seen := index[name]; !seen {
			index[name], groups = len(groups), append(groups, nil)
		}
		groups[index[name]] = append(groups[index[name]], item)
	}
	return groups
}
