package aqm

// A Kind says what a user may write for a parameter.
type Kind uint8

// The kinds of parameter.
const (
	Number    Kind = iota // 0.98
	Duration              // 10ms
	QueueSize             // 5ms, 30kB or 50p
	Switch                // true or false, held as 1 or 0
)

// A Param declares one setting of a law.
type Param struct {
	Name string
	Help string
	Kind Kind

	// Min and Max bound a Number, or a Duration in seconds, inclusively. A
	// QueueSize must be positive unless AllowZero is set.
	Min, Max  float64
	AllowZero bool

	// Default is nil where the law tunes the parameter itself or can go without.
	Default func(Link) Value
	// DefaultText describes the default to a user.
	DefaultText string
}

// A Unit is what a Value counts.
type Unit uint8

// The units.
const (
	Plain Unit = iota
	Seconds
	Bytes
	Packets
)

// A Value is a setting in the unit that the user chose, so that a queue size
// given as a time follows a change of rate.
type Value struct {
	Number float64
	Unit   Unit
}

// Bytes converts a queue size to bytes on link.
func (v Value) Bytes(link Link) float64 {
	switch v.Unit {
	case Seconds:
		return v.Number * link.Capacity
	case Packets:
		return v.Number * link.Packet
	default:
		return v.Number
	}
}

// Params holds settings by parameter name.
type Params map[string]Value

// Get returns the setting of param, or its default on link.
func (p Params) Get(param Param, link Link) Value {
	if value, ok := p[param.Name]; ok || param.Default == nil {
		return value
	}
	return param.Default(link)
}

// constant is a default that is the same on every link.
func constant(number float64, unit Unit) func(Link) Value {
	return func(Link) Value { return Value{number, unit} }
}

// delayOrPackets is a default queue size: a time, but at least some packets,
// since on a slow link one packet alone outlasts the time.
func delayOrPackets(seconds, packets float64) func(Link) Value {
	return func(link Link) Value {
		if seconds*link.Capacity < packets*link.Packet {
			return Value{packets, Packets}
		}
		return Value{seconds, Seconds}
	}
}
