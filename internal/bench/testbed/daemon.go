package testbed

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"aqmd/internal/daemon/status"
)

// DaemonURL is where aqmd listens by default, as seen from inside the router.
const DaemonURL = "http://127.0.0.1:9477"

// readyTimeout is generous, for the sake of emulated machines.
const readyTimeout = 30 * time.Second

// BuildDaemon compiles aqmd into dir and returns its path. The working directory
// must be inside the source tree.
func BuildDaemon(ctx context.Context, dir string) (string, error) {
	path := filepath.Join(dir, "aqmd")
	if output, err := exec.CommandContext(ctx, "go", "build", "-o", path, "aqmd/cmd/aqmd").CombinedOutput(); err != nil {
		return "", fmt.Errorf("build aqmd: %w: %s", err, strings.TrimSpace(string(output)))
	}
	return path, nil
}

// A Daemon is aqmd running in the router, with HTTP at its default address.
type Daemon struct {
	*Process
	client *http.Client
}

// StartDaemon runs `binary run args...` in the router and waits until it is ready.
func (tb *Testbed) StartDaemon(ctx context.Context, binary string, args ...string) (*Daemon, error) {
	daemon, err := tb.LaunchDaemon(exec.CommandContext(tb.life, binary, append([]string{"run"}, args...)...))
	if err != nil {
		return nil, err
	}
	if err := daemon.AwaitReady(ctx); err != nil {
		daemon.Kill()
		return nil, err
	}
	return daemon, nil
}

// LaunchDaemon starts cmd in the router and does not wait for it to be ready.
func (tb *Testbed) LaunchDaemon(cmd *exec.Cmd) (*Daemon, error) {
	process, err := tb.Router.Start(cmd)
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{DialContext: tb.Router.DialContext, DisableCompression: true}
	go func() {
		<-process.Done()
		transport.CloseIdleConnections()
	}()
	return &Daemon{Process: process, client: &http.Client{Transport: transport, Timeout: 10 * time.Second}}, nil
}

// AwaitReady waits until the daemon says that it manages packets.
func (d *Daemon) AwaitReady(ctx context.Context) error {
	deadline := time.After(readyTimeout)
	for {
		_, err := d.Get(ctx, "/-/ready")
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-d.Done():
			return d.Err()
		case <-deadline:
			return fmt.Errorf("aqmd is not ready after %v: %w\n%s", readyTimeout, err, strings.TrimSpace(d.Output()))
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// Err is nil while the daemon runs, and afterwards says how it ended and what it printed.
func (d *Daemon) Err() error {
	select {
	case <-d.Done():
		return fmt.Errorf("aqmd ended (%v):\n%s", d.cmd.ProcessState, strings.TrimSpace(d.Output()))
	default:
		return nil
	}
}

// Get fetches a path such as "/status". Any answer but 200 is an error.
func (d *Daemon) Get(ctx context.Context, path string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, DaemonURL+path, http.NoBody)
	if err != nil {
		return "", err
	}
	response, err := d.client.Do(request)
	if err != nil {
		return "", errors.Join(err, d.Err())
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("GET %s: %s: %s", path, response.Status, strings.TrimSpace(string(body)))
	}
	return string(body), err
}

// Scrape reads the daemon's metrics.
func (d *Daemon) Scrape(ctx context.Context) (Metrics, error) {
	text, err := d.Get(ctx, "/metrics")
	if err != nil {
		return nil, err
	}
	return ParseMetrics(text)
}

// Status reads the daemon's report.
func (d *Daemon) Status(ctx context.Context) (report status.Report, err error) {
	text, err := d.Get(ctx, "/status")
	if err != nil {
		return report, err
	}
	err = json.Unmarshal([]byte(text), &report)
	return report, err
}
