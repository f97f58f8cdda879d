package kerneltest

import (
	"os"
	"os/exec"
	"testing"
)

// Program gives the path of a program, and skips the test if it is not installed. In CI it fails it.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil && os.Getenv("CI") != "true" {
		t.Skipf("%v; scripts/test.sh installs it", err)
	} else if err != nil {
		t.Fatal(err)
	}
	return path
}
