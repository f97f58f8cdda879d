package daemon

import (
	"bytes"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"
)

// watch plays ten ticks of 8 Mbit/s in full packets, each as change leaves it.
func watch(change func(second int, step *reading)) *trafficWatch {
	var w trafficWatch
	var total reading
	for second := range 10 {
		step := reading{deviceBytes: 1e6, judgedBytes: 1e6, bytes: 1e6, packets: 660}
		change(second, &step)
		total = reading{
			at: total.at + tick, device: step.device, deviceBytes: total.deviceBytes + step.deviceBytes,
			judgedBytes: total.judgedBytes + step.judgedBytes, bytes: total.bytes + step.bytes, packets: total.packets + step.packets,
			signals: total.signals + step.signals, bypassed: total.bypassed + step.bypassed,
		}
		w.add(total)
	}
	return &w
}

func TestConclusionsFromTraffic(t *testing.T) {
	for _, test := range []struct {
		name             string
		rate             float64
		change           func(second int, step *reading)
		skipped, plateau bool
	}{
		{"at the rate", 8e6, func(int, *reading) {}, false, false},
		{"flat below the rate", 20e6, func(int, *reading) {}, false, true},
		{"a trickle", 1e9, func(int, *reading) {}, false, false},
		{"flat because of signals", 20e6, func(_ int, s *reading) { s.signals = 1 }, false, false},
		{"flat ACKs", 20e6, func(_ int, s *reading) { s.packets = 15000 }, false, false},
		{"uneven", 20e6, func(i int, s *reading) { s.bytes += uint64(i%2) * 5e5 }, false, false},
		{"half skips", 8e6, func(_ int, s *reading) { s.judgedBytes /= 2 }, true, false},
		{"half of a trickle skips", 1e9, func(_ int, s *reading) { s.judgedBytes /= 2 }, false, false},
		{"lighter framing", 8e6, func(_ int, s *reading) { s.judgedBytes = 8e5 }, false, false},
		{"heavier framing", 8e6, func(_ int, s *reading) { s.judgedBytes = 2e6 }, false, false},
		{"bypassed, not skipped", 8e6, func(_ int, s *reading) { s.judgedBytes, s.bypassed = 0, 1 }, false, false},
		{"a new device", 8e6, func(i int, s *reading) { s.judgedBytes, s.device = 0, i/9 }, false, false},
	} {
		w := watch(test.change)
		_, skipped := w.skipped(test.rate)
		_, plateau := w.plateau(test.rate)
		if skipped != test.skipped || plateau != test.plateau {
			t.Errorf("%s: skipped %v, plateau %v", test.name, skipped, plateau)
		}
	}
}

func TestPeakIsTheBusiestTick(t *testing.T) {
	w := watch(func(second int, step *reading) {
		if second == 1 {
			step.bytes *= 3
		}
	})
	if w.peak != 24e6 {
		t.Errorf("peak %g, want 24e6", w.peak)
	}
}

func TestAnEventIsLoggedOnceAndLingers(t *testing.T) {
	var log bytes.Buffer
	w := newWarnings(slog.New(slog.NewTextHandler(&log, nil)))
	w.note(warnBypass, 0, "one")
	w.note(warnBypass, time.Minute, "two")
	w.expire(linger)
	counts := map[string]int{}
	if texts := w.list(counts); len(texts) != 1 || texts[0] != "two" || counts["bypass"] != 1 || len(counts) != len(warningKinds) {
		t.Errorf("warnings %q, counts %v", texts, counts)
	}
	if lines := strings.Count(log.String(), "\n"); lines != 1 {
		t.Errorf("logged:\n%s", &log)
	}
	if w.expire(time.Minute + linger); len(w.list(counts)) != 0 {
		t.Error("the warning never ends")
	}
}

func TestTheManualNamesEveryKindOfWarning(t *testing.T) {
	manual, err := os.ReadFile("../../docs/router/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, kind := range warningKinds {
		if !bytes.Contains(manual, []byte("| `"+kind+"` |")) {
			t.Errorf("docs/router/monitoring.md lacks %s", kind)
		}
	}
}
