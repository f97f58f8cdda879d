package datapath

import (
	"testing"

	"aqmd/internal/link"
)

func TestAHostIsChargedForWhatPassed(t *testing.T) {
	p := pathOver(t, testConfig(link.Virtual, 1e6), newEndlessQueue(100))
	for range 1000 {
		must(t, p.loops[0].turn())
	}
	s, hosts := p.Snapshot(), p.TakeHosts(nil)
	if s.Bytes[link.Drop] == 0 || len(hosts) != 1 || hosts[0].Address.String() != "198.18.0.1" || hosts[0].Bytes != s.Bytes[link.Accept]+s.Bytes[link.Mark] {
		t.Errorf("hosts %v of bytes %v", hosts, s.Bytes)
	}
}
