package result

import (
	"aqmd/internal/config"
	"aqmd/internal/lab/scenario"
	"aqmd/internal/link"
)

// LinkSettings are those in force, with every default filled in. Sizes and parameters are spelled as in a file.
type LinkSettings struct {
	Rate       float64           `json:"rate_bps"`
	Changes    []RateChange      `json:"changes,omitempty"`
	Trace      string            `json:"trace,omitempty"` // Rate is then its mean
	Auto       bool              `json:"rate_automatic,omitempty"`
	DaemonRate float64           `json:"daemon_rate_bps,omitempty"`
	Buffer     string            `json:"buffer"`
	Loss       float64           `json:"loss"`
	Mode       link.Mode         `json:"mode"`
	Fairness   link.Fairness     `json:"fairness"`
	Guard      bool              `json:"guard"`
	Headroom   float64           `json:"headroom"`
	Downstream bool              `json:"downstream"`
	Law        string            `json:"aqm"`
	Defaults   scenario.Defaults `json:"defaults"`
	Params     map[string]string `json:"params"`
	SelfTuned  []string          `json:"self_tuned,omitempty"` // parameters that move with the load
}

// A RateChange is a scenario's, in seconds.
type RateChange struct {
	At   float64 `json:"at_seconds"`
	Rate float64 `json:"rate_bps"`
}

func linkSettings(s *scenario.Scenario, index int) LinkSettings {
	l, built := &s.Links[index], s.LinkConfig(index)
	settings := LinkSettings{
		Rate: l.Rate, Trace: l.Trace, Auto: l.Auto, DaemonRate: l.DaemonRate,
		Buffer: config.FormatValue(s.BufferInForce(index)), Loss: l.Loss,
		Mode: l.Mode, Fairness: l.Fairness, Guard: l.Guard, Headroom: l.Headroom, Downstream: l.Downstream,
		Law: l.Law.Name, Defaults: l.DefaultsInForce(), Params: map[string]string{},
	}
	if l.Trace == "" {
		for _, change := range l.Changes {
			settings.Changes = append(settings.Changes, RateChange{change.At.Seconds(), change.Rate})
		}
	}
	fixed, selfTuned := l.Law.InForce(built.LawLink(), l.Params)
	settings.SelfTuned = selfTuned
	for _, param := range l.Law.Params {
		if value, ok := fixed[param.Name]; ok {
			settings.Params[param.Name] = config.FormatParam(param, value)
		}
	}
	return settings
}

// ClassSettings are those in force. Each kind of traffic has only its own.
type ClassSettings struct {
	Kind   scenario.Kind `json:"kind"`
	Count  int           `json:"count,omitempty"`
	Path   []string      `json:"path"`
	Host   string        `json:"host"`
	Class  string        `json:"class"`
	ECN    bool          `json:"ecn"`
	Start  float64       `json:"start_seconds"`
	Stop   float64       `json:"stop_seconds"`
	Spread float64       `json:"spread_seconds,omitempty"`
	Pareto float64       `json:"pareto,omitempty"`
	*TCPSettings
	*UDPSettings
}

// TCPSettings are those of long flows and short transfers.
type TCPSettings struct {
	TCP        scenario.TCP `json:"tcp"`
	RTT        float64      `json:"rtt_seconds"`
	SACK       bool         `json:"sack"`
	DelayedACK bool         `json:"delayed_ack"`
	Window     int          `json:"window,omitempty"`
	Return     []string     `json:"return,omitempty"`
	Arrivals   float64      `json:"arrivals,omitempty"`
	Sessions   int          `json:"sessions,omitempty"`
	Think      float64      `json:"think_seconds,omitempty"`
	Packets    int          `json:"packets,omitempty"`
}

// UDPSettings are those of one source.
type UDPSettings struct {
	Pattern      scenario.Pattern `json:"pattern"`
	MeanRate     float64          `json:"mean_rate_bps"`
	Packet       int              `json:"packet_bytes"`
	Rates        []float64        `json:"rates"`
	Switch       []float64        `json:"switch"`
	Stages       int              `json:"stages,omitempty"`
	FPS          float64          `json:"fps,omitempty"`
	KeyframeEach int              `json:"keyframe_frames,omitempty"`
	KeyframeSize float64          `json:"keyframe_size,omitempty"`
	Feedback     float64          `json:"feedback_seconds,omitempty"`
}

func classSettings(s *scenario.Scenario, c *scenario.Class) ClassSettings {
	named := func(links []int) (names []string) {
		for _, index := range links {
			names = append(names, s.Links[index].Name)
		}
		return names
	}
	settings := ClassSettings{
		Kind: c.Kind, Count: c.Count, Path: named(c.Path), Host: c.Host, Class: c.Priority.String(), ECN: c.ECN,
		Start: c.Start.Seconds(), Stop: c.Stop.Seconds(), Spread: c.Spread.Seconds(), Pareto: c.Pareto,
	}
	if source := &c.Source; c.Kind == scenario.UDP {
		settings.UDPSettings = &UDPSettings{
			Pattern: source.Pattern, MeanRate: 8 * float64(source.Packet) * source.MeanRate(), Packet: source.Packet,
			Rates: source.Rates, Switch: source.Switch, Stages: source.Stages, FPS: source.Frames.PerSecond,
			KeyframeEach: source.Frames.KeyEvery, KeyframeSize: source.Frames.KeySize, Feedback: source.Frames.Feedback.Seconds(),
		}
		return settings
	}
	settings.TCPSettings = &TCPSettings{
		TCP: c.TCP, RTT: c.RTT.Seconds(), SACK: c.SACK, DelayedACK: c.DelayedACK, Window: c.Window, Return: named(c.Return),
		Sessions: c.Sessions, Think: c.Think.Seconds(), Packets: c.Packets,
	}
	if c.Kind == scenario.Short {
		settings.Count = 0
	}
	if c.Sessions == 0 {
		settings.Arrivals = c.Arrivals
	}
	return settings
}
