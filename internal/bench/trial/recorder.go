package trial

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"aqmd/internal/bench/testbed"
)

const (
	// lookEvery is how often the senders' RTT is read. It is no multiple of a usual RTT.
	lookEvery = 97 * time.Millisecond
	// idleEchoes are sent to learn the idle path's RTT.
	idleEchoes = 25
	// probeShare is the most of a bottleneck that the probe may use, with frames of probeBits.
	probeShare, probeBits = 0.01, 8 * 66
)

// A recorder drives a trial's traffic and reads its counters.
type recorder struct {
	trial   Trial
	testbed *testbed.Testbed
	daemon  atomic.Pointer[testbed.Daemon] // nil until it runs
	reports []Report

	probe    *testbed.Probe
	idleRTT  time.Duration
	start    time.Time
	flows    []trackedFlow
	floods   []*testbed.Flood
	streams  []*testbed.Streamer
	browsers []*testbed.Browser
}

type trackedFlow struct {
	*testbed.Flow
	idleRTT time.Duration
	latest  flowReading
}

func (r *recorder) startProbe(ctx context.Context) (err error) {
	ping := r.trial.Probe
	if ping.Interval == 0 {
		ping.Interval = 10 * time.Millisecond
		for _, rate := range []float64{r.trial.Topology.Up.Rate, r.trial.Topology.Down.Rate} {
			if rate > 0 {
				ping.Interval = max(ping.Interval, time.Duration(probeBits/(probeShare*rate)*1e9))
			}
		}
	}
	from := time.Now()
	if r.probe, err = r.testbed.StartProbe(ping); err != nil {
		return err
	}
	if err := testbed.Sleep(ctx, min(idleEchoes*ping.Interval, 500*time.Millisecond)); err != nil {
		return err
	}
	if err := r.probe.Settle(ctx, from, r.patience()); err != nil {
		return err
	}
	if r.idleRTT = testbed.Quantile(r.probe.Between(from, time.Now()).RTTs(), 0.5); r.idleRTT == 0 {
		return cmp.Or(r.testbed.Err(), errors.New("the server does not answer on the idle testbed"))
	}
	return nil
}

// patience is how long a reply can take, with both of the modem's buffers full.
func (r *recorder) patience() time.Duration {
	topology := r.trial.Topology
	return cmp.Or(r.trial.Probe.RTT, topology.RTT) + topology.Up.Buffer + topology.Down.Buffer + time.Second
}

func (r *recorder) startLoads() error {
	r.start = time.Now()
	for _, group := range r.trial.Groups {
		for range group.Count {
			flow, err := r.testbed.StartTCP(group.TCP)
			if err != nil {
				return err
			}
			r.flows = append(r.flows, trackedFlow{Flow: flow, idleRTT: r.idleRTTOf(group.Route)})
		}
	}
	for _, spec := range r.trial.Floods {
		flood, err := r.testbed.StartUDP(spec)
		if err != nil {
			return err
		}
		r.floods = append(r.floods, flood)
	}
	for _, spec := range r.trial.Streams {
		stream, err := r.testbed.StartStream(spec)
		if err != nil {
			return err
		}
		r.streams = append(r.streams, stream)
	}
	for _, spec := range r.trial.Pages {
		browser, err := r.testbed.StartPages(spec)
		if err != nil {
			return err
		}
		r.browsers = append(r.browsers, browser)
	}
	return nil
}

// idleRTTOf is the round trip of a route when nothing is queued.
func (r *recorder) idleRTTOf(route testbed.Route) time.Duration {
	usual := r.trial.Topology.RTT
	return r.idleRTT - cmp.Or(r.trial.Probe.RTT, usual) + cmp.Or(route.RTT, usual)
}

// settle waits for what set out before t. The load stays on meanwhile, so that the last
// packets and pages meet the same queue as the others.
func (r *recorder) settle(ctx context.Context, t time.Time) error {
	err := r.probe.Settle(ctx, t, r.patience())
	for _, stream := range r.streams {
		err = cmp.Or(err, stream.Settle(ctx, t, r.patience()))
	}
	for _, browser := range r.browsers {
		err = cmp.Or(err, browser.Settle(ctx, t, r.patience()))
	}
	return err
}

// sampleTimes are the edges of the samples, from 0 to the end. The last sample may be longer.
func (t Trial) sampleTimes() (times []time.Duration) {
	if t.SampleEvery == 0 {
		return nil
	}
	end := t.Warmup + t.Duration
	for at := time.Duration(0); at == 0 || at+t.SampleEvery <= end; at += t.SampleEvery {
		times = append(times, at)
	}
	return append(times, end)
}

