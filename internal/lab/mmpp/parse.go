package mmpp

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"aqmd/internal/config/tomlfile"
	"aqmd/internal/config/units"
)

// Load reads a model file.
func Load(path string) (*Model, error) {
	root, err := tomlfile.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return readModel(path, root)
}

// Parse reads the text of a model file. name stands for it in messages.
func Parse(name string, data []byte) (*Model, error) {
	root, err := tomlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	return readModel(name, root)
}

func readModel(name string, root *tomlfile.Table) (*Model, error) {
	root.Require("service_rate", "buffer")
	model := &Model{
		ServiceRate: root.Float("service_rate", 1, MinRate, MaxRate),
		Stages:      root.Int("stages", 1, 1, MaxStages),
		Buffer:      tomlfile.Get(root, "buffer", MaxBuffer, packetsBetween(1, MaxBuffer)),
	}
	threshold := tomlfile.Get(root, "threshold", model.Buffer, packetsBetween(0, model.Buffer))

	tables := root.Tables("source")
	switch {
	case len(tables) == 0:
		root.Errorf("", "nothing arrives: add a [[source]] with its rates")
	case len(tables) > MaxSources:
		return nil, fmt.Errorf("%s: %d sources, and the limit is %d: give copies of one source as its count", name, len(tables), MaxSources)
	}
	for i, table := range tables {
		source := Source{
			Name:      cmp.Or(table.String("name", ""), "source "+strconv.Itoa(i+1)),
			Count:     table.Int("count", 1, 1, MaxCount),
			Threshold: tomlfile.Get(table, "threshold", threshold, packetsBetween(0, model.Buffer)),
		}
		if slices.ContainsFunc(model.Sources, func(other Source) bool { return strings.EqualFold(other.Name, source.Name) }) {
			table.Errorf("name", "another source is already called %.64q", source.Name)
		}
		source.Rates, source.Switch = readChain(table)
		model.Sources = append(model.Sources, source)
	}
	if err := root.Err(); err != nil {
		return nil, err
	}
	if err := checkSize(model, groupSources(model.Sources)); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return model, nil
}

func readChain(table *tomlfile.Table) (rates, switches []float64) {
	faults := table.Faults()
	table.Require("rates")
	rates, switches = tomlfile.List(table, "rates", parseRate), tomlfile.List(table, "switch", parseRate)
	switch {
	case table.Faults() > faults:
	case len(rates) == 0 || len(rates) > MaxStates:
		table.Errorf("rates", "%d states: allowed are 1 to %d", len(rates), MaxStates)
	case slices.Max(rates) == 0:
		table.Errorf("rates", "every rate is 0, so this source sends nothing")
	case len(switches) != len(rates) && (len(rates) > 1 || len(switches) > 1):
		table.Errorf("switch", "rates has %d values and switch has %d: give the rate of leaving each state", len(rates), len(switches))
	case slices.Min(rates) < slices.Max(rates) && slices.Contains(switches, 0):
		table.Errorf("switch", "a state with a rate of 0 is never left: for a steady source, give one value in rates")
	}
	return rates, switches
}

func parseRate(text string) (float64, error) {
	rate, err := units.ParseNumber(text)
	if err == nil && rate != 0 && (rate < MinRate || rate > MaxRate) {
		err = fmt.Errorf("%s is out of range: allowed are 0, and %g to %g a second", text, MinRate, MaxRate)
	}
	return rate, err
}

// packetsBetween reads 50, or "50p" as a scenario file has it.
func packetsBetween(least, most int) func(string) (int, error) {
	return func(text string) (int, error) {
		number, err := units.ParseNumber(text)
		if size, sizeErr := units.ParseQueueSize(text); sizeErr == nil && size.Unit == units.Packets {
			number, err = size.Number, nil
		}
		if err != nil || number != math.Trunc(number) || number < float64(least) || number > float64(most) {
			return 0, fmt.Errorf("%.64q is not a whole number of packets from %d to %d", text, least, most)
		}
		return int(number), nil
	}
}
