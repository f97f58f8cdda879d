package config

import (
	"slices"

	"aqmd/internal/aqm"
	"aqmd/internal/config/units"
)

// lawUnits gives each unit that a user can write as the laws know it.
var lawUnits = [...]aqm.Unit{units.Plain: aqm.Plain, units.Seconds: aqm.Seconds, units.Bytes: aqm.Bytes, units.Packets: aqm.Packets}

// ParseValue reads a queue size for a law: a time, bytes or packets, none negative.
func ParseValue(text string) (aqm.Value, error) {
	size, err := units.ParseQueueSize(text)
	return aqm.Value{Number: size.Number, Unit: lawUnits[size.Unit]}, err
}

// FormatValue writes a law's parameter as a setting, in the unit that it carries.
func FormatValue(value aqm.Value) string {
	return units.FormatValue(units.Value{Number: value.Number, Unit: units.Unit(slices.Index(lawUnits[:], value.Unit))})
}
