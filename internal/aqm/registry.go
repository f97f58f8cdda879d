package aqm

import "strings"

// DefaultName is the law of a link that names none.
const DefaultName = "avq"

var registry = []*Spec{
	&avqSpec,
	&avqREDSpec,
	&gkvqSpec,
	&redSpec,
	&aredSpec,
	&pSpec,
	&piSpec,
	&remSpec,
	&vrcSpec,
	&aaqmSpec,
	&blueSpec,
	&tailDropSpec,
	&codelSpec,
	&pieSpec,
	&dualPI2Spec,
}

// All returns every law, in the order in which they are listed to users.
func All() []*Spec { return registry }

// Lookup finds a law by name, ignoring letter case.
func Lookup(name string) (*Spec, bool) {
	for _, spec := range registry {
		if strings.EqualFold(spec.Name, name) {
			return spec, true
		}
	}
	return nil, false
}
