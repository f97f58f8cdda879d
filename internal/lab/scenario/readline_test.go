package scenario

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmd/internal/aqm"
	"aqmd/internal/link"
)

func loadBesideTrace(t *testing.T, keys, trace string) ([]*Scenario, error) {
	t.Helper()
	folder := t.TempDir()
	scenario := "duration = '4s'\n[[link]]\n" + keys + "\n[[flows]]\nrtt = '30ms'\n"
	for name, text := range map[string]string{"a.toml": scenario, "line.tsv": trace} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Load(filepath.Join(folder, "a.toml"))
}

func TestATraceLiesBesideItsScenarioAndRepeats(t *testing.T) {
	runs, err := loadBesideTrace(t, "trace = 'line.tsv'\ndaemon_rate = ['Auto', '3mbit']", "0 0\n1 8\n")
	if err != nil || len(runs) != 2 {
		t.Fatalf("%d runs, %v", len(runs), err)
	}
	found, told := runs[0].Links[0], runs[1].Links[0]
	if want := []RateChange{{0, 0}, {time.Second, 8e6}, {2 * time.Second, 0}, {3 * time.Second, 8e6}}; !slices.Equal(found.Changes, want) {
		t.Errorf("changes are %v", found.Changes)
	}
	if found.Rate != 4e6 || found.Buffer != (aqm.Value{Number: 250_000, Unit: aqm.Bytes}) {
		t.Errorf("the mean is %v and the buffer %v", found.Rate, found.Buffer)
	}
	if !found.Auto || told.Auto || told.DaemonRate != 3e6 || found.Mode != link.Virtual || !found.Guard || found.Headroom == 0 {
		t.Errorf("got %+v and %+v", found, told)
	}
}

func TestFaultsOfALine(t *testing.T) {
	for _, c := range []struct{ keys, trace, want string }{
		{"trace = 'missing.tsv'", "", "cannot read the trace"},
		{"trace = 'line.tsv'", "0 1\n1 fast\n", "line.tsv:2"},
		{"trace = 'line.tsv'", "0 0\n9 1\n", "carries nothing"},
		{"trace = 'steps'\nchanges = [{at = '1s', rate = '1mbit'}]", "", "takes no changes"},
		{"trace = 'steps'\nrate = 'auto'\ndaemon_rate = '1mbit'", "", "takes no daemon_rate"},
		{"rate = 'auto'", "", "needs a rate or a trace"},
		{"rate = '1mbit'\ndaemon_rate = 'soon'", "", "daemon_rate"},
	} {
		if _, err := loadBesideTrace(t, c.keys, c.trace); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.keys, err, c.want)
		}
	}
}
