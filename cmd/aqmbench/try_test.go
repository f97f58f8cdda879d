package main

import (
	"reflect"
	"testing"
	"time"

	"aqmd/internal/bench/testbed"
	"aqmd/internal/bench/trial"
	"aqmd/internal/ecn"
)

func TestParseLoads(t *testing.T) {
	group, err := parseGroup("4, BBR,ecn,down,ipv6,host=2,rtt=50ms,start=1s,stop=3s")
	wantGroup := trial.Group{Count: 4, TCP: testbed.TCP{
		CC: "bbr", ECN: true, Down: true,
		Route:    testbed.Route{Host: 2, IPv6: true, RTT: 50 * time.Millisecond},
		Schedule: testbed.Schedule{Start: time.Second, Stop: 3 * time.Second},
	}}
	if err != nil || !reflect.DeepEqual(group, wantGroup) {
		t.Errorf("got %+v, %v", group, err)
	}
	flood, err := parseFlood("1MB/s,ect1,frame=200")
	if err != nil || !reflect.DeepEqual(flood, testbed.UDP{Rate: 8e6, ECN: ecn.ECT1, FrameBytes: 200}) {
		t.Errorf("got %+v, %v", flood, err)
	}
	for _, bad := range []string{"", "ecn", "4,", "4,ect0", "4,host=-1", "4,rtt=fast"} {
		if _, err := parseGroup(bad); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func FuzzParseLoads(f *testing.F) {
	f.Add("4,ecn,host=1,rtt=5ms")
	f.Add("10mbit,ce,frame=64")
	f.Fuzz(func(t *testing.T, text string) {
		_, groupErr := parseGroup(text)
		if _, floodErr := parseFlood(text); groupErr == nil && floodErr == nil {
			t.Errorf("%q reads as both a count and a rate", text)
		}
	})
}
