package config

import (
	"cmp"
	"slices"

	"aqmd/internal/config/tomlfile"
	"aqmd/internal/ratemeter"
)

// CustomFraming is the FramingName of raw framing whose overhead the user gave.
const CustomFraming = "custom"

// CellNames holds the name of each ratemeter.Cells, at its index.
var CellNames = []string{ratemeter.NoCells: "none", ratemeter.ATM: "atm", ratemeter.PTM: "ptm"}

// The limits are CAKE's, so that its settings carry over.
const (
	MinOverhead = -64
	MaxOverhead = 256
	MaxMPU      = 256
)

// VLANTagBytes is what each VLAN tag adds to a frame.
const VLANTagBytes = 4

const maxVLANTags = 4

// framingKeys is a named framing and the keys that amend it.
type framingKeys struct {
	name          string
	overhead, mpu *int
	cells         string
	vlanTags      int
}

func readFraming(table *tomlfile.Table, keys framingKeys) framingKeys {
	keys.name = tomlfile.Choice(table, "framing", keys.name, ratemeter.FramingNames()...)
	if table.Has("overhead") {
		keys.overhead = new(table.Int("overhead", 0, MinOverhead, MaxOverhead))
	}
	if table.Has("mpu") {
		keys.mpu = new(table.Int("mpu", 0, 0, MaxMPU))
	}
	keys.cells = tomlfile.Choice(table, "cells", keys.cells, CellNames...)
	keys.vlanTags = table.Int("vlan_tags", keys.vlanTags, 0, maxVLANTags)
	return keys
}

// resolve follows CAKE: a stated overhead counts from the IP length and
// replaces the framing's, and VLAN tags add to either.
func (k framingKeys) resolve() (string, ratemeter.Framing) {
	framing, _ := ratemeter.LookupFraming(k.name)
	framing.Overhead = *cmp.Or(k.overhead, &framing.Overhead) + k.vlanTags*VLANTagBytes
	framing.Minimum = *cmp.Or(k.mpu, &framing.Minimum)
	if k.cells != "" {
		framing.Cells = ratemeter.Cells(slices.Index(CellNames, k.cells))
	}
	if k.name == ratemeter.RawFraming && k.overhead != nil {
		return CustomFraming, framing
	}
	return k.name, framing
}
