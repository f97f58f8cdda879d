package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"golang.org/x/sys/unix"

	"aqmd/internal/datapath"
)

// A service tells systemd how the daemon is. Without systemd it does nothing.
//
// It has a lock of its own so that the watchdog is fed while the daemon waits
// on the kernel, as it must for seconds when some drivers bring a device up.
type service struct {
	log *slog.Logger

	mu      sync.Mutex
	paths   []*datapath.Path
	watched time.Time // when the daemon last finished a tick
}

// watchPatience is how long ticks may stay out before the daemon counts as hung.
const watchPatience = time.Minute

func newService(log *slog.Logger) *service { return &service{log: log, watched: time.Now()} }

func (s *service) notify(lines ...string) {
	if _, err := systemd.SdNotify(false, strings.Join(lines, "\n")); err != nil {
		s.log.Warn("cannot notify systemd", "error", err)
	}
}

// ready announces that links are set up, at the start and after every reload.
func (s *service) ready(links []*managedLink) {
	var paths []*datapath.Path
	var names []string
	for _, link := range links {
		paths, names = append(paths, link.path), append(names, link.String())
	}
	s.mu.Lock()
	s.paths = paths
	s.mu.Unlock()

	summary := "No link is configured"
	if len(links) > 0 {
		summary = "Links: " + strings.Join(names, ", ")
	}
	s.notify(systemd.SdNotifyReady, "STATUS="+summary)
}

func (s *service) reloading() {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // fails only for an unknown clock
	s.notify(systemd.SdNotifyReloading, fmt.Sprintf("MONOTONIC_USEC=%d", now.Nano()/int64(time.Microsecond)))
}

func (s *service) stopping() { s.notify(systemd.SdNotifyStopping) }

func (s *service) watching() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watched = time.Now()
}

// feedWatchdog reports life for as long as every packet loop turns when asked to.
func (s *service) feedWatchdog(ctx context.Context) {
	limit, err := systemd.SdWatchdogEnabled(false)
	if err != nil {
		s.log.Warn("cannot feed systemd's watchdog", "error", err)
	}
	if limit == 0 {
		return
	}
	// A third leaves room to miss one turn, to a reload for instance.
	period := limit / 3
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		if s.alive(period) {
			s.notify(systemd.SdNotifyWatchdog)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

func (s *service) alive(timeout time.Duration) bool {
	s.mu.Lock()
	paths, watched := s.paths, s.watched
	s.mu.Unlock()
	for _, path := range paths {
		if !path.Alive(timeout) {
			return false
		}
	}
	return time.Since(watched) < watchPatience
}
