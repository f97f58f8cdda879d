package aqm

import (
	"math/rand/v2"
	"time"
)

var tailDropBuffer = sizeParam("buffer", "queue beyond which packets are dropped", 1, 100*time.Millisecond, 20)

var tailDropSpec = Spec{
	Name:    "taildrop",
	Summary: "No management: drops what does not fit, with or without ECN",
	Source:  "The papers' baseline",
	Params:  []Param{tailDropBuffer},
	Gauges:  []Gauge{{"buffer_bytes", "Size of the law's buffer."}},
	New: func(link Link, params Params, _ *rand.Rand) Law {
		t := &tailDrop{params: params}
		t.SetLink(link)
		return t
	},
}

type tailDrop struct {
	params Params
	buffer float64 // bytes
}

func (t *tailDrop) SetLink(link Link) { t.buffer = t.params.Get(tailDropBuffer, link).Bytes(link) }

func (t *tailDrop) Decide(p *Packet) Action {
	if overflows(p, t.buffer) {
		return Drop
	}
	return Pass
}

func (t *tailDrop) Ceiling() float64 { return t.buffer }

func (t *tailDrop) State(values []float64) []float64 { return append(values, t.buffer) }
