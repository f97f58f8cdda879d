package scenario

import (
	"fmt"
	"math"
	"slices"
	"time"

	"aqmd/internal/config/tomlfile"
	"aqmd/internal/config/units"
)

const (
	maxStages = 1000

	leastFramesPerSecond, mostFramesPerSecond = 0.1, 1000
	defaultKeySize, largestKeySize            = 5, 100
)

func (r *reader) readSource(t *tomlfile.Table) Source {
	s := Source{
		Packet: t.Int("packet", r.scenario.Packet, 28, maxPacket),
		Stages: t.Int("stages", 0, 1, maxStages),
	}
	if t.Has("fps") {
		refuse(t, "a video source, which has fps,", "rates", "switch", "on", "off", "stages")
	} else {
		refuse(t, "a source without fps", "keyframe", "keyframe_size", "feedback")
	}
	if !t.Has("on") {
		refuse(t, "a source without on and off times", "pareto")
	}
	if t.Has("rates") || t.Has("switch") {
		readChain(t, &s)
		return s
	}
	perSecond := r.readRate(t) / 8 / float64(s.Packet)
	if !t.Has("on") && !t.Has("off") {
		s.Pattern, s.Rates, s.Switch = Constant, []float64{perSecond}, []float64{0}
		if t.Has("fps") {
			s.Pattern, s.Frames = Video, readFrames(t)
		}
		return s
	}
	t.Require("on", "off")
	leave := func(key string) float64 {
		return 1 / readTime(t, key, time.Second, time.Microsecond, MaxDuration).Seconds()
	}
	s.Pattern, s.Rates, s.Switch = OnOff, []float64{perSecond, 0}, []float64{leave("on"), leave("off")}
	return s
}

func readFrames(t *tomlfile.Table) Frames {
	f := Frames{
		PerSecond: t.Float("fps", 1, leastFramesPerSecond, mostFramesPerSecond),
		Feedback:  readTime(t, "feedback", 0, 10*time.Millisecond, time.Hour),
	}
	if !t.Has("keyframe") {
		refuse(t, "a video without a keyframe time", "keyframe_size")
		return f
	}
	f.KeyEvery = max(int(math.Round(readTime(t, "keyframe", time.Second, time.Millisecond, time.Hour).Seconds()*f.PerSecond)), 1)
	f.KeySize = t.Float("keyframe_size", defaultKeySize, 1, largestKeySize)
	return f
}

func readChain(t *tomlfile.Table, s *Source) {
	refuse(t, "an MMPP source, which has rates and switch,", "rate", "on", "off")
	faults := t.Faults()
	t.Require("rates")
	s.Pattern = MMPP
	s.Rates, s.Switch = tomlfile.List(t, "rates", parsePerSecond), tomlfile.List(t, "switch", parsePerSecond)
	switch states := len(s.Rates); {
	case t.Faults() > faults:
	case states > MaxStates:
		t.Errorf("rates", "%d states are past the limit of %d", states, MaxStates)
	case states == 0 || slices.Max(s.Rates) == 0:
		t.Errorf("rates", "no state sends anything")
	case states == 1 && len(s.Switch) <= 1:
		s.Switch = []float64{0}
	case len(s.Switch) != states:
		t.Errorf("switch", "rates has %d states, so switch needs %d rates of leaving, not %d", states, states, len(s.Switch))
	case slices.Min(s.Switch) < 1/maxPerSecond:
		t.Errorf("switch", "a state is never left: each rate must be at least %g", 1/maxPerSecond)
	}
}

func parsePerSecond(text string) (float64, error) {
	number, err := units.ParseNumber(text)
	if err == nil && (number < 0 || number > maxPerSecond) {
		err = fmt.Errorf("%s is out of range: allowed are 0 to %g a second", text, maxPerSecond)
	}
	return number, err
}
