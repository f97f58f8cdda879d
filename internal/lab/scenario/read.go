package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"aqmd/internal/config/tomlfile"
	"aqmd/internal/config/units"
)

// Limits of a file. An engine may have tighter ones.
const (
	MaxDuration   = 24 * time.Hour
	MaxLinks      = 1000
	MaxClasses    = 5000
	MaxFlows      = 100_000_000 // in one table
	MaxStates     = 64          // of an MMPP source
	MaxChanges    = 10_000      // of one link's rate
	MaxTraceSteps = 2_000_000   // of all a file's traces, as they repeat over its duration
	MaxRuns       = 1000
	// MaxSeries bounds runs × (links + classes), and so the memory that results take.
	MaxSeries = 20_000

	minDuration = time.Millisecond
	minRTT      = 10 * time.Microsecond
	maxRTT      = time.Minute
	minRate     = 1e3
	maxRate     = 1e14
	minPacket   = 64
	maxPacket   = 65535
	maxName     = 100
	maxPath     = 4096
)

// Seeds replace a file's keys of the same names, as flags do. A zero field replaces nothing.
type Seeds struct {
	Seed  []string // one, or several to sweep
	Seeds string   // how many in a row, from Seed
}

// Load reads a file, and returns one Scenario for each run of its sweep.
func Load(path string) ([]*Scenario, error) { return Seeds{}.Load(path) }

// Load is the function Load with these seeds.
func (s Seeds) Load(path string) ([]*Scenario, error) {
	root, err := tomlfile.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return read(root, path, s)
}

// Parse is Load for a file's contents. name stands for the file in messages.
func Parse(name string, data []byte) ([]*Scenario, error) { return Seeds{}.Parse(name, data) }

// Parse is the function Parse with these seeds.
func (s Seeds) Parse(name string, data []byte) ([]*Scenario, error) {
	root, err := tomlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	return read(root, name, s)
}

// A reader builds a scenario from the values that the sweep has put in the tables.
type reader struct {
	root    *tomlfile.Table
	links   []*linkTable
	classes []classTable
	title   string
	folder  string // the file's, where its traces are
	sweep   sweep

	courses    map[string]course // by trace
	traceSteps int

	scenario    *Scenario
	linkIndexes map[string]int
	paramErrors []error // faults found outside root
}

type classTable struct {
	*tomlfile.Table
	kind Kind
	name string // to go by if it gives none
}

func read(root *tomlfile.Table, name string, seeds Seeds) ([]*Scenario, error) {
	r := &reader{root: root, title: strings.TrimSuffix(filepath.Base(name), filepath.Ext(name))}
	r.folder, r.courses = filepath.Dir(name), map[string]course{}
	r.findSeeds(seeds)
	if err := r.findTables(); err != nil {
		return nil, err
	}

	var runs []*Scenario
	labels, series := map[string]bool{}, 0
	for count := range r.sweep.combinations() {
		if count > MaxRuns {
			return nil, fmt.Errorf("%s: the laws' lists take the sweep past the limit of %d runs", name, MaxRuns)
		}
		s := r.readScenario()
		if err := errors.Join(append([]error{root.Err()}, r.paramErrors...)...); err != nil {
			return nil, err
		}
		s.Swept = r.sweep.settings()
		if s.Label = s.Swept.String(); labels[s.Label] {
			continue
		}
		labels[s.Label], runs = true, append(runs, s)
		if series += len(s.Links) + len(s.Classes); series > MaxSeries {
			return nil, fmt.Errorf("%s: %d runs of %d links and %d classes are past the limit: runs × (links + classes) may be %d",
				name, len(runs), len(s.Links), len(s.Classes), MaxSeries)
		}
	}
	return runs, nil
}

// findSeeds makes the list of seeds. A seed given as a flag stands alone unless a count comes with it.
func (r *reader) findSeeds(given Seeds) {
	const countKey = "seeds"
	root := r.root
	if len(given.Seed) > 0 {
		root.Set(countKey, "1", "--seed")
	}
	if given.Seeds != "" {
		root.Set(countKey, given.Seeds, "--seeds")
	}
	count := root.Int(countKey, 1, 1, MaxRuns)
	seeds, where := tomlfile.List(root, SeedKey, tomlfile.Text), root.Where(SeedKey)
	switch {
	case len(given.Seed) > 0:
		seeds, where = given.Seed, "--seed"
	case !root.Has(SeedKey):
		seeds = []string{"1"}
	case len(seeds) == 0:
		root.Errorf(SeedKey, "the list is empty")
		return
	case given.Seeds != "":
		seeds = seeds[:1]
	}
	if count > 1 && len(seeds) > 1 {
		root.Errorf(countKey, "give a list of seeds or a count of them, not both")
	}
	if first, ok := tomlfile.ParseInteger(seeds[0]); ok && count > 1 {
		seeds, where = nil, root.Where(countKey)
		for i := range int64(count) {
			seeds = append(seeds, fmt.Sprint(first+i))
		}
	}
	r.sweep.vary(place{root, where}, "", SeedKey, seeds)
}

