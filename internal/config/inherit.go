package config

import (
	"maps"
	"slices"
	"strings"

	"aqmd/internal/aqm"
	"aqmd/internal/config/tomlfile"
)

// loadKeys are parameters that describe the traffic and not the law. They mean
// the same to every law that has them, so they may also stand outside params.
var loadKeys = []string{"flows", "rtt"}

// readLawParams gives each direction its parameters: the link's, then its own over them.
//
// The link's params belong to one law. A direction with another law takes none
// of them, since the same name, such as alpha, means something else there.
func readLawParams(table *tomlfile.Table, linkLaw *aqm.Spec, sides []*side) {
	if linkLaw == nil || len(sides) == 0 || slices.ContainsFunc(sides, func(s *side) bool { return s.Law == nil }) {
		return // reported already
	}
	if !table.Has("aqm") && sides[0].Law == sides[len(sides)-1].Law {
		linkLaw = sides[0].Law
	}
	linkParams := table.Table("params")
	inherited := aqm.Params{}
	if keys := linkParams.Keys(); len(keys) > 0 && !slices.ContainsFunc(sides, func(s *side) bool { return s.Law == linkLaw }) {
		table.Errorf("params", "these are for the link's law, %s, which no direction uses: move them to a direction", linkLaw.Name)
	} else {
		inherited = ReadParams(linkLaw, linkParams)
	}

	for _, s := range sides {
		s.Params = aqm.Params{}
		if s.Law == linkLaw {
			maps.Copy(s.Params, inherited)
		}
	}
	readLoadKeys(table, linkParams, sides)
	for _, s := range sides {
		own := s.table.Table("params")
		maps.Copy(s.Params, ReadParams(s.Law, own))
		readLoadKeys(s.table, own, []*side{s})
	}
}

// readLoadKeys passes table's load keys to those of sides whose law has them.
func readLoadKeys(table, params *tomlfile.Table, sides []*side) {
	for _, key := range loadKeys {
		if !table.Has(key) {
			continue
		}
		if params.Has(key) {
			table.Errorf(key, "it is also set as a parameter: keep only one")
		}
		used := false
		for _, s := range sides {
			if hasParam(s.Law, key) {
				used = true
				readParam(s.Law, table, key, s.Params)
			}
		}
		if !used {
			users := slices.DeleteFunc(LawNames(), func(name string) bool {
				law, _ := aqm.Lookup(name)
				return !hasParam(law, key)
			})
			table.Errorf(key, "%s does not use it; the laws that do are %s", sides[0].Law.Name, strings.Join(users, ", "))
		}
	}
}

func hasParam(law *aqm.Spec, name string) bool {
	return slices.ContainsFunc(law.Params, func(param aqm.Param) bool { return param.Name == name })
}
