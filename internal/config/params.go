package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"aqmd/internal/aqm"
	"aqmd/internal/config/tomlfile"
	"aqmd/internal/config/units"
)

// ParseLaw finds a law by name. Its error lists the laws.
func ParseLaw(name string) (*aqm.Spec, error) {
	name, err := tomlfile.Choose(name, LawNames())
	if err != nil {
		return nil, err
	}
	spec, _ := aqm.Lookup(name)
	return spec, nil
}

// LawNames lists the laws.
func LawNames() []string {
	var names []string
	for _, spec := range aqm.All() {
		names = append(names, spec.Name)
	}
	return names
}

// ParseSettings splits the KEY=VALUE arguments of --set.
func ParseSettings(arguments []string) (map[string]string, error) {
	settings := make(map[string]string, len(arguments))
	for _, argument := range arguments {
		key, text, ok := strings.Cut(argument, "=")
		key = strings.ToLower(strings.TrimSpace(key))
		if !ok || key == "" {
			return nil, fmt.Errorf("--set %.64q: write KEY=VALUE, such as target=10ms", argument)
		}
		if earlier, repeated := settings[key]; repeated {
			return nil, fmt.Errorf("--set: %.64q is given twice, as %.64q and %.64q: keep only one", key, earlier, text)
		}
		settings[key] = text
	}
	return settings, nil
}

// ParseParams checks the settings of --set, each on its own, against a law's
// declaration. spec.Check, which needs a link, is left to the caller.
func ParseParams(spec *aqm.Spec, settings map[string]string) (aqm.Params, error) {
	table := tomlfile.New()
	fillSettings(table, settings)
	params := ReadParams(spec, table)
	return params, table.Err()
}

func fillSettings(table *tomlfile.Table, settings map[string]string) {
	for _, key := range slices.Sorted(maps.Keys(settings)) {
		table.Set(key, settings[key], "--set "+strings.Trim(fmt.Sprintf("%.64q", key), `"`))
	}
}

// ReadParams is ParseParams for a table, which may be nil. Faults are noted in the table.
func ReadParams(spec *aqm.Spec, table *tomlfile.Table) aqm.Params {
	params := aqm.Params{}
	for _, key := range table.Keys() {
		readParam(spec, table, key, params)
	}
	return params
}

// readParam reads one key of table into params.
func readParam(spec *aqm.Spec, table *tomlfile.Table, key string, params aqm.Params) {
	param, err := findParam(spec, key)
	if err != nil {
		table.Errorf(key, "%v", err)
		return
	}
	faults := table.Faults()
	value := tomlfile.Get(table, key, aqm.Value{}, func(text string) (aqm.Value, error) { return parseParam(param, text) })
	if table.Faults() == faults {
		params[param.Name] = value
	}
}

func findParam(spec *aqm.Spec, key string) (aqm.Param, error) {
	if len(spec.Params) == 0 {
		return aqm.Param{}, fmt.Errorf("%s has no parameters", spec.Name)
	}
	names := make([]string, len(spec.Params))
	for i, param := range spec.Params {
		names[i] = param.Name
	}
	name, err := tomlfile.Choose(key, names)
	if err != nil {
		return aqm.Param{}, fmt.Errorf("as a parameter of %s, %w", spec.Name, err)
	}
	return spec.Params[slices.Index(names, name)], nil
}

func parseParam(param aqm.Param, text string) (aqm.Value, error) {
	switch param.Kind {
	case aqm.Duration:
		duration, err := units.ParseDuration(text)
		if err != nil {
			return aqm.Value{}, err
		}
		return inRange(param, text, aqm.Value{Number: duration.Seconds(), Unit: aqm.Seconds})
	case aqm.QueueSize:
		return parseQueueSize(param, text)
	case aqm.Switch:
		on, err := units.ParseSwitch(text)
		if on {
			return aqm.Value{Number: 1}, nil
		}
		return aqm.Value{}, err
	default:
		number, err := units.ParseNumber(text)
		if err != nil {
			return aqm.Value{}, err
		}
		return inRange(param, text, aqm.Value{Number: number})
	}
}

func inRange(param aqm.Param, text string, value aqm.Value) (aqm.Value, error) {
	if value.Number < param.Min || value.Number > param.Max {
		return aqm.Value{}, fmt.Errorf("%s is out of range: allowed are %s to %s", text,
			FormatValue(aqm.Value{Number: param.Min, Unit: value.Unit}),
			FormatValue(aqm.Value{Number: param.Max, Unit: value.Unit}))
	}
	return value, nil
}

// queueSizeLimits keep a law's arithmetic finite, and lie far outside real use.
var queueSizeLimits = map[aqm.Unit]aqm.Param{
	aqm.Seconds: {Min: 1e-6, Max: 3600},
	aqm.Bytes:   {Min: 1, Max: 1e11},
	aqm.Packets: {Min: 0.001, Max: 1e9},
}

func parseQueueSize(param aqm.Param, text string) (aqm.Value, error) {
	size, err := ParseValue(text)
	if err != nil || size.Number == 0 && param.AllowZero {
		return size, err
	}
	return inRange(queueSizeLimits[size.Unit], text, size)
}

// FormatParam writes value as a user would set it.
func FormatParam(param aqm.Param, value aqm.Value) string {
	if param.Kind == aqm.Switch {
		return fmt.Sprint(value.Number != 0)
	}
	return FormatValue(value)
}
