// Package kerneltest sets up tests that need the real kernel.
package kerneltest

import (
	"errors"
	"os"
	"testing"

	"aqmd/internal/bench/testbed"
)

// New builds a testbed that lasts as long as the test, and fails the test if a part of it breaks.
func New(t testing.TB, topology testbed.Topology) *testbed.Testbed {
	t.Helper()
	Require(t)
	tb, err := testbed.New(t.Context(), topology)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		tb.Close()
		if err := tb.Err(); err != nil {
			t.Error(err)
		}
	})
	return tb
}

// Require skips the test without the privilege to make namespaces. In CI it fails it.
func Require(t testing.TB) {
	t.Helper()
	ns, err := testbed.NewNamespace("test")
	switch {
	case err == nil:
		ns.Close()
	case errors.Is(err, os.ErrPermission) && os.Getenv("CI") != "true":
		t.Skipf("needs root: %v", err)
	default:
		t.Fatal(err)
	}
}

// Daemon gives the path of an aqmd binary: that in $AQMD, or else one built for this test.
func Daemon(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("AQMD"); path != "" {
		return path
	}
	path, err := testbed.BuildDaemon(t.Context(), t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	return path
}
