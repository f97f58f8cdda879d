package scenario

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"aqmd/internal/config/tomlfile"
	"aqmd/internal/config/units"
)

// Limits of a file. An engine may have tighter ones.
const (
	MaxDuration = 24 * time.Hour
	MaxLinks    = 1000
	MaxClasses  = 5000
	MaxFlows    = 100_000_000 // in one table
	MaxStates   = 64          // of an MMPP source
	MaxChanges  = 10_000      // of one link's rate
	MaxRuns     = 1000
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
)

// Load reads a file, and returns one Scenario for each run of its sweep.
func Load(path string) ([]*Scenario, error) {
	root, err := tomlfile.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return read(root, path)
}

// Parse is Load for a file's contents. name stands for the file in messages.
func Parse(name string, data []byte) ([]*Scenario, error) {
	root, err := tomlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	return read(root, name)
}

// A reader builds a scenario from the values that the sweep has put in the tables.
type reader struct {
	root    *tomlfile.Table
	links   []*linkTable
	classes []classTable
	title   string
	sweep   sweep

	scenario    *Scenario
	linkIndexes map[string]int
	paramErrors []error // faults found outside root
}

type classTable struct {
	*tomlfile.Table
	kind Kind
	name string // to go by if it gives none
}

func read(root *tomlfile.Table, name string) ([]*Scenario, error) {
	r := &reader{root: root, title: strings.TrimSuffix(filepath.Base(name), filepath.Ext(name))}
	if err := r.findTables(); err != nil {
		return nil, err
	}

	var runs []*Scenario
	labels := map[string]bool{}
	for range r.sweep.combinations() {
		s := r.readScenario()
		if err := errors.Join(append([]error{root.Err()}, r.paramErrors...)...); err != nil {
			return nil, err
		}
		// A list of one law's values does not multiply the runs of other laws.
		if s.Label = r.sweep.label(); !labels[s.Label] {
			labels[s.Label] = true
			runs = append(runs, s)
		}
		if size := r.sweep.runs * (len(s.Links) + len(s.Classes)); size > MaxSeries {
			return nil, fmt.Errorf("%s: %d runs of %d links and %d classes are past the limit: runs × (links + classes) may be %d",
				name, r.sweep.runs, len(s.Links), len(s.Classes), MaxSeries)
		}
	}
	return runs, nil
}

func (r *reader) findTables() error {
	r.sweep.runs = 1
	r.sweep.collect(r.root, "", "seed", "packet")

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
	return r.sweep.err
}

func (r *reader) readScenario() *Scenario {
	root := r.root
	root.Require("duration")
	s := &Scenario{
		Title:    tomlfile.Get(root, "title", r.title, parseName),
		Duration: readTime(root, "duration", MaxDuration, minDuration, MaxDuration),
		Warmup:   readTime(root, "warmup", 0, 0, MaxDuration),
		Seed:     uint64(root.Int64("seed", 1, 0, 1<<63-1)),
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
	return tomlfile.Get(t, "rate", minRate, func(text string) (float64, error) {
		rate, warning, err := units.ParseRate(text)
		if err == nil && (rate < minRate || rate > maxRate) {
			err = fmt.Errorf("%s is out of range: allowed are %s to %s", text, units.FormatRate(minRate), units.FormatRate(maxRate))
		}
		if warning != "" {
			r.scenario.Warnings = append(r.scenario.Warnings, t.Where("rate")+": "+warning)
		}
		return rate, err
	})
}

// parseName admits text that is safe to print in a table.
func parseName(text string) (string, error) {
	switch {
	case text == "":
		return "", errors.New("it is empty")
	case utf8.RuneCountInString(text) > maxName:
		return "", fmt.Errorf("it is longer than the limit of %d characters", maxName)
	case strings.ContainsFunc(text, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Bidi_Control) }):
		return "", fmt.Errorf("%q holds a control character", text)
	}
	return text, nil
}
