// Package mmpp solves the MMPP/Er(m)/1/L queue: Markov-modulated Poisson
// sources share one server, with Erlang service times and room for L packets.
package mmpp

// A Model is one queue and its sources. Parse returns only valid ones.
type Model struct {
	ServiceRate float64 // μ: packets a second
	Stages      int     // m: the Erlang order; 1 is exponential service
	Buffer      int     // L: packets, with the one in service
	Sources     []Source
}

// A Source is Count independent copies of one Markov-modulated Poisson process.
type Source struct {
	Name  string
	Count int
	Rates []float64 // λ: arrivals a second in each state
	// Switch is the rate of leaving each state, for any other with equal chance.
	Switch []float64
	// Threshold is the occupancy above which early drops begin. At Buffer there are none.
	Threshold int
}

// admission splits the arrivals that find packets in the system. The dropped
// share rises in a line from 0 at threshold to 1 at buffer. Each share is its
// own quotient, so that neither loses digits to a subtraction.
func admission(packets, threshold, buffer int) (admitted, dropped float64) {
	switch {
	case packets >= buffer:
		return 0, 1
	case packets <= threshold:
		return 1, 0
	}
	span := float64(buffer - threshold)
	return float64(buffer-packets) / span, float64(packets-threshold) / span
}

// A Solution is the queue's steady state.
type Solution struct {
	MeanPackets float64 `json:"mean_packets"`       // with the one in service
	MeanDelay   float64 `json:"mean_delay_seconds"` // of admitted packets, service included
	Utilization float64 `json:"utilization"`
	Loss        float64 `json:"loss"`
	Phases      int     `json:"phases"` // states of the joined arrival process

	Sources []SourceFigures `json:"sources"`
	// Occupancy[n] is the share of time with n packets in the system.
	Occupancy []float64 `json:"occupancy"`
}

// SourceFigures is what the packets of one Source meet.
type SourceFigures struct {
	Name      string  `json:"name"`
	Offered   float64 `json:"offered_pps"` // all copies together
	Loss      float64 `json:"loss"`
	MeanDelay float64 `json:"mean_delay_seconds"`
}

// Quantile is the least occupancy that is not exceeded for the given share of time.
func (s *Solution) Quantile(share float64) int {
	sum := 0.0
	for packets, probability := range s.Occupancy {
		if sum += probability; sum >= share {
			return packets
		}
	}
	return len(s.Occupancy) - 1
}
