package status

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"math"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unicode/utf8"
)

// after is a daemon that has carried a steady load for some seconds.
func after(seconds uint64) *Report {
	return &Report{Version: "1.0", PID: 42, Ready: true, UptimeSeconds: float64(seconds), Links: []Link{{
		Interface: "wan", Direction: "up", State: Active, Rate: 10e6, AQM: "pi", Mode: "virtual", Fairness: "host",
		Packets:        Verdicts{Accept: 900 * seconds, Mark: 60 * seconds, Drop: 40 * seconds},
		Bytes:          Verdicts{Accept: 900_000 * seconds, Mark: 100_000 * seconds, Drop: 125_000 * seconds},
		CapablePackets: 250 * seconds,
		Delay: Histogram{
			Bounds: []float64{0.001, 0.002, 0.010},
			Counts: []uint64{0, 980 * seconds, 20 * seconds, 0},
			Sum:    1.5 * float64(seconds),
		},
		Law: []Gauge{
			{"virtual_capacity_bytes_per_second", 1e6}, {"estimated_rtt_seconds", 0.0215}, {"phase_margin_degrees", 71.6}, {"a", 1.822e-5},
		},
	}}}
}

func TestRecentCoversOnlyTheWindow(t *testing.T) {
	before, report := after(100), after(102)
	for _, r := range []*Report{before, report} {
		r.Links[0].Delay.Counts[3] += 1e6 // long ago
	}
	report.FillRecent(before)
	got := report.Links[0].Recent
	for name, pair := range map[string][2]float64{
		"throughput, without drops": {got.Throughput, 8e6}, "use": {got.Use, 0.8},
		"marks": {got.MarksPerSecond, 60}, "drops": {got.DropsPerSecond, 40}, "capable": {got.CapableShare, 0.25},
		"mean": {got.DelayMean, 0.0015}, "p50": {got.DelayP50, 0.001 + 0.001*500/980}, "p99": {got.DelayP99, 0.006},
	} {
		if math.Abs(pair[0]/pair[1]-1) > 1e-9 {
			t.Errorf("%s is %v, want %v", name, pair[0], pair[1])
		}
	}

	report.Links[0].Mode, before.Links[0].Mode = "observe", "observe"
	if report.FillRecent(before); report.Links[0].Recent.Throughput != 9e6 {
		t.Errorf("an observer forwards what it would drop, but got %v", report.Links[0].Recent.Throughput)
	}
}

func TestNoRatesAcrossARestart(t *testing.T) {
	for name, change := range map[string]func(*Report){
		"another process":  func(r *Report) { r.PID++ },
		"uptime went back": func(r *Report) { r.UptimeSeconds = 1 },
		"link made again":  func(r *Report) { r.Links[0].Packets = Verdicts{} },
	} {
		report := after(102)
		change(report)
		if report.FillRecent(after(100)); report.Links[0].Recent != nil {
			t.Errorf("%s: got %+v", name, report.Links[0].Recent)
		}
	}
}

func TestView(t *testing.T) {
	var view View
	var report *Report
	for seconds := range uint64(300) {
		report = after(seconds + 1)
		report.FillRecent(after(seconds))
		view.Record(report)
	}
	report.Links[0].Warnings = []string{strings.Repeat("a long warning ", 20) + "\x1b[2J"}
	lines := view.Lines(report, 60)
	text := strings.Join(lines, "\n")
	for _, want := range []string{
		"running for 5m0s", "wan up: active, 10 Mbit/s, pi", "8 Mbit/s, 80%", "▇▇▇", "p50 1.5 ms, p99 6.0 ms", "60/s, 18000 in all",
		"25% ECN-capable", "virtual capacity 8 Mbit/s", "estimated rtt 21.5 ms", "phase margin 72°", "a 1.82e-05", "a long warning",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
	for _, line := range lines {
		if utf8.RuneCountInString(line) > 60 || strings.ContainsRune(line, '\x1b') {
			t.Errorf("too wide or unsafe: %q", line)
		}
	}
}

func TestViewOfAnAutomaticRateAndItsDevices(t *testing.T) {
	report := after(10)
	link := &report.Links[0]
	link.AutoRate, link.MeasuredDelay = true, new(0.0042)
	link.Hosts = []Host{{netip.MustParseAddr("2001:db8::7"), 6e6}, {Throughput: 2e6}}
	text := strings.Join(new(View).Lines(report, 100), "\n")
	for _, want := range []string{"10 Mbit/s (auto)", "measured  4.2 ms", "2001:db8::7 at 6 Mbit/s, (address withheld) at 2 Mbit/s"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
	if text := strings.Join(new(View).Lines(after(10), 100), "\n"); strings.Contains(text, "measured") || strings.Contains(text, "devices") {
		t.Errorf("a fixed rate with no devices has rows for them:\n%s", text)
	}
}

func clientOf(t *testing.T, handler http.HandlerFunc) (*Client, *httptest.Server) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return NewClient(server.Listener.Addr().String()), server
}

func TestFetchNamesTheCause(t *testing.T) {
	for _, handler := range []http.HandlerFunc{
		http.NotFound,
		func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("<html>")) },
		func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte(`{"status":"success"}`)) },
	} {
		client, _ := clientOf(t, handler)
		if _, err := client.Fetch(t.Context()); err == nil || !strings.Contains(err.Error(), "is not aqmd") {
			t.Errorf("got %v", err)
		}
	}
	client, server := clientOf(t, http.NotFound)
	server.Close()
	if _, err := client.Fetch(t.Context()); !errors.Is(err, ErrNoDaemon) {
		t.Errorf("got %v", err)
	}
}

func TestWildcardAddressesAreAskedOnLoopback(t *testing.T) {
	for listen, want := range map[string]string{":1": "127.0.0.1:1", "0.0.0.0:1": "127.0.0.1:1", "[::]:1": "127.0.0.1:1", "[::1]:1": "[::1]:1"} {
		if got := reachable(listen); got != want {
			t.Errorf("%s: got %s", listen, got)
		}
	}
}

func TestWatchOutlastsAnOutage(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var requests atomic.Uint64
	client, _ := clientOf(t, func(w http.ResponseWriter, _ *http.Request) {
		switch count := requests.Add(1); count {
		case 2:
			w.WriteHeader(http.StatusServiceUnavailable)
		case 5:
			cancel()
		default:
			_ = json.NewEncoder(w).Encode(after(count))
		}
	})
	var out bytes.Buffer
	if err := client.Watch(ctx, &out, time.Millisecond); err != nil {
		t.Fatal(err)
	}
	if _, later, _ := strings.Cut(out.String(), "Still trying."); !strings.Contains(later, "8 Mbit/s, 80%") {
		t.Errorf("got\n%s", &out)
	}
}
