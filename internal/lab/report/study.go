package report

import (
	"cmp"
	"slices"
	"strings"

	"aqmd/internal/chart"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
)

// A study is the results of one file, arranged for comparison.
type study struct {
	groups  []result.Group
	seeds   int  // the most that a group has
	engines bool // there are several
	lawLink int  // the link whose law gives a run its colour
	links   []int

	// overlaid are the settings that vary within a panel. The others tell the panels apart.
	overlaid []string
	palette  palette
}

func newStudy(results []*result.Result) *study {
	s := &study{groups: result.Groups(results), lawLink: lawLink(results), links: busiestLinks(results), palette: palette{}}
	var last string
	for _, g := range s.groups {
		s.seeds, s.engines = max(s.seeds, len(g)), s.engines || g[0].Engine != results[0].Engine
		for _, setting := range g.Settings() {
			if last = setting.Name; setting.OfLaw && !slices.Contains(s.overlaid, last) {
				s.overlaid = append(s.overlaid, last)
			}
		}
	}
	if s.overlaid == nil {
		s.overlaid = []string{last}
	}
	for _, g := range s.groups {
		s.palette.add(s.lookInPanel(g))
	}
	return s
}

// lawLink is the first link whose law is swept, or else the first that is more than a plain buffer.
func lawLink(results []*result.Result) int {
	first := results[0].Links
	for link := range first {
		if slices.ContainsFunc(results, func(r *result.Result) bool { return r.Links[link].Settings.Law != first[link].Settings.Law }) {
			return link
		}
	}
	return max(slices.IndexFunc(first, func(l result.Link) bool { return l.Settings.Law != "taildrop" }), 0)
}

// busiestLinks returns the indexes of the links to plot: all in the file's order or, of many,
// those with the longest queues. Beside a link that queues, those that never do are left out.
func busiestLinks(results []*result.Result) []int {
	longest := make([]float64, len(results[0].Links))
	links := make([]int, len(longest))
	for link := range links {
		links[link] = link
		for _, r := range results {
			longest[link] = max(longest[link], r.Links[link].QueueMean)
		}
	}
	const idle = 0.01 // packets
	if slices.Max(longest) > idle {
		links = slices.DeleteFunc(links, func(link int) bool { return longest[link] <= idle })
	}
	if len(links) > maxPlottedLinks {
		slices.SortStableFunc(links, func(a, b int) int { return cmp.Compare(longest[b], longest[a]) })
	}
	return links[:min(len(links), maxPlottedLinks)]
}

func (s *study) law(g result.Group) string { return g[0].Links[s.lawLink].Settings.Law }

// name calls a group by some of its settings, and by its engine if there are several.
func (s *study) name(g result.Group, settings scenario.Settings) string {
	name := strings.TrimPrefix(settings.String(), scenario.LawKey+"=")
	if s.engines {
		name = strings.TrimSpace(g[0].Engine + " " + name)
	}
	return cmp.Or(name, s.law(g))
}

// look styles a group by some of its settings.
func (s *study) look(g result.Group, settings scenario.Settings) look {
	return look{s.law(g), g[0].Engine + " " + settings.String()}
}

func (s *study) inPanel(g result.Group) scenario.Settings {
	return slices.DeleteFunc(g.Settings(), func(setting scenario.Setting) bool { return !slices.Contains(s.overlaid, setting.Name) })
}

func (s *study) lookInPanel(g result.Group) look { return s.look(g, s.inPanel(g)) }

// line starts a group's line in a panel. Dashes and markers would only blur a noisy curve.
func (s *study) line(g result.Group) chart.Line {
	return chart.Line{Name: s.name(g, s.inPanel(g)), Style: chart.Style{Color: s.palette.style(s.lookInPanel(g)).Color}}
}

// addPanels adds a figure for each plotted link and each load, with the laws overlaid.
func (s *study) addPanels(section *Section, build func(panel []result.Group, link int) []*chart.Chart) {
	load := func(g result.Group) string { return g.Settings().Without(s.overlaid...).String() }
	for _, link := range s.links {
		for _, alike := range gather(s.groups, load) {
			heading := strings.TrimSuffix("Link "+alike[0][0].Links[link].Name+", "+load(alike[0]), ", ")
			for _, panel := range legible(alike, s.lookInPanel) {
				section.add(heading, func() []*chart.Chart { return build(panel, link) })
			}
		}
	}
}

// firstSeed ends the caption of plots that show single runs.
func (s *study) firstSeed() string {
	if s.seeds == 1 {
		return ""
	}
	return " Each line is the first seed's."
}
