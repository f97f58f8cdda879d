package aqm

import (
	"fmt"
	"math"
	"time"
)

// packetRate is C in the papers' unit, full-sized packets a second.
func (l Link) packetRate() float64 { return l.Capacity / l.Packet }

// sizeParam declares a queue size. Its default is a share of the link's buffer
// where one is stated, as the papers have it, and otherwise follows the rate.
func sizeParam(name, help string, share float64, delay time.Duration, packets float64) Param {
	ofBuffer := "the buffer"
	if share != 1 {
		ofBuffer = fmt.Sprintf("%g%% of %s", 100*share, ofBuffer)
	}
	return Param{
		Name: name, Help: help, Kind: QueueSize,
		Default: func(link Link) Value {
			if link.Buffer > 0 {
				return Value{share * link.Buffer, Bytes}
			}
			return delayOrPackets(delay.Seconds(), packets)(link)
		},
		DefaultText: fmt.Sprintf("%v and at least %gp (lab: %s)", delay, packets, ofBuffer),
	}
}

// numberParam declares a number whose default is the same on every link.
func numberParam(name, help string, standard, low, high float64) Param {
	return Param{
		Name: name, Help: help, Min: low, Max: high,
		Default: constant(standard, Plain), DefaultText: fmt.Sprint(standard),
	}
}

// durationParam declares a time from 10 µs to 10 s.
func durationParam(name, help string, standard time.Duration) Param {
	return Param{
		Name: name, Help: help, Kind: Duration, Min: 10e-6, Max: 10,
		Default: constant(standard.Seconds(), Seconds), DefaultText: standard.String(),
	}
}

// gainParam declares a number that self-tuning sets. Without self-tuning it is the paper's.
func gainParam(name, help string, paper, low, high float64) Param {
	return Param{Name: name, Help: help, Min: low, Max: high, DefaultText: fmt.Sprintf("self-tuned (lab: %v)", paper)}
}

var targetParam = sizeParam("target", "queue to hold", 0.5, 10*time.Millisecond, 5)

// targetCeiling is the working range of a law that holds a target. With a few
// flows, chance gaps between signals often take the queue past twice the target.
func targetCeiling(targetPackets float64, link Link) float64 { return 3 * targetPackets * link.Packet }

func (p Params) number(param Param, link Link) float64 { return p.Get(param, link).Number }

func (p Params) packets(param Param, link Link) float64 {
	return p.Get(param, link).Bytes(link) / link.Packet
}

func (p Params) duration(param Param, link Link) time.Duration {
	return time.Duration(math.Round(p.number(param, link) * float64(time.Second)))
}

func (p Params) has(param Param) bool {
	_, ok := p[param.Name]
	return ok
}
