package ratemeter

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestWireSizeOfEachFraming(t *testing.T) {
	fullSized := map[string]int{
		"raw": 1500, "ethernet": 1538, "docsis": 1518, "pppoe-ptm": 1554, "bridged-ptm": 1546,
		"pppoe-vcmux": 1696, "pppoe-llcsnap": 1749, "pppoa-vcmux": 1696, "pppoa-llc": 1696,
		"bridged-vcmux": 1696, "bridged-llcsnap": 1696, "ipoa-vcmux": 1696, "ipoa-llcsnap": 1696,
		"conservative": 1749,
	}
	for _, name := range FramingNames() {
		framing, _ := LookupFraming(name)
		if got := framing.WireSize(1500); got != fullSized[name] {
			t.Errorf("%s: 1500 bytes cost %d, want %d", name, got, fullSized[name])
		}
	}
}

func TestSmallPacketsCostTheMinimum(t *testing.T) {
	for name, want := range map[string]int{"Ethernet": 84, "DOCSIS": 64, "pppoa-vcmux": 106, "ipoa-vcmux": 53} {
		framing, _ := LookupFraming(name)
		if got := framing.WireSize(40); got != want {
			t.Errorf("%s: 40 bytes cost %d, want %d", name, got, want)
		}
	}
	if got := (Framing{Overhead: -64}).WireSize(20); got != 1 {
		t.Errorf("a negative overhead left %d bytes, want 1", got)
	}
}

func TestBucketMatchesAFIFOServer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		bucket := Bucket{Rate: rapid.Float64Range(1e5, 1e9).Draw(t, "rate")}
		var now time.Duration
		var idleFrom float64
		for range 50 {
			now += time.Duration(rapid.Int64Range(0, 5e6).Draw(t, "gap"))
			want := max(idleFrom-now.Seconds(), 0) * bucket.Rate
			if got := bucket.Drain(now); math.Abs(got-want) > 0.01 {
				t.Fatalf("backlog %g, want %g", got, want)
			}
			bytes := rapid.Float64Range(40, 65536).Draw(t, "bytes")
			bucket.Add(bytes, math.Inf(1))
			idleFrom = max(idleFrom, now.Seconds()) + bytes/bucket.Rate
		}
	})
}

func TestBucketKeepsItsLimitAndIgnoresThePast(t *testing.T) {
	bucket := Bucket{Rate: 1000}
	bucket.Drain(time.Second)
	bucket.Add(700, 500)
	if got := bucket.Drain(0); got != 500 {
		t.Errorf("backlog %g, want 500", got)
	}
}