func (r *recorder) record(ctx context.Context) (Result, error) {
	end, edges := r.trial.Warmup+r.trial.Duration, r.trial.sampleTimes()
	readings := map[time.Duration]reading{}
	for _, at := range slices.Compact(slices.Sorted(slices.Values(append([]time.Duration{r.trial.Warmup, end}, edges...)))) {
		var err error
		if readings[at], err = r.readAt(ctx, r.start.Add(at)); err != nil {
			return Result{}, err
		}
		if i, _ := slices.BinarySearch(edges, at); r.trial.Watch != nil && i > 0 && edges[i] == at {
			r.trial.Watch(r.soFar(readings[edges[i-1]], readings[at]))
		}
	}
	if err := r.settle(ctx, readings[end].at); err != nil {
		return Result{}, err
	}

	result := Result{Figures: r.between(readings[r.trial.Warmup], readings[end]), IdleRTT: r.idleRTT}
	for _, echo := range r.probe.Between(r.start, readings[end].at) {
		result.Echoes = append(result.Echoes, Echo{At: echo.Sent.Sub(r.start), RTT: echo.RTT})
	}
	for i := 1; i < len(edges); i++ {
		result.Samples = append(result.Samples, r.between(readings[edges[i-1]], readings[edges[i]]))
	}
	if result.Ping.Sent > 0 && result.Ping.Lost == result.Ping.Sent {
		return result, errors.New("no ping was answered under load, so there is no delay to report")
	}
	return result, nil
}

// readAt keeps looking at the flows until the given time, and then reads everything.
func (r *recorder) readAt(ctx context.Context, at time.Time) (reading, error) {
	for {
		if err := cmp.Or(testbed.Sleep(ctx, min(time.Until(at), lookEvery)), r.testbed.Err()); err != nil {
			return reading{}, err
		}
		now := time.Now()
		for i := range r.flows {
			r.flows[i].look()
		}
		if !now.Before(at) {
			return r.read(ctx, now)
		}
	}
}

func (f *trackedFlow) look() {
	if f.latest.FlowStats = f.Stats(); f.latest.Active {
		f.latest.addedRTT += f.latest.RTT - f.idleRTT
		f.latest.looks++
	}
}

func (r *recorder) read(ctx context.Context, now time.Time) (state reading, err error) {
	state.at = now
	for _, flow := range r.flows {
		state.flows = append(state.flows, flow.latest)
	}
	for _, flood := range r.floods {
		state.floods = append(state.floods, flood.Stats())
	}
	if daemon := r.daemon.Load(); daemon != nil {
		if state.metrics, err = daemon.Scrape(ctx); err != nil {
			return state, err
		}
	}
	for _, down := range []bool{false, true} {
		queue, err := r.testbed.ModemQueue(down)
		if err != nil {
			return state, err
		}
		state.modemDrops += queue.Drops
	}
	return state, nil
}

func (r *recorder) between(from, until reading) Figures {
	seconds := until.at.Sub(from.at).Seconds()
	figures := Figures{
		From:       from.at.Sub(r.start),
		Until:      until.at.Sub(r.start),
		Flows:      flowsBetween(from.flows, until.flows, seconds),
		Ping:       pingOf(r.probe.Between(from.at, until.at), r.idleRTT),
		ModemDrops: until.modemDrops - from.modemDrops,
		Stall:      r.testbed.LongestStall(from.at, until.at),
		Metrics:    until.metrics.Since(from.metrics),
	}
	first := 0
	for _, group := range r.trial.Groups {
		end := first + group.Count
		figures.Groups = append(figures.Groups, flowsBetween(from.flows[first:end], until.flows[first:end], seconds))
		first = end
	}
	for i := range until.floods {
		figures.Floods = append(figures.Floods, floodBetween(from.floods[i], until.floods[i], seconds))
	}
	for i, stream := range r.streams {
		var idle time.Duration
		if spec := r.trial.Streams[i]; spec.Down { // The whole of the path's delay lies downstream.
			idle = r.idleRTTOf(spec.Route)
		}
		figures.Streams = append(figures.Streams, pingOf(stream.Between(from.at, until.at), idle))
	}
	for _, browser := range r.browsers {
		figures.Pages = append(figures.Pages, pagesOf(browser.Between(from.at, until.at), time.Now()))
	}
	return figures
}

// soFar is a sample whose Ping covers the replies that arrived in it, as later ones are not yet known.
func (r *recorder) soFar(from, until reading) Figures {
	figures := r.between(from, until)
	answered := slices.DeleteFunc(r.probe.Between(from.at.Add(-r.patience()), until.at), func(echo testbed.Echo) bool {
		return echo.RTT == 0 || echo.Sent.Add(echo.RTT).Before(from.at)
	})
	figures.Ping = pingOf(answered, r.idleRTT)
	return figures
}