func (r *reader) findTables() error {
	r.sweep.collect(r.root, "", "packet")

	links := r.root.Tables("link")
	if len(links) > MaxLinks {
		return fmt.Errorf("%s: %d links are past the limit of %d", links[MaxLinks].Where(""), len(links), MaxLinks)
	}
	for i, table := range links {
		r.links = append(r.links, r.findLink(table, fmt.Sprint("link", i+1)))
	}
	for _, kind := range []Kind{Long, Short, UDP} {
		tables := r.root.Tables(string(kind))
		for i, table := range tables {
			if len(r.classes) == MaxClasses {
				return fmt.Errorf("%s: the classes are past the limit of %d", table.Where(""), MaxClasses)
			}
			name := string(kind)
			if len(tables) > 1 {
				name = fmt.Sprint(kind, i+1)
			}
			name = tomlfile.Get(table, "name", name, parseName)
			r.classes = append(r.classes, classTable{table, kind, name})
			r.sweep.collect(table, name, sweptKeys[kind]...)
		}
	}
	return cmp.Or(r.sweep.err, r.sweep.checkSize())
}

func (r *reader) readScenario() *Scenario {
	root := r.root
	root.Require("duration")
	s := &Scenario{
		Title:    tomlfile.Get(root, "title", r.title, parseName),
		Duration: readTime(root, "duration", MaxDuration, minDuration, MaxDuration),
		Warmup:   readTime(root, "warmup", 0, 0, MaxDuration),
		Seed:     uint64(root.Int64(SeedKey, 1, 0, 1<<63-1)),
		Packet:   root.Int("packet", 1500, minPacket, maxPacket),
	}
	r.scenario, r.linkIndexes = s, map[string]int{}
	r.beforeEnd(root, "warmup", s.Warmup)

	if len(r.links) == 0 {
		root.Errorf("link", "there is no [[link]]")
	}
	for _, table := range r.links {
		r.readLink(table)
	}
	if len(r.classes) == 0 {
		root.Errorf("", "there is no traffic: add [[flows]], [[short]] or [[udp]]")
	}
	names := map[string]bool{}
	for _, table := range r.classes {
		if names[strings.ToLower(table.name)] {
			table.Errorf("name", "another class is named %q", table.name)
		}
		names[strings.ToLower(table.name)] = true
		r.readClass(table)
	}
	return s
}

func (r *reader) beforeEnd(t *tomlfile.Table, key string, at time.Duration) {
	if end := r.scenario.Duration; at >= end {
		t.Errorf(key, "%s is not before the end of the run, at %s", units.FormatDuration(at), units.FormatDuration(end))
	}
}

func readTime(t *tomlfile.Table, key string, fallback, least, most time.Duration) time.Duration {
	return tomlfile.Get(t, key, fallback, timeParser(least, most))
}

func timeParser(least, most time.Duration) func(string) (time.Duration, error) {
	return func(text string) (time.Duration, error) {
		duration, err := units.ParseDuration(text)
		if err == nil && (duration < least || duration > most) {
			err = fmt.Errorf("%s is out of range: allowed are %s to %s", text, units.FormatDuration(least), units.FormatDuration(most))
		}
		return duration, err
	}
}

// readRate reads a required rate in bits a second.
func (r *reader) readRate(t *tomlfile.Table) float64 {
	t.Require("rate")
	return r.readRateOf(t, "rate")
}

func (r *reader) readRateOf(t *tomlfile.Table, key string) float64 {
	return tomlfile.Get(t, key, minRate, func(text string) (float64, error) {
		rate, warning, err := units.ParseRate(text)
		if err == nil && (rate < minRate || rate > maxRate) {
			err = fmt.Errorf("%s is out of range: allowed are %s to %s", text, units.FormatRate(minRate), units.FormatRate(maxRate))
		}
		if warning != "" {
			r.scenario.Warnings = append(r.scenario.Warnings, t.Where(key)+": "+warning)
		}
		return rate, err
	})
}

// zeroRate is 0 in any spelling, with whatever follows it.
var zeroRate = regexp.MustCompile(`^0+(?:[.,]0*)?\s*(\pL.*)?$`)

// readRateOrOutage is readRate where 0 is allowed, with any unit of rate or none.
func (r *reader) readRateOrOutage(t *tomlfile.Table) float64 {
	faults := t.Faults()
	if match := zeroRate.FindStringSubmatch(t.String("rate", "")); match != nil {
		if _, _, err := units.ParseRate("1" + cmp.Or(match[1], "bit")); err == nil {
			return 0
		}
	}
	if t.Faults() > faults {
		return minRate
	}
	return r.readRate(t)
}

// parseName admits text that is safe to print in a table.
func parseName(text string) (string, error) { return parseText(text, maxName) }

func parsePath(text string) (string, error) { return parseText(text, maxPath) }

func parseText(text string, most int) (string, error) {
	switch {
	case text == "":
		return "", errors.New("it is empty")
	case utf8.RuneCountInString(text) > most:
		return "", fmt.Errorf("it is longer than the limit of %d characters", most)
	case strings.ContainsFunc(text, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Bidi_Control) }):
		return "", fmt.Errorf("%q holds a control character", text)
	}
	return text, nil
}
