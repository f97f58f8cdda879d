package scenario

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"aqmd/internal/config/tomlfile"
)

// A Setting is one value that a sweep gave a run.
type Setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
	OfLaw bool   `json:"-"` // it is a law, or a law's parameter
}

// The settings that reports treat apart from the others.
const (
	SeedKey   = "seed"
	LawKey    = "aqm"
	TuningKey = "tuning" // the name of one table in a law's list of them
)

// Settings tell one run of a sweep from the others.
type Settings []Setting

// String writes them as "aqm=pi count=60".
func (s Settings) String() string {
	parts := make([]string, len(s))
	for i, setting := range s {
		parts[i] = setting.Name + "=" + setting.Value
	}
	return strings.Join(parts, " ")
}

// Value is that of one setting, or "".
func (s Settings) Value(name string) string {
	if i := slices.IndexFunc(s, func(setting Setting) bool { return setting.Name == name }); i >= 0 {
		return s[i].Value
	}
	return ""
}

// Without leaves some settings out.
func (s Settings) Without(names ...string) Settings {
	return slices.DeleteFunc(slices.Clone(s), func(setting Setting) bool { return slices.Contains(names, setting.Name) })
}

// A sweep is the lists that stand where one value belongs. Lists with the same
// key and the same values move together; the others multiply.
type sweep struct {
	axes []*axis
	err  error
}

type axis struct {
	key    string
	owner  string // the link or class where it first stands
	where  string
	values []string
	places []place
	index  int

	// A law's list multiplies only the runs in which that law reads it.
	isParam bool
	read    bool // in this run
	needed  bool // in any run since index last moved
}

type place struct {
	table *tomlfile.Table
	where string
}

func (a *axis) used() bool { return !a.isParam || a.read }

// collect makes an axis of each of keys that holds a list.
func (s *sweep) collect(t *tomlfile.Table, owner string, keys ...string) {
	for _, key := range keys {
		if _, found := s.collectKey(t, owner, key); found != nil {
			found.isParam = false // every run reads it, even if a law's list moves with it
		}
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
	}
	return values, s.vary(place{t, where}, owner, key, values)
}

// vary has a key take each of values. It returns nil if there is only one.
func (s *sweep) vary(at place, owner, key string, values []string) *axis {
	if len(values) == 1 {
		at.table.Set(key, values[0], at.where)
		return nil
	}
	found := s.axis(at.where, owner, key, values)
	found.places = append(found.places, at)
	return found
}

func (s *sweep) axis(where, owner, key string, values []string) *axis {
	key = strings.ToLower(key)
	index := slices.IndexFunc(s.axes, func(a *axis) bool {
		return a.key == key && slices.EqualFunc(a.values, values, strings.EqualFold)
	})
	if index < 0 {
		index = len(s.axes)
		s.axes = append(s.axes, &axis{key: key, owner: owner, where: where, values: values})
	}
	return s.axes[index]
}

// checkSize refuses at once a sweep that is too large even before the laws' own lists count.
func (s *sweep) checkSize() error {
	runs := 1
	for _, a := range s.axes {
		if a.isParam {
			continue
		}
		if runs *= len(a.values); runs > MaxRuns {
			return fmt.Errorf("%s: this list takes the sweep to %d runs, past the limit of %d", a.where, runs, MaxRuns)
		}
	}
	return nil
}

// combinations puts each combination of values in the tables in turn, and counts
// them from 1. The last list moves fastest, and one that nothing reads stands still.
func (s *sweep) combinations() iter.Seq[int] {
	return func(yield func(int) bool) {
		for count := 1; ; count++ {
			for _, a := range s.axes {
				a.read = false
				for _, p := range a.places {
					p.table.Set(a.key, a.values[a.index], p.where)
				}
			}
			if !yield(count) || !s.advance() {
				return
			}
		}
	}
}

func (s *sweep) advance() bool {
	for _, a := range s.axes {
		a.needed = a.needed || a.used()
	}
	for _, a := range slices.Backward(s.axes) {
		moves := a.needed && a.index+1 < len(a.values)
		if a.needed = false; moves {
			a.index++
			return true
		}
		a.index = 0
	}
	return false
}

func (s *sweep) settings() Settings {
	var settings Settings
	for _, a := range s.axes {
		if !a.used() {
			continue
		}
		name := a.key
		if slices.ContainsFunc(s.axes, func(other *axis) bool { return other != a && other.key == a.key && other.used() }) {
			name = strings.TrimPrefix(a.owner+"."+name, ".")
		}
		settings = append(settings, Setting{name, strings.Join(strings.Fields(a.values[a.index]), ""), a.isParam || a.key == LawKey})
	}
	return settings
}
