package state

import (
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestRatesOutliveTheDaemon(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "rates.json")
	first, err := Open(path)
	if err != nil {
		t.Fatalf("a missing file: %v", err)
	}
	first.Keep(Rates{"wan up": 20e6})
	if err := first.Save(0); err != nil {
		t.Fatal(err)
	}
	if second, err := Open(path); err != nil || second.Rate("wan up") != 20e6 || second.Rate("wan down") != 0 {
		t.Errorf("got %v, %v", second.latest, err)
	}
}

func TestARestlessRateSparesTheFlash(t *testing.T) {
	f, _ := Open(filepath.Join(t.TempDir(), "rates.json"))
	writes := 0
	for now := time.Duration(0); now < 24*time.Hour; now += time.Second {
		if f.Keep(Rates{"wan up": 10e6 + 1e6*float64(now/time.Second%37)}); f.Due(now) {
			if writes++; f.Save(now) != nil {
				t.Fatal("cannot save")
			}
		}
	}
	if writes < 10 || writes > 50 {
		t.Errorf("%d writes in a day", writes)
	}
}

func TestOnlyAPlainFileIsReplaced(t *testing.T) {
	folder := t.TempDir()
	f, err := Open(folder)
	f.Keep(Rates{"wan up": 20e6})
	if saveErr := f.Save(0); err == nil || saveErr == nil {
		t.Errorf("opening gave %v, and saving %v", err, saveErr)
	}
	if info, err := os.Stat(folder); err != nil || !info.IsDir() {
		t.Errorf("the folder is gone: %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{`{"rates_bps": {"wan up": 2e7, "wan down": -1}}`, `{"rates_bps": {"wan up": 1`, "null", ""} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		rates, _ := parse(data)
		for link, rate := range rates {
			if !(rate >= leastRate && rate <= mostRate) {
				t.Errorf("%s has %g", link, rate)
			}
		}
	})
}
