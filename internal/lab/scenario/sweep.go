package scenario

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"aqmd/internal/config/tomlfile"
)

// A sweep is the lists that stand where one value belongs. Lists with the same
// key and the same values move together; the others multiply.
type sweep struct {
	axes []*axis
	runs int
	err  error
}

type axis struct {
	key    string
	owner  string // the link or class where it first stands
	values []string
	places []place
	index  int
	// A parameter is unused, and left out of the label, until a law of the run reads it.
	isParam, unused bool
}

type place struct {
	table *tomlfile.Table
	where string
}

// collect makes an axis of each of keys that holds a list.
func (s *sweep) collect(t *tomlfile.Table, owner string, keys ...string) {
	for _, key := range keys {
		s.collectKey(t, owner, key)
	}
}

// collectKey returns the values of key, and their axis if there are several.
func (s *sweep) collectKey(t *tomlfile.Table, owner, key string) ([]string, *axis) {
	if !t.Has(key) || s.err != nil {
		return nil, nil
	}
	faults, where := t.Faults(), t.Where(key)
	values := tomlfile.List(t, key, tomlfile.Text)
	switch {
	case t.Faults() > faults:
		return nil, nil
	case len(values) == 0:
		s.err = fmt.Errorf("%s: the list is empty", where)
		return nil, nil
	case len(values) == 1:
		t.Set(key, values[0], where)
		return values, nil
	}

	key = strings.ToLower(key)
	index := slices.IndexFunc(s.axes, func(a *axis) bool {
		return a.key == key && slices.EqualFunc(a.values, values, strings.EqualFold)
	})
	if index < 0 {
		if s.runs *= len(values); s.runs > MaxRuns {
			s.err = fmt.Errorf("%s: this list takes the sweep to %d runs, past the limit of %d", where, s.runs, MaxRuns)
		}
		index = len(s.axes)
		s.axes = append(s.axes, &axis{key: key, owner: owner, values: values})
	}
	found := s.axes[index]
	found.places = append(found.places, place{t, where})
	return values, found
}

// combinations puts each combination of values in the tables in turn. The last list moves fastest.
func (s *sweep) combinations() iter.Seq[int] {
	return func(yield func(int) bool) {
		for run := range s.runs {
			rest := run
			for _, a := range slices.Backward(s.axes) {
				a.index, rest = rest%len(a.values), rest/len(a.values)
				a.unused = a.isParam
				for _, p := range a.places {
					p.table.Set(a.key, a.values[a.index], p.where)
				}
			}
			if !yield(run) {
				return
			}
		}
	}
}

func (s *sweep) label() string {
	var parts []string
	for _, a := range s.axes {
		if a.unused {
			continue
		}
		name := a.key
		if slices.ContainsFunc(s.axes, func(other *axis) bool { return other != a && other.key == a.key && !other.unused }) {
			name = strings.TrimPrefix(a.owner+"."+name, ".")
		}
		parts = append(parts, name+"="+strings.Join(strings.Fields(a.values[a.index]), ""))
	}
	return strings.Join(parts, " ")
}
