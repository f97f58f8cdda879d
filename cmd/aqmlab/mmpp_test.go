package main

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aqmd/internal/cli"
)

func runMMPP(t *testing.T, model string, flags ...string) (stdout string, status int) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "model.toml")
	if err := os.WriteFile(path, []byte(model), 0o600); err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	root := newRootCommand()
	root.SetOut(&out)
	root.SetArgs(append([]string{"mmpp", path}, flags...))
	status = cli.Main(root)
	return out.String(), status
}

// M/M/1/2 at half load holds 0, 1 and 2 packets for 4/7, 2/7 and 1/7 of the time.
const halfLoaded = "service_rate = 100\nbuffer = 2\n[[source]]\nname = \"a\\tb\\u001b\"\nrates = [50]\n"

func TestMMPPJSON(t *testing.T) {
	out, status := runMMPP(t, halfLoaded, "--json")
	var got struct {
		MeanPackets float64 `json:"mean_packets"`
		MeanDelay   float64 `json:"mean_delay_seconds"`
		Sources     []struct {
			Loss float64 `json:"loss"`
		} `json:"sources"`
	}
	if err := json.Unmarshal([]byte(out), &got); err != nil || status != cli.ExitOK {
		t.Fatalf("status %d, %v: %s", status, err, out)
	}
	if math.Abs(got.MeanPackets-4.0/7)+math.Abs(got.MeanDelay-4.0/300)+math.Abs(got.Sources[0].Loss-1.0/7) > 1e-12 {
		t.Errorf("wrong figures: %s", out)
	}
}

func TestMMPPTable(t *testing.T) {
	out, _ := runMMPP(t, halfLoaded)
	for _, want := range []string{"MMPP-1/Er(1)/1/2", "13.3 ms", `a\tb\x1b`, "14.286%   ##########\n"} {
		if !strings.Contains(out, want) {
			t.Errorf("no %q in:\n%s", want, out)
		}
	}
}

func TestMMPPRefusesABadModel(t *testing.T) {
	if out, status := runMMPP(t, "service_rate = 100\nbuffer = 0\n"); status != cli.ExitUsage || out != "" {
		t.Errorf("status %d, output %q", status, out)
	}
}
