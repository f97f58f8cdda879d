package daemon

import (
	"log/slog"
	"time"
)

// A warningKind labels the aqmd_warnings metric.
type warningKind string

const (
	warnConfig       warningKind = "config"
	warnReload       warningKind = "reload"
	warnKernel       warningKind = "kernel"
	warnTable        warningKind = "table"
	warnFlowtable    warningKind = "flowtable"
	warnInterface    warningKind = "interface"
	warnUnmanaged    warningKind = "unmanaged_traffic"
	warnMarkConflict warningKind = "mark_conflict"
	warnBypass       warningKind = "bypass"
	warnRate         warningKind = "rate"
	warnEvidence     warningKind = "evidence"
)

// warningKinds is in the order in which warnings are shown.
var warningKinds = []warningKind{
	warnConfig, warnReload, warnKernel, warnTable, warnFlowtable, warnInterface,
	warnUnmanaged, warnMarkConflict, warnBypass, warnRate, warnEvidence,
}

// linger is how long a warning about a passing event stays, for someone to come and look.
const linger = 5 * time.Minute

// warnings holds at most one warning of each kind, and logs each as it appears.
type warnings struct {
	log     *slog.Logger
	texts   map[warningKind]string
	expires map[warningKind]time.Duration
}

func newWarnings(log *slog.Logger) warnings {
	return warnings{log, map[warningKind]string{}, map[warningKind]time.Duration{}}
}

// set describes a lasting condition, or with no text its end.
func (w *warnings) set(kind warningKind, text string) {
	if text != "" && text != w.texts[kind] {
		w.log.Warn(text, "kind", kind)
	}
	w.texts[kind] = text
}

// note describes an event. While events of a kind keep coming, only the first is logged.
func (w *warnings) note(kind warningKind, now time.Duration, text string) {
	if w.texts[kind] == "" {
		w.set(kind, text)
	}
	w.texts[kind], w.expires[kind] = text, now+linger
}

func (w *warnings) clear(kinds ...warningKind) {
	for _, kind := range kinds {
		delete(w.texts, kind)
		delete(w.expires, kind)
	}
}

func (w *warnings) expire(now time.Duration) {
	for kind, expiry := range w.expires {
		if now >= expiry {
			w.clear(kind)
		}
	}
}

// list returns the texts, and counts them by kind into counts.
func (w *warnings) list(counts map[string]int) []string {
	texts := []string{}
	for _, kind := range warningKinds {
		counts[string(kind)] += 0
		if text := w.texts[kind]; text != "" {
			texts = append(texts, text)
			counts[string(kind)]++
		}
	}
	return texts
}
