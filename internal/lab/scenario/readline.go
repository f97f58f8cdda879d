package scenario

import (
	"math"
	"path/filepath"
	"strings"

	"aqmd/internal/aqm"
	"aqmd/internal/config/tomlfile"
	"aqmd/internal/trace"
)

const (
	traceKey  = "trace"
	daemonKey = "daemon_rate"
	auto      = "auto"
)

// A course is a trace over the length of a run. The runs of a sweep share it.
type course struct {
	mean    float64
	changes []RateChange
}

// readLine reads what the line carries, and what the daemon is told of that.
func (r *reader) readLine(t *tomlfile.Table, l *Link) {
	says := func(key string) bool { return strings.EqualFold(strings.TrimSpace(t.String(key, "")), auto) }
	faults := t.Faults()
	l.Auto = says(daemonKey)
	if t.Has(daemonKey) && !l.Auto && t.Faults() == faults {
		l.DaemonRate = r.readRateOf(t, daemonKey)
	}
	faults = t.Faults()
	switch rateIsAuto := says("rate"); {
	case t.Faults() > faults:
		l.Rate, l.Changes = minRate, r.readChanges(t)
	case !t.Has(traceKey) && rateIsAuto:
		t.Errorf("rate", "the line needs a rate or a trace, for the daemon to find: give one, and %s = %q", daemonKey, auto)
		l.Rate, l.Changes = minRate, r.readChanges(t)
	case !t.Has(traceKey):
		l.Rate, l.Changes = r.readRate(t), r.readChanges(t)
	case rateIsAuto:
		refuse(t, `a link with rate = "auto"`, daemonKey)
		l.Auto = true
		r.readTrace(t, l)
	default:
		if t.Has("rate") {
			r.readRate(t)
			r.scenario.Warnings = append(r.scenario.Warnings,
				t.Where("rate")+": the trace takes the place of this rate; to tell the daemon a fixed one, use "+daemonKey)
		}
		r.readTrace(t, l)
	}
}

func (r *reader) readTrace(t *tomlfile.Table, l *Link) {
	refuse(t, "a link with a trace", "changes")
	l.Rate = minRate
	if l.Trace = tomlfile.Get(t, traceKey, "", parsePath); l.Trace == "" {
		return
	}
	c, known := r.courses[l.Trace]
	if !known {
		var ok bool
		if c, ok = r.follow(t, l.Trace); !ok {
			return
		}
		r.courses[l.Trace] = c
	}
	l.Rate, l.Changes = c.mean, c.changes
}

func (r *reader) follow(t *tomlfile.Table, name string) (c course, ok bool) {
	if !trace.IsBuiltIn(name) && !filepath.IsAbs(name) {
		name = filepath.Join(r.folder, name)
	}
	line, err := trace.Open(name)
	if err != nil {
		t.Errorf(traceKey, "%v", err)
		return c, false
	}
	for step := range line.Between(0, r.scenario.Duration) {
		if r.traceSteps++; r.traceSteps > MaxTraceSteps {
			t.Errorf(traceKey, "over the run's duration, the traces take more than the limit of %d steps", MaxTraceSteps)
			return c, false
		}
		if step.Rate < minRate {
			step.Rate = 0
		}
		c.changes = append(c.changes, RateChange(step))
	}
	if c.mean = line.Mean(0, r.scenario.Duration); c.mean < minRate {
		t.Errorf(traceKey, "it carries nothing before the end of the run")
		return c, false
	}
	return c, true
}

// fixBuffer turns a buffer's time into bytes at the trace's mean rate, since a modem's does not grow with the line.
func (l *Link) fixBuffer(packet int) {
	if l.Trace != "" && l.Buffer.Unit == aqm.Seconds {
		l.Buffer = aqm.Value{Number: max(math.Floor(l.Buffer.Number*l.Rate/8), float64(packet)), Unit: aqm.Bytes}
	}
}
