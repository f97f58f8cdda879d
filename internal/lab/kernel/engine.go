// Package kernel runs a scenario in real time, with Linux's TCP and the real
// daemon, in the private network namespaces of package testbed.
package kernel

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/lab/result"
	"aqmd/internal/lab/scenario"
	"aqmd/internal/link"
)

const engineName = "kernel"

// Engine runs scenarios on the real kernel.
var Engine = result.Engine{Name: engineName, Check: check, Prepare: prepare, Run: run, Exclusive: true}

// prepare makes sure that aqmd and the privilege to run it are there. Without
// root it runs the whole program again in a user namespace, and does not return.
func prepare(ctx context.Context) error {
	if _, err := findDaemon(); err != nil {
		return err
	}
	return testbed.EnsurePrivilege(ctx)
}

// findDaemon prefers the aqmd that was built with this program.
func findDaemon() (string, error) {
	if given := os.Getenv("AQMD"); given != "" {
		path, err := exec.LookPath(given)
		if err != nil {
			return "", fmt.Errorf("$AQMD: %w", err)
		}
		return path, nil
	}
	// An ordinary user's PATH often lacks sbin.
	candidates := []string{"aqmd", "/usr/local/sbin/aqmd", "/usr/sbin/aqmd"}
	if self, err := os.Executable(); err == nil {
		candidates = append([]string{filepath.Join(filepath.Dir(self), "aqmd")}, candidates...)
	}
	for _, candidate := range candidates {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", errors.New("the kernel engine runs the real daemon, and aqmd is neither beside this program nor on PATH.\n" +
		"Install the aqmd package, or run `go install ./cmd/aqmd` in the source tree, or set AQMD to its path")
}

func run(ctx context.Context, s *scenario.Scenario, progress result.Progress) (*result.Result, error) {
	n, err := newNetwork(ctx, s)
	if err != nil {
		return nil, err
	}
	defer n.close()

	began := time.Now()
	traffic := startTraffic(ctx, n.testbed, s, began)
	defer traffic.stop()
	record := newRecorder(s)
	changes := s.Links[0].Changes

	for record.due >= 0 {
		for ; len(changes) > 0 && changes[0].At < record.due; changes = changes[1:] {
			if err := errors.Join(sleepUntil(ctx, began, changes[0].At), n.setRate(changes[0].Rate)); err != nil {
				return nil, err
			}
		}
		if err := sleepUntil(ctx, began, record.due); err != nil {
			return nil, err
		}
		latest, err := n.read(ctx)
		if err = errors.Join(err, traffic.err(), n.testbed.Err()); err != nil {
			if ctx.Err() != nil {
				return nil, ctx.Err()
			}
			return nil, err
		}
		progress(record.due.Seconds() / s.Duration.Seconds())
		record.add(time.Since(began), latest, traffic.totals)
	}
	r := record.finish()
	correctSettings(r)
	traffic.summariseTransfers(r)
	r.Notes = slices.Concat(notes(s), r.Notes, n.disturbances(began.Add(s.Warmup)))
	return r, nil
}

func sleepUntil(ctx context.Context, began time.Time, at time.Duration) error {
	return testbed.Sleep(ctx, time.Until(began.Add(at)))
}

// notes lists where this run differs from the same scenario in the models.
func notes(s *scenario.Scenario) (all []string) {
	if slices.ContainsFunc(s.Classes, func(c scenario.Class) bool { return c.Kind != scenario.UDP && (!c.SACK || !c.DelayedACK) }) {
		all = append(all, "Linux's TCP always has SACK and delayed ACKs; for the same in the packet engine, set sack and delayed_ack to true")
	}
	if s.Links[0].Downstream {
		all = append(all, "the bottleneck stands before the daemon, and its queue is counted in the link's")
	}
	return all
}

// correctSettings makes a result show what Linux and the daemon did, where the scenario asked for something else.
func correctSettings(r *result.Result) {
	s := r.Scenario
	if l := &s.Links[0]; holdsWithoutBuffer(l) && s.BufferInForce(0) == l.Buffer {
		r.Links[0].Settings.Buffer = fmt.Sprint(link.MaxHeld, "p")
	}
	for _, class := range r.Classes {
		if tcp := class.Settings.TCPSettings; tcp != nil {
			tcp.SACK, tcp.DelayedACK = true, true
		}
	}
}
